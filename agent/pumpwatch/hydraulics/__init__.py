"""Pump physics: pure functions on floats, with no clock, file or socket."""
