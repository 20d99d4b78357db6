"""How much to send at once, and how soon."""

import time

_SMALLEST_BATCH = 10
_QUICK_S, _SLOW_S = 2.0, 4.0  # InfluxDB 3 takes a second over any write
_BURST_S = 0.25
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 4.0


class BatchSize:
    """Grows while batches pass quickly, so that on a slow link no alert waits long behind one."""

    def __init__(self, smallest: int, largest: int, rate_per_s: float | None) -> None:
        self._smallest = max(smallest, _SMALLEST_BATCH)
        self._largest = max(self._smallest, min(largest, int(rate_per_s * _BURST_S) if rate_per_s else largest))
        self.records = self._smallest

    def took(self, records: int, seconds: float) -> None:
        if seconds > _SLOW_S:
            self.records = max(self._smallest, self.records // 2)
        elif seconds < _QUICK_S and records >= self.records:
            self.records = min(self._largest, self.records * 2)

    def reset(self) -> None:
        self.records = self._smallest


class Backoff:
    """The pause counts from an attempt's start, so that one that timed out is followed at once by the next."""

    def __init__(self) -> None:
        self.failures = 0
        self.next_attempt_s = 0.0

    def failed(self, started_s: float, retry_after_s: float = 0.0) -> None:
        pause_s = min(_LONGEST_RETRY_S, _FIRST_RETRY_S * 2 ** min(self.failures, 10))
        self.next_attempt_s = max(started_s + pause_s, time.monotonic() + retry_after_s)
        self.failures += 1
