"""Axes with round numbers, and with dates on local midnights."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from pumpwatch.views import formats

_MOST_TICKS = 6
_HOUR_STEPS = (1, 2, 3, 6, 12, 24, 48, 96, 168, 336)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120)


class Axis(NamedTuple):
    low: float
    high: float
    ticks: list[tuple[float, str]]
    title: str = ""

    def share(self, value: float) -> float:
        """How far along the axis `value` lies: 0 at its low end, 1 at its high end."""
        return (value - self.low) / (self.high - self.low)


def number_axis(values: Iterable[float], title: str = "", least_span: float = 0.0) -> Axis:
    """`least_span` keeps noise from being magnified until it looks like a trend."""
    values = list(values)
    low, high = min(values), max(values)
    margin = max(0.0, (least_span or (0.0 if high > low else 1.0)) - (high - low)) / 2
    low, high = (max(0.0, low - margin) if low >= 0 else low - margin), high + margin
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICKS))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= _MOST_TICKS)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    ticks = [(index * step, formats.number(index * step, decimals)) for index in range(first, last + 1)]
    return Axis(first * step, last * step, ticks, title)


def time_axis(start_s: float, end_s: float, zone: tzinfo) -> Axis:
    start = datetime.fromtimestamp(start_s, zone)
    ticks = []
    for moment, text in _round_moments(start, (end_s - start_s) / 3600 / _MOST_TICKS, zone):
        if moment.timestamp() > end_s:
            break
        if moment.timestamp() >= start_s:
            ticks.append((moment.timestamp(), text))
    return Axis(start_s, end_s, ticks)


def _round_moments(start: datetime, least_hours: float, zone: tzinfo) -> Iterator[tuple[datetime, str]]:
    hours = next((step for step in _HOUR_STEPS if step >= least_hours), None)
    months = next((step for step in _MONTH_STEPS if step * 730 >= least_hours), _MONTH_STEPS[-1])
    moment = start.replace(hour=0, minute=0, second=0, microsecond=0)
    if not hours:
        moment = moment.replace(month=1, day=1)
    while True:
        day, month, year = formats.day(moment.timestamp(), zone).split()
        if hours:
            yield moment, f"{moment:%H:%M}" if moment.hour else f"{day} {month}"
            moment += timedelta(hours=hours)
        else:
            yield moment, f"{month} {year}" if moment.month == 1 else month
            years, month_index = divmod(moment.month - 1 + months, 12)
            moment = moment.replace(year=moment.year + years, month=month_index + 1)
