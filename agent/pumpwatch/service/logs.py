"""The agent's log, on standard error. A repeated warning or error is written once, and then as a count."""

import logging
import os
import sys
import time
import unicodedata
from dataclasses import dataclass

_COUNT_EVERY_S = 900.0
_MOST_MESSAGES = 1000


@dataclass(slots=True)
class _Repeats:
    record: logging.LogRecord
    since_s: float
    count: int = 0


class RepeatHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """Two extras are understood: `detail` is text that may differ between repeats, and `always` is never held back."""

    def __init__(self, count_every_s: float = _COUNT_EVERY_S) -> None:
        super().__init__(sys.stderr)
        self._count_every_s = count_every_s
        self._repeats: dict[str, _Repeats] = {}
        time_field = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
        self.setFormatter(logging.Formatter(f"{time_field}%(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))

    def emit(self, record: logging.LogRecord) -> None:
        self.write_counts()
        message = record.getMessage()
        if message in self._repeats:
            self._repeats[message].count += 1
            return
        if record.levelno >= logging.WARNING and not getattr(record, "always", False):
            if len(self._repeats) >= _MOST_MESSAGES:
                self._write_count(next(iter(self._repeats)))
                self._repeats.pop(next(iter(self._repeats)), None)
            self._repeats[message] = _Repeats(_bare(record, message), time.monotonic())
        detail = getattr(record, "detail", None)
        super().emit(_bare(record, f"{message} ({detail})" if detail else message, record.exc_info))

    def write_counts(self, everything: bool = False) -> None:
        """For the messages whose period is over. One that did not recur in it is forgotten."""
        assert self.lock
        with self.lock:
            now_s = time.monotonic()
            for message, repeats in list(self._repeats.items()):
                if everything or now_s - repeats.since_s >= self._count_every_s:
                    if not repeats.count:
                        del self._repeats[message]
                    else:
                        self._write_count(message)
                        repeats.since_s, repeats.count = now_s, 0

    def _write_count(self, message: str) -> None:
        if count := self._repeats[message].count:
            super().emit(_bare(self._repeats[message].record, f"{message} (repeated {count} more times)"))

    def handleError(self, record: logging.LogRecord) -> None:
        """A log that cannot be written, as on a full disk, is no reason to stop."""


def _bare(record: logging.LogRecord, message: str, exc_info: object = None) -> logging.LogRecord:
    """A record with this message. No device or server can put control characters on the terminal through it."""
    text = "".join(sign if sign == "\n" or unicodedata.category(sign) != "Cc" else " " for sign in message)
    values = {"name": record.name, "levelno": record.levelno, "levelname": record.levelname}
    return logging.makeLogRecord({**values, "msg": text, "exc_info": exc_info})


def start_logging() -> RepeatHandler:
    handler = RepeatHandler()
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("pumpwatch").setLevel(logging.INFO)
    return handler
