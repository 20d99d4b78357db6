"""What the dashboards have in common: their frame, their variables, and the table of open alerts."""

from collections.abc import Iterable, Sequence

from grafana_foundation_sdk.builders.dashboard import Dashboard, DashboardLink, QueryVariable
from grafana_foundation_sdk.models import dashboard as model

from pumpwatch.views.grafana import panels
from pumpwatch.views.grafana.columns import Column, alert
from pumpwatch.views.grafana.queries import DATA_SOURCE, IN_RANGE, Rows

TAG = "pumpwatch"
SITE = Column("site", "Site")
NAMES = (SITE, Column("pump", "Pump"), Column("station", "Station"))


def board(
    name: str,
    title: str,
    question: str,
    since: str,
    variables: Sequence[QueryVariable],
    content: Iterable[panels.Panel],
) -> model.Dashboard:
    others = DashboardLink("pumpwatch").type(model.DashboardLinkType.DASHBOARDS).tags([TAG]).keep_time(True)
    others.build().placement = None  # type: ignore[assignment]  # the SDK would hide the links in a menu
    builder = Dashboard(title).uid(f"pumpwatch-{name}").description(question).tags([TAG]).link(others)
    builder.time(f"now-{since}", "now").refresh("1m").timezone("browser").variables([*variables])
    for number, panel in enumerate(content, 1):
        builder.with_panel(panel.id(number))
    return builder.build()


def variable(tag: str, measurements: Sequence[str], *conditions: str) -> QueryVariable:
    """InfluxDB 3 lists only the last day's tags unless it is given a time range."""
    sources = ", ".join(f'"{name}"' for name in measurements)
    query = f'SHOW TAG VALUES FROM {sources} WITH KEY = "{tag}" WHERE {" AND ".join([*conditions, IN_RANGE])}'
    builder = QueryVariable(tag).label(tag.capitalize()).datasource(DATA_SOURCE).query(query).definition(query)
    return builder.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED).sort(model.VariableSort.NATURAL_ASC)


def any_sites(*measurements: str) -> QueryVariable:
    everything = model.VariableOption(text="All", value="$__all")
    return variable("site", measurements).multi(True).include_all(True).all_value(".*").current(everything)


def open_alerts(sources: Iterable[Rows], names: Sequence[Column]) -> panels.Panel:
    tags = (alert("kind", "Kind"), alert("subject", "Subject"))
    *fields, message = alert("raised_at", "Raised"), alert("owner", "Who acts"), alert("message", "What and why")
    queries = [rows.split_by(*rows.tags, "kind", "subject").open_alerts(*fields, message) for rows in sources]
    description = "Every alert that is open now, whatever the time range."
    return panels.listing("Open alerts", description, queries, [*names, *tags, *fields, message]).height(7)
