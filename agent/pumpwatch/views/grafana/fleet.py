"""The fleet dashboard: which pump to repair first."""

from collections.abc import Iterator

from grafana_foundation_sdk.models.dashboard import Dashboard

from pumpwatch.views.grafana import panels
from pumpwatch.views.grafana.board import NAMES, any_sites, board, open_alerts
from pumpwatch.views.grafana.columns import LOSS, WASTE, health
from pumpwatch.views.grafana.queries import ASSET_KINDS, of_each, side_by_side

_STATE = health("state", "Health")
_COUNTED_STATES = {"degraded": "Pumps degraded", "watch": "Pumps to watch", "ok": "Pumps sound", "learning": "Learning"}


def dashboard() -> Dashboard:
    question = "Which pump is wasting money, how much, why, and how sure are we?"
    return board("fleet", "Fleet", question, "30d", [any_sites("pump_health")], _panels())


def _panels() -> Iterator[panels.Panel]:
    yield panels.figure(WASTE, side_by_side("health").latest(_STATE, WASTE), span=8, reducer="sum")
    for state, title in _COUNTED_STATES.items():
        count = _STATE._replace(label=title, meaning=f"Pumps whose last health in the time range is `{state}`")
        yield panels.figure(count, of_each("pump", "health").count_latest(_STATE, state), span=4)
    yield _ranking()
    yield open_alerts([of_each(kind, "alert") for kind in ASSET_KINDS], NAMES)
    loss = LOSS[0].by("mean")
    queries = {of_each(kind, "health").over_time(loss, fill="none"): panels.by_asset(kind) for kind in ASSET_KINDS}
    yield panels.trend("Loss of efficiency", loss.meaning, queries, [loss], span=24)


def _ranking() -> panels.Panel:
    columns = (
        _STATE,
        WASTE,
        health("currency", "Currency"),
        health("avoidable_kwh_per_year", "Wasted a year"),
        *LOSS,
        health("verdict", "Against design"),
        health("open_alert_kinds", "Open alerts"),
        health("summary", "Evidence"),
    )
    description = "The last health in the time range, the costliest first. A station's waste leaves out its pumps'."
    query = side_by_side("health").latest(*columns)
    return panels.listing("What to repair first", description, [query], [*NAMES, *columns], WASTE).height(14)
