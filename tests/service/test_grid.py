"""The grid's arithmetic, on clocks that the test moves. Real steps of the clock are in test_known_failures.py."""

import asyncio
import logging
import time
from datetime import datetime

import pytest

from pumpwatch.service import grid


class Clocks:
    def __init__(self) -> None:
        self.wall_s, self.monotonic_s = 1_750_000_003.0, 50.0

    def time(self) -> float:
        return self.wall_s

    def monotonic(self) -> float:
        return self.monotonic_s

    def now(self, zone) -> datetime:
        return datetime.fromtimestamp(self.wall_s, zone)


@pytest.fixture
def clocks(monkeypatch):
    clocks = Clocks()
    monkeypatch.setattr(grid, "time", clocks)
    monkeypatch.setattr(grid, "datetime", clocks)
    return clocks


def ticks_through(clocks, seconds: int, steps: dict[int, float], paused=()) -> tuple[list[grid.Tick], grid.Grid]:
    async def watch():
        ten_s, ticks = grid.Grid(10), []
        for second in range(1, seconds + 1):
            clocks.monotonic_s += 1
            clocks.wall_s += 1 + steps.get(second, 0)
            ten_s._watch_clock()
            if second not in paused and (clocks.wall_s % 10 == 0 or second in steps):
                ticks.append(ten_s._tick_now())
        ten_s.close()
        return list(filter(None, ticks)), ten_s

    return asyncio.run(watch())


@pytest.mark.parametrize("step_s", [-3600, -3604, -7, -2, 3, 9, 86400 * 365 * 50 + 4])
@pytest.mark.parametrize("at", [28, 31, 36])
def test_spans_add_up_to_the_time_that_passed_whatever_the_step(clocks, step_s, at):
    ticks, watched = ticks_through(clocks, 100, {at: step_s})
    passed_s = ticks[-1].deadline_monotonic - ticks[0].deadline_monotonic + 10
    assert sum(tick.span_s for tick in ticks) == pytest.approx(passed_s)
    assert passed_s >= 90
    assert all(tick.time_s % 10 == 0 for tick in ticks)
    assert (watched.clock_steps, watched.missed) == (1, 0)


def test_missed_ticks_are_counted_and_cover_nothing(clocks):
    ticks, watched = ticks_through(clocks, 100, {}, paused=range(20, 50))
    assert [tick.span_s for tick in ticks] == [10] * 7
    assert watched.missed == 3


@pytest.mark.parametrize("turns", range(8))
def test_closing_is_quiet_at_every_turn_of_the_loop_around_a_tick(turns, caplog):
    async def close_as_a_tick_falls_due():
        fast = grid.Grid(0.02)
        await fast.next()
        time.sleep(0.03)  # holds the loop, so the next tick is overdue when it turns again
        for _ in range(turns):
            await asyncio.sleep(0)
        fast.close()
        await asyncio.sleep(0.05)

    asyncio.run(close_as_a_tick_falls_due())
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.ERROR] == []
