"""Which of the pumps that share a duty to prefer, and what that saves."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from pumpwatch.analysis.money.facts import LeftOut, Usage, mean_price, span_s
from pumpwatch.analysis.money.payback import YEAR_S
from pumpwatch.analysis.thresholds import DAY_S
from pumpwatch.records import INTERVAL_S

FEWEST_HOURS = 24
FEWEST_DAYS = 7
LARGEST_FLOW_GAP = 0.25
LARGEST_HEAD_GAP = 0.10
_USUAL_UNCERTAINTY = 0.03


class Candidate(NamedTuple):
    """A pump with its recent intervals. `uncertainty` is that of its efficiency, as a fraction, where stated."""

    name: str
    recent: Sequence[Usage]
    uncertainty: float | None = None


class Preference(NamedTuple):
    """Run `prefer` in the hours when it stood idle and `instead_of` ran."""

    prefer: str
    instead_of: str
    efficiency: float
    other_efficiency: float
    hours_per_year: float
    saved_kwh_per_year: float
    price_per_kwh: float | None
    days: float


class _Showing(NamedTuple):
    pump: Candidate
    flow_m3h: float
    head_m: float
    efficiency: float


def preferences(pumps: Sequence[Candidate]) -> list[Preference] | LeftOut:
    """The swaps that save most, largest first. A pump is in at most one, so the savings add up."""
    showings = [showing for pump in pumps if (showing := _showing(pump))]
    if len(showings) < 2:
        return LeftOut(
            f"It needs two of them with {FEWEST_HOURS} hours of their own measured efficiency over {FEWEST_DAYS} days."
        )
    alike = [(better, worse) for better, worse in permutations(showings, 2) if _same_duty(better, worse)]
    if not alike:
        return LeftOut("They run at different flows or heads, so one cannot stand in for another.")
    clear = [(better, worse) for better, worse in alike if _clearly_better(better, worse)]
    if not clear:
        return LeftOut("Their efficiencies differ by less than the instruments can tell.")
    chosen: list[Preference] = []
    taken: set[str] = set()
    for swap in sorted((_swap(*pair) for pair in clear), key=lambda swap: -swap.saved_kwh_per_year):
        if swap.saved_kwh_per_year > 0 and taken.isdisjoint((swap.prefer, swap.instead_of)):
            chosen.append(swap)
            taken.update((swap.prefer, swap.instead_of))
    return chosen or LeftOut("The better pump already runs whenever the other does.")


def _showing(pump: Candidate) -> _Showing | None:
    steady = [usage for usage in pump.recent if usage.is_steady and usage.efficiency > 0]
    running_s = sum(usage.running_s for usage in steady)
    if running_s < FEWEST_HOURS * 3600 or span_s(pump.recent) < FEWEST_DAYS * DAY_S:
        return None
    # Blockage is set aside: rags that come with the water would settle in whichever pump ran.
    clean_share = 1 - sum(use.recoverable_kwh for use in pump.recent) / sum(use.energy_kwh for use in pump.recent)
    useful_kwh = sum(usage.efficiency * usage.energy_kwh for usage in steady)
    return _Showing(
        pump,
        flow_m3h=sum(usage.flow_m3h * usage.running_s for usage in steady) / running_s,
        head_m=sum(usage.head_m * usage.running_s for usage in steady) / running_s,
        efficiency=useful_kwh / (sum(usage.energy_kwh for usage in steady) * clean_share),
    )


def _same_duty(one: _Showing, other: _Showing) -> bool:
    return math.isclose(one.flow_m3h, other.flow_m3h, rel_tol=LARGEST_FLOW_GAP) and math.isclose(
        one.head_m, other.head_m, rel_tol=LARGEST_HEAD_GAP
    )


def _clearly_better(one: _Showing, other: _Showing) -> bool:
    doubt = math.hypot(*(showing.pump.uncertainty or _USUAL_UNCERTAINTY for showing in (one, other)))
    return one.efficiency > other.efficiency * (1 + doubt)


def _swap(better: _Showing, worse: _Showing) -> Preference:
    idle_s = {usage.time_s: usage.idle_s for usage in better.pump.recent}
    moved_s = moved_kwh = 0.0
    for usage in worse.pump.recent:
        if usage.running_s > 0:
            # Within an interval it is not known who ran when, so count only the time that must have been free.
            free_s = max(0.0, usage.running_s + idle_s.get(usage.time_s, 0.0) - INTERVAL_S)
            moved_s += free_s
            moved_kwh += (usage.energy_kwh - usage.recoverable_kwh) * free_s / usage.running_s
    seen_s = span_s(worse.pump.recent)
    return Preference(
        prefer=better.pump.name,
        instead_of=worse.pump.name,
        efficiency=better.efficiency,
        other_efficiency=worse.efficiency,
        hours_per_year=moved_s / 3600 * YEAR_S / seen_s,
        saved_kwh_per_year=moved_kwh * (1 - worse.efficiency / better.efficiency) * YEAR_S / seen_s,
        price_per_kwh=mean_price(worse.pump.recent),
        days=seen_s / DAY_S,
    )
