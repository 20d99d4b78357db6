"""The charts of one pump or station: where it runs on its curves, and how it has changed."""

from collections.abc import Callable, Sequence
from datetime import tzinfo

from pumpwatch.analysis.thresholds import DAY_S
from pumpwatch.hydraulics.datasheet import Datasheet
from pumpwatch.views.charts.axes import number_axis, time_axis
from pumpwatch.views.charts.plot import XY, Plot
from pumpwatch.views.digest import Digest, Period, Point
from pumpwatch.views.words import ALERTS

_CURVE_STEPS = 40
_OUTLIER_SHARE = 0.01


def pump_charts(digest: Digest, span: Period, zone: tzinfo) -> list[Plot]:
    """Up to two curves and two trends, of those for which there is data."""
    sheet = Datasheet(digest.asset.nameplate, digest.asset.density_kg_m3)
    trends = _Trends(digest, span, zone)
    curves = [plot for plot in (_head_curve(digest, sheet), _efficiency_curve(digest, sheet)) if plot]
    candidates = (
        trends.loss(),
        trends.efficiency(),
        trends.plain("specific_energy_kwh_m3", "Specific energy, kWh/m³"),
        trends.plain("power_kw", "Power while running, kW"),
    )
    return curves + [plot for plot in candidates if plot][:2]


def _head_curve(digest: Digest, sheet: Datasheet) -> Plot | None:
    return _curve(digest, "Head, m", lambda point: point.head_m, sheet.head_m, digest.asset.nameplate.design.head_m)


def _efficiency_curve(digest: Digest, sheet: Datasheet) -> Plot | None:
    def in_percent(efficiency: float | None) -> float | None:
        return None if efficiency is None else 100 * efficiency

    def at_design_speed(point: Point) -> float | None:
        """A slowed set loses more in its motor and drive. Take that out, so that the point can be set on the curve."""
        on_curve = sheet.efficiency(point.flow_m3h)
        if point.efficiency and point.curve_efficiency and on_curve:
            return 100 * point.efficiency * on_curve / point.curve_efficiency
        return in_percent(point.efficiency)

    title, design = "Efficiency, wire to water, %", in_percent(sheet.design_efficiency)
    return _curve(digest, title, at_design_speed, lambda flow_m3h: in_percent(sheet.efficiency(flow_m3h)), design)


def _curve(
    digest: Digest,
    title: str,
    measured: Callable[[Point], float | None],
    datasheet: Callable[[float], float | None],
    design_value: float | None,
) -> Plot | None:
    nameplate = digest.asset.nameplate
    earlier, latest = (
        [(point.flow_m3h, value) for point in points if (value := measured(point)) is not None]
        for points in (digest.points.items, digest.latest_points)
    )
    curve: list[XY] = []
    if nameplate.curve:
        first, last = nameplate.curve.flow_m3h[0], nameplate.curve.flow_m3h[-1]
        flows = (first + (last - first) * step / _CURVE_STEPS for step in range(_CURVE_STEPS + 1))
        curve = [(flow_m3h, value) for flow_m3h in flows if (value := datasheet(flow_m3h)) is not None]
    if not (earlier or latest):
        return None
    design = [(nameplate.design.flow_m3h, design_value)] if nameplate.design.flow_m3h and design_value else []
    # The ends of a curve, where this pump never runs, would squeeze the part that matters into a corner.
    flows_shown = _without_outliers([flow for flow, _ in earlier]) + [flow for flow, _ in latest + design]
    curve = [point for point in curve if 0.6 * min(flows_shown) <= point[0] <= 1.3 * max(flows_shown)]
    values = _without_outliers([value for _, value in earlier]) + [value for _, value in latest + design + curve]
    flows_shown += [flow for flow, _ in curve]
    x_title = "Flow at design speed, m³/h" if nameplate.on_drive else "Flow, m³/h"
    x = number_axis(flows_shown, x_title, least_span=0.4 * max(flows_shown))
    plot = Plot(title, x, number_axis(values, least_span=0.25 * max(values)))
    plot.line(curve, "reference", "Datasheet")
    plot.dots(earlier, "earlier", "Measured")
    plot.dots(latest, "measured", "Latest")
    for point in design:
        plot.diamond(point, "Design point")
    return plot


def _without_outliers(values: Sequence[float]) -> list[float]:
    cut = int(len(values) * _OUTLIER_SHARE)
    return sorted(values)[cut : len(values) - cut]


class _Trends:
    def __init__(self, digest: Digest, span: Period, zone: tzinfo) -> None:
        self._digest = digest
        self._rows = [(min(max(time_s, span.start_s), span.end_s), means) for time_s, means in digest.trend.rows()]
        self._x = time_axis(span.start_s, span.end_s, zone)
        # A day or two on standby is no gap in a trend of months, but a stop between two runs is one in a trend of days.
        self._gap_s = (3.5 if digest.trend.width_s >= DAY_S else 1.5) * digest.trend.width_s

    def loss(self) -> Plot | None:
        loss, low, high = (self._means(f"efficiency_loss{part}_pct") for part in ("", "_low", "_high"))
        if len(loss) < max(2, len(self._rows) / 5):
            return None
        limit_pct = 100 * self._digest.asset.thresholds.degraded_loss
        plot = self._plot("Loss against its own baseline, %", [*loss, *low, *high, (0, 0), (0, 1.1 * limit_pct)], 0)
        plot.band(low, high, "90% interval", self._gap_s)
        plot.line([(self._x.low, limit_pct), (self._x.high, limit_pct)], "limit", "Degraded")
        plot.line(loss, "measured", "Loss", self._gap_s)
        return plot

    def efficiency(self) -> Plot | None:
        measured, low, high = (self._means(f"wire_to_water_efficiency{part}", 100) for part in ("", "_low", "_high"))
        if not (measured or low):
            return None
        datasheet = self._means("curve_efficiency", 100)
        plot = self._plot("Efficiency over time, %", [*measured, *low, *high, *datasheet], 10)
        plot.band(low, high, "Possible range", self._gap_s)
        plot.line(datasheet, "reference", "Datasheet", self._gap_s)
        plot.line(measured, "measured", "Measured", self._gap_s)
        return plot

    def plain(self, field: str, title: str) -> Plot | None:
        measured = self._means(field)
        if not measured:
            return None
        plot = self._plot(title, measured, 0.15 * max(value for _, value in measured))
        plot.line(measured, "measured", "Measured", self._gap_s)
        return plot

    def _means(self, field: str, factor: float = 1.0) -> list[XY]:
        return [(time_s, factor * means[field]) for time_s, means in self._rows if field in means]

    def _plot(self, title: str, points: Sequence[XY], least_span: float) -> Plot:
        plot = Plot(title, self._x, number_axis((value for _, value in points), least_span=least_span))
        alerts = [*self._digest.cleared_alerts, *self._digest.open_alerts]
        for kind in ("blockage", "instrument"):
            spans = [(alert.raised_s, alert.cleared_s or self._x.high) for alert in alerts if alert.kind == kind]
            plot.shade(spans, ALERTS[kind].tone, ALERTS[kind].text)
        plot.uprights([work.time_s for work in self._digest.maintenance], "work", "Maintenance")
        return plot
