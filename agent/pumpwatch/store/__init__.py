"""SQLite: the records, a cursor for each output, and the engine's state."""
