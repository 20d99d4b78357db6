"""One output's way through the store. Its worker reads and acknowledges here, and the writer commits what it did."""

import sqlite3
import threading
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pumpwatch.store import schema
from pumpwatch.store.codec import DamagedBlockError, Entry, unpack_entries
from pumpwatch.store.progress import Position, Removed
from pumpwatch.store.schema import Lane


@dataclass(frozen=True, slots=True)
class Committed:
    """What is safely on disk. The writer replaces it as a whole, so any thread may read it."""

    heads: Mapping[Lane, int] = field(default_factory=dict)
    former_heads: Mapping[Lane, int] = field(default_factory=dict)  # before the newest tick
    removed: Removed = field(default_factory=Removed)
    set_aside: Mapping[str, int] = field(default_factory=dict)  # by output
    resend_through: int = 0
    rescues: int = 0


class Batch(NamedTuple):
    lane: Lane
    entries: list[Entry]
    through: int  # the cursor after it


class Refusal(NamedTuple):
    """Why a server will not take a record. It is `curable` if that is for want of rights or quota."""

    reason: str
    curable: bool = False


class Outbox:
    def __init__(self, output: str, path: Path, position: Position, committed: Callable[[], Committed]) -> None:
        self.output = output
        self.saw_damage = False
        self._path = path
        self._committed = committed
        self._position = position
        self._refused: list[tuple[Entry, str]] = []
        self._wants_resend = False
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._connected_after_rescues = 0

    @property
    def active(self) -> bool:
        return self._position.active

    def set_active(self, active: bool) -> None:
        with self._lock:
            self._position = replace(self._position, active=active)

    def cursor(self, lane: Lane) -> int:
        return self._position.cursors.get(lane, 0)

    def has_more(self, lane: Lane) -> bool:
        return self.cursor(lane) < _end(self._committed(), lane)

    def backlog(self, with_newest_tick: bool) -> int:
        committed = self._committed()
        heads = committed.heads if with_newest_tick else committed.former_heads
        return self._position.backlog(heads, committed.removed)

    def dropped(self) -> int:
        return self._position.lost(self.output, self._committed().removed)

    def set_aside(self) -> int:
        return self._committed().set_aside.get(self.output, 0)

    def read(self, lane: Lane, limit: int) -> Batch:
        """The next `limit` records or so, in whole ticks. Raises sqlite3.Error."""
        committed = self._committed()
        try:
            return self._read(self._connect(committed.rescues), lane, _end(committed, lane), limit)
        except sqlite3.Error as error:
            if schema.is_damage(error) and committed.rescues == self._committed().rescues:
                self.saw_damage = True
            self.close()
            raise

    def _read(self, connection: sqlite3.Connection, lane: Lane, end: int, limit: int) -> Batch:
        mine, outputs = ("AND output = ?", [self.output]) if lane == "set_aside" else ("", [])
        query = f"SELECT id, nudge_us, body FROM {lane} WHERE id > ? AND id <= ? {mine} ORDER BY id"
        entries: list[Entry] = []
        with closing(connection.execute(query, (self.cursor(lane), end, *outputs))) as rows:
            for row_id, nudge_us, body in rows:
                with suppress(DamagedBlockError):  # its records are counted as dropped
                    entries += unpack_entries(body, nudge_us)
                if len(entries) >= limit:
                    return Batch(lane, entries, row_id)
        return Batch(lane, entries, end)

    def _connect(self, rescues: int) -> sqlite3.Connection:
        if self._connection is None or rescues != self._connected_after_rescues:
            self.close()
            self._connection = schema.connect_read_only(self._path)
            self._connected_after_rescues = rescues
        return self._connection

    def acknowledge(self, batch: Batch, refusals: Mapping[int, Refusal]) -> None:
        """The server has taken the batch, but for the entries at the places in `refusals`, which are set aside."""
        lane, entries, through = batch
        missing = through - self.cursor(lane) - len(entries) if lane in schema.PROMISED else 0
        refused_lanes = set(self._position.refused_lanes)
        cured = bool(entries) and not refusals and lane in refused_lanes
        if cured:
            refused_lanes.remove(lane)
        if lane == "latest_health":  # sent again later, it would replace a newer one
            refusals = {}
        refused_lanes |= {schema.LANE_OF[entries[place].shape.kind] for place, why in refusals.items() if why.curable}
        with self._lock:
            self._refused += [(entries[place], refusal.reason) for place, refusal in refusals.items()]
            self._wants_resend |= cured
            cursors, dropped = {**self._position.cursors, lane: through}, self._position.dropped + max(0, missing)
            self._position = Position(cursors, dropped, sorted(refused_lanes), self.active)

    def skip(self, lane: Lane) -> None:
        """Pass over what this output does not publish."""
        self._move(lane, _end(self._committed(), lane))

    def rewind_latest_health(self) -> None:
        self._move("latest_health", 0)

    def _move(self, lane: Lane, cursor: int) -> None:
        if cursor == self.cursor(lane):
            return
        with self._lock:
            self._position = replace(self._position, cursors={**self._position.cursors, lane: cursor})

    def collect(self) -> tuple[Position, list[tuple[Entry, str]], bool]:
        """For the writer: the position, the records to set aside with it, and whether to send earlier ones again."""
        with self._lock:
            collected = (self._position, self._refused, self._wants_resend)
            self._refused, self._wants_resend = [], False
        return collected

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None


def _end(committed: Committed, lane: Lane) -> int:
    return committed.resend_through if lane == "set_aside" else committed.heads.get(lane, 0)
