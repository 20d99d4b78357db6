"""Who should do what, and in which order. `status`, the local page and the report all rank through here.

Two rules hold throughout. Only a finding sends a crew, and never while an instrument is in doubt. And a station's waste
includes its pumps', so no amount is counted twice.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from pumpwatch.analysis.money.facts import Estimate, number_in, text_in
from pumpwatch.analysis.money.repair import lasting_waste
from pumpwatch.analysis.plant import Asset, Plant
from pumpwatch.analysis.wording import listed
from pumpwatch.records import Fields, Record
from pumpwatch.views import formats, words

_RECURRING_BLOCKAGE_SHARE = 0.01  # of the pump's energy


class Need(IntEnum):
    NOW = 0
    WORK = 1
    INSTRUMENT = 2
    ADVICE = 3


_ALERT_JOBS = {
    "no_flow": (Need.NOW, "Stop it or restore the flow"),
    "overload": (Need.NOW, "Check the motor's load"),
    "vibration": (Need.NOW, "Find the cause of the vibration"),
    "supply": (Need.NOW, "Check the power supply"),
    "degraded": (Need.WORK, "Inspect for wear"),
    "below_design": (Need.WORK, "Inspect: below its datasheet"),
    "blockage": (Need.WORK, "Clear the blockage"),
    "instrument": (Need.INSTRUMENT, "Check the instrument"),
    "communication": (Need.INSTRUMENT, "Restore the link"),
    "off_bep": (Need.ADVICE, "Run it nearer its best flow"),
    "low_efficiency": (Need.ADVICE, "Review the pump for this duty"),
}
_KINDS_IN_ORDER = list(_ALERT_JOBS)


class Alert(NamedTuple):
    kind: str
    subject: str
    owner: str
    message: str
    raised_s: float
    cleared_s: float | None = None

    @classmethod
    def of(cls, record: Record) -> "Alert":
        kind, subject, owner, message, raised_at = (
            text_in(record.fields, name) for name in ("kind", "subject", "owner", "message", "raised_at")
        )
        raised_s = datetime.fromisoformat(raised_at).timestamp() if raised_at else record.time_s
        cleared = text_in(record.fields, "state") == "cleared"
        return cls(kind, subject, words.capitalised(owner), message, raised_s, record.time_s if cleared else None)

    @property
    def label(self) -> words.Label:
        return words.label(words.ALERTS, self.kind)


class Job(NamedTuple):
    need: Need
    kind: str
    action: str
    who: str
    why: str
    since_s: float | None = None


@dataclass(frozen=True)
class Standing:
    """One pump or station, as last assessed. `in_doubt`: one of the instruments that it is judged by is suspect."""

    asset: Asset
    health: Record | None
    alerts: Sequence[Alert]
    in_doubt: bool
    worn_members: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.asset.name

    @property
    def fields(self) -> Fields:
        return self.health.fields if self.health else {}

    def number(self, field: str) -> float | None:
        return number_in(self.fields, field)

    def text(self, field: str) -> str:
        return text_in(self.fields, field)

    @property
    def state(self) -> str:
        return self.text("state") or "unknown"

    @cached_property
    def jobs(self) -> list[Job]:
        """The most pressing first. At most one is `Need.WORK`, and advice is dropped where there is more to do."""
        jobs = sorted([*map(_job_for, self.alerts), *self._jobs_from_health()], key=self._job_order)
        work = [] if self.in_doubt or self.worn_members else [job for job in jobs if job.need is Need.WORK][:1]
        hidden = {Need.WORK, Need.ADVICE} if work or self.in_doubt else {Need.WORK}
        return [job for job in jobs if job.need not in hidden or job in work]

    @property
    def work(self) -> Job | None:
        return next((job for job in self.jobs if job.need is Need.WORK), None)

    @property
    def advice(self) -> str:
        """Every job in a line, or where to look instead."""
        actions = dict.fromkeys(job.action for job in self.jobs)
        return "; ".join([*actions, *([f"See {listed(self.worn_members)}"] if self.worn_members else [])])

    @property
    def evidence(self) -> str:
        """For its place on the work list. An alert's message is as old as the alert; health is up to date."""
        if self.work is None or self.work.kind != "degraded" or self.state != "degraded":
            return self.work.why if self.work else ""
        summary = self.text("summary")
        return " ".join(
            [summary, *(text for text in map(self.text, ("likely_cause", "next_step")) if text not in summary)]
        )

    @property
    def loss_pct(self) -> Estimate | None:
        """Left out while an instrument is in doubt: the loss may be the instrument's."""
        loss, low, high = (self.number(f"efficiency_loss{part}_pct") for part in ("", "_low", "_high"))
        return None if self.in_doubt or loss is None or low is None or high is None else Estimate(loss, low, high)

    @property
    def needs_repair(self) -> bool:
        return not self.in_doubt and (self.state == "degraded" or self._has("degraded", "below_design"))

    @property
    def condition(self) -> words.Label:
        """The one label that sums it up: a pump that arrived worn has lost nothing since, yet is not sound."""
        if self.in_doubt:
            return words.ALERTS["instrument"]
        if self.work and self.work.kind == "recurring_blockage":
            return words.Label("Keeps blocking", "warn")
        if self.work:
            return words.ALERTS[self.work.kind]
        return words.label(words.STATES, self.state)

    @property
    def wasted_kwh(self) -> float | None:
        """A year's avoidable energy, where a finding stands behind it. Noise about a sound pump is not waste."""
        return self.number("avoidable_kwh_per_year") if self._waste_counts else None

    @property
    def wasted_cost(self) -> float | None:
        return self.number("avoidable_cost_per_year") if self._waste_counts else None

    @property
    def wasted_cost_interval(self) -> Estimate | None:
        lasting, total = lasting_waste(self.fields), self.wasted_cost
        if not total or lasting is None or not (self.needs_repair or self.state == "watch"):
            return None
        waste = lasting[0]
        low, high = total - (waste.value - waste.low), total + (waste.high - waste.value)
        return Estimate(total, low, high) if low < high else None

    @property
    def _waste_counts(self) -> bool:
        return not self.in_doubt and (self.needs_repair or self.work is not None or self.state == "watch")

    def _has(self, *kinds: str) -> bool:
        return any(alert.kind in kinds for alert in self.alerts)

    def _job_order(self, job: Job) -> tuple[Need, int]:
        return job.need, _KINDS_IN_ORDER.index(job.kind) if job.kind in _ALERT_JOBS else len(_KINDS_IN_ORDER)

    def _jobs_from_health(self) -> Iterable[Job]:
        if self.state == "degraded":
            yield Job(Need.WORK, "degraded", _ALERT_JOBS["degraded"][1], "Maintenance", self.text("summary"))
        if self.state == "watch":
            yield Job(Need.ADVICE, "watch", "Watch it; no work yet", "Planner", self.text("summary"))
        blockage_kwh, annual_kwh = self.number("blockage_kwh_per_year"), self.number("annual_energy_kwh")
        if blockage_kwh and annual_kwh and blockage_kwh >= _RECURRING_BLOCKAGE_SHARE * annual_kwh:
            why = (
                f"Blockages have lately taken {formats.fraction_percent(blockage_kwh / annual_kwh, 0)} of its energy. "
                "None is present now. Restart or flush it during long runs, and check the screens."
            )
            yield Job(Need.WORK, "recurring_blockage", "Prevent blockages", "Operator", why)


def _job_for(alert: Alert) -> Job:
    need, action = _ALERT_JOBS.get(alert.kind, (Need.ADVICE, alert.label.text))
    if alert.subject not in ("", "pump", "station"):
        if alert.kind == "instrument":
            action = f"Check the {words.spaced(alert.subject)} reading"
        elif alert.kind == "communication":
            action = f"Restore the link to {alert.subject}"
    return Job(need, alert.kind, action, alert.owner, alert.message, alert.raised_s)


class WorkList:
    """Every pump and station of the plant, the most wasteful first."""

    def __init__(self, plant: Plant, health: Mapping[str, Record], alerts: Mapping[str, Sequence[Alert]]) -> None:
        self.plant = plant
        self.currency = currency_of(plant)
        suspects = {name: {a.subject for a in alerts.get(name, ()) if a.kind == "instrument"} for name in plant.assets}
        for station in plant.stations.values():
            for member in station.members:
                suspects[member] |= suspects[station.name] - plant.pumps[member].signals
        self.by_name: dict[str, Standing] = {}
        for name, asset in plant.assets.items():
            worn = [member for member in asset.members if self.by_name[member].work]
            self.by_name[name] = Standing(asset, health.get(name), alerts.get(name, ()), bool(suspects[name]), worn)
        self.ranked = sorted(self.by_name.values(), key=self._order)

    def waste(self, standing: Standing) -> float | None:
        """The ranking figure: money a year, or kWh where there is no tariff."""
        return standing.wasted_cost if self.currency else standing.wasted_kwh

    def amount(self, waste: float | None) -> str:
        if self.currency or waste is None:
            return formats.money_in_words(waste, self.currency)
        return f"{formats.estimate(waste)} kWh"

    def jobs(self, need: Need) -> list[tuple[Standing, Job]]:
        return [(standing, job) for standing in self.ranked for job in standing.jobs if job.need is need]

    @property
    def total_waste(self) -> float | None:
        """Of the work list alone, on which a station stands only while none of its pumps does."""
        wastes = [waste for standing, _ in self.jobs(Need.WORK) if (waste := self.waste(standing)) is not None]
        return sum(wastes) if wastes else None

    @property
    def assessed_s(self) -> float | None:
        return max((standing.health.time_s for standing in self.ranked if standing.health), default=None)

    @property
    def headline(self) -> words.Label:
        """The answer in one sentence."""
        if work := self.jobs(Need.WORK):
            first = work[0][0]
            waste = self.waste(first)
            cost = f": it wastes about {self.amount(waste)} a year" if waste else ""
            return words.Label(f"Start with {first.name}{cost}.", "bad")
        if urgent := self.jobs(Need.NOW):
            return words.Label(f"{urgent[0][0].name} needs attention now.", "bad")
        if any(standing.in_doubt for standing in self.ranked):
            return words.Label("No repair is called for, but check the instruments first.", "warn")
        if all(standing.state in ("learning", "unknown") for standing in self.ranked):
            return words.Label("No finding so far. It is too early to judge wear.")
        return words.Label("No repair is called for.", "good")

    def _order(self, standing: Standing) -> tuple[float, int]:
        return -(self.waste(standing) or 0.0), standing.jobs[0].need if standing.jobs else len(Need)


def currency_of(plant: Plant) -> str | None:
    return plant.tariff.currency if plant.tariff else None


def current_names(plant: Plant) -> dict[str, str]:
    """From each name that stored records may bear to today's. A present name wins over another's former one."""
    former = {asset.former_name: name for name, asset in plant.assets.items() if asset.former_name}
    return former | {name: name for name in plant.assets}
