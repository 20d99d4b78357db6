"""The poll grid: whole multiples of the interval in Unix time. The one module that imports APScheduler.

APScheduler follows the wall clock. Left alone, it waits out a step back, and lists every run that a step forward has
passed over. So the trigger here looks only at the present, and the job is scheduled anew when the clock steps.
"""

import asyncio
import logging
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger

log = logging.getLogger(__name__)

_EPOCH = datetime.fromtimestamp(0, UTC)
_SMALLEST_STEP_S = 0.2
_LONGEST_READING_S = 0.02
_POLL_SHARE = 0.9  # of the interval; the rest is for closing the tick before the next


class Tick(NamedTuple):
    time_s: float
    span_s: float
    deadline_monotonic: float


class _GridTrigger(BaseTrigger):  # type: ignore[misc]
    def __init__(self, interval: timedelta) -> None:
        self._interval = interval

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval - (now - _EPOCH) % self._interval


class Grid:
    def __init__(self, interval_s: float) -> None:
        """Made inside a running loop."""
        self.missed = 0
        self.clock_steps = 0
        self._due = asyncio.Event()
        self._offset_s = time.time() - time.monotonic()
        self._has_stepped = False  # since the last tick
        self._scheduler = AsyncIOScheduler(timezone=UTC)
        self._scheduler.start()
        self.set_interval(interval_s)

    def set_interval(self, interval_s: float) -> None:
        self._interval = timedelta(milliseconds=round(interval_s * 1000))
        self._last_monotonic_s: float | None = None
        self._schedule()

    def _schedule(self) -> None:
        trigger = _GridTrigger(self._interval)
        self._scheduler.add_job(self._fire, trigger, id="tick", replace_existing=True, misfire_grace_time=None)

    async def _fire(self) -> None:
        self._due.set()

    async def next(self) -> Tick:
        """Waits for the next grid point."""
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(1.0, self._interval.total_seconds() / 3)):
                    await self._due.wait()
            self._watch_clock()
            if self._due.is_set():
                self._due.clear()
                if tick := self._tick_now():
                    return tick

    def _watch_clock(self) -> None:
        before_s, wall_s, after_s = time.monotonic(), time.time(), time.monotonic()
        if after_s - before_s > _LONGEST_READING_S:  # interrupted between the readings
            return
        step_s, self._offset_s = wall_s - after_s - self._offset_s, wall_s - after_s
        if abs(step_s) >= _SMALLEST_STEP_S:
            log.warning("The system clock stepped; polling follows it.", extra={"detail": f"by {step_s:+,.1f} s"})
            self.clock_steps += 1
            self._has_stepped = True
            self._schedule()
            self._due.set()  # the scheduler may have slept through a grid point

    def _tick_now(self) -> Tick | None:
        """None if the last grid point is too long ago for a reading to bear its time, or has had its tick."""
        interval_s = self._interval.total_seconds()
        since_epoch = datetime.now(UTC) - _EPOCH
        late = since_epoch % self._interval
        monotonic_s = time.monotonic() - late.total_seconds()
        elapsed_s = interval_s if self._last_monotonic_s is None else monotonic_s - self._last_monotonic_s
        latest_s = min(interval_s / 2, 1.5) if self._has_stepped else interval_s / 2
        if late.total_seconds() > latest_s or elapsed_s < interval_s / 2:
            return None
        span_s = interval_s
        if self._has_stepped and elapsed_s < 2 * interval_s:
            span_s = round(elapsed_s, 2)  # the grid has shifted, and the spans still add up to the time that passed
        elif missed := round(elapsed_s / interval_s) - 1:
            self.missed += missed
            log.warning("Ticks were missed: the gateway was too busy, or was paused. The agent's status counts them.")
        self._last_monotonic_s, self._has_stepped = monotonic_s, False
        return Tick((since_epoch - late).total_seconds(), span_s, monotonic_s + _POLL_SHARE * interval_s)

    def close(self) -> None:
        # Shutting down waits a turn of the loop, and would cancel, with a traceback, a job that began meanwhile.
        self._scheduler.pause()
        self._scheduler.shutdown(wait=False)
