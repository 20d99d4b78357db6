"""The energy and cost dashboard: where the money goes."""

from collections.abc import Iterator

from grafana_foundation_sdk.models.dashboard import Dashboard

from pumpwatch.views.grafana import panels
from pumpwatch.views.grafana.board import NAMES, any_sites, board
from pumpwatch.views.grafana.columns import COST, EFFICIENCY, ENERGY, RUNNING_HOURS, SPECIFIC_ENERGY, VOLUME, interval
from pumpwatch.views.grafana.queries import ASSET_KINDS, DAY, counted_once, of_each, side_by_side

_RATIOS = (SPECIFIC_ENERGY, EFFICIENCY)
_ONCE = "Stations, and the pumps that are in none, so nothing counts twice. Money is in each site's own currency."


def dashboard() -> Dashboard:
    question = "How much energy and money did the pumping take, and where?"
    return board("energy", "Energy and cost", question, "30d", [any_sites("pump_interval")], _panels())


def _panels() -> Iterator[panels.Panel]:
    for column in (ENERGY, COST, VOLUME):
        yield panels.total(column, [rows.select(column) for rows in counted_once().values()], span=8).description(_ONCE)
    for column in (ENERGY, COST):
        queries = {
            rows.split_by("site", kind).over_time(column, step=DAY): panels.by_asset(kind)
            for kind, rows in counted_once().items()
        }
        yield panels.as_stacked_bars(panels.trend(f"{column.label} a day", _ONCE, queries, [column]))
    yield _totals()
    for ratio in _RATIOS:
        queries = {of_each(kind, "interval").ratio(ratio, DAY): panels.by_asset(kind) for kind in ASSET_KINDS}
        yield panels.trend(f"{ratio.result.label} by day", "A ratio of each day's totals.", queries, [ratio.result])


def _totals() -> panels.Panel:
    rows = side_by_side("interval")
    blockage = interval("recoverable_energy_kwh", "Lost to blockage").by("sum")
    totals = (RUNNING_HOURS, VOLUME, ENERGY, COST, interval("wasted_cost", "Cost of wear").by("sum"), blockage)
    queries = [rows.select(*totals), *(rows.ratio(ratio) for ratio in _RATIOS)]
    columns = [*NAMES, *totals, *(ratio.result for ratio in _RATIOS)]
    description = "Over the time range. A station's hours, water, energy and cost include its pumps'."
    return panels.listing("By pump and station", description, queries, columns, largest_first=ENERGY)
