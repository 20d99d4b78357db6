"""One chart: marks placed on two axes. `templates/chart.html` draws it, and the style sheet colours it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from pumpwatch.views.charts.axes import Axis

XY: TypeAlias = tuple[float, float]


class Mark(NamedTuple):
    """An SVG path, its class in the style sheet, and its entry in the legend."""

    path: str
    style: str
    legend: str


class Plot:
    WIDTH = 360
    LEFT, RIGHT, TOP, BOTTOM = 32, 346, 8, 126

    def __init__(self, title: str, x: Axis, y: Axis) -> None:
        self.title, self.x, self.y = title, x, y
        self.height = self.BOTTOM + (30 if x.title else 17)
        self.marks: list[Mark] = []

    def x_at(self, value: float) -> float:
        return round(self.LEFT + self.x.share(value) * (self.RIGHT - self.LEFT), 1)

    def y_at(self, value: float) -> float:
        return round(self.BOTTOM - self.y.share(value) * (self.BOTTOM - self.TOP), 1)

    def dots(self, points: Sequence[XY], style: str, legend: str) -> None:
        inside = (point for point in points if 0 <= self.x.share(point[0]) <= 1 and 0 <= self.y.share(point[1]) <= 1)
        self._add("".join(dict.fromkeys(f"M{self._place(point)}h0" for point in inside)), f"dots {style}", legend)

    def line(self, points: Sequence[XY], style: str, legend: str, longest_gap: float = float("inf")) -> None:
        """The line breaks where there is no data, rather than invent some."""
        runs = _runs(points, longest_gap)
        self._add("".join(f"M{'L'.join(map(self._place, run))}h0" for run in runs), f"line {style}", legend)

    def band(self, low: Sequence[XY], high: Sequence[XY], legend: str, longest_gap: float) -> None:
        outlines = (
            [*bottom, *reversed(top)]
            for bottom, top in zip(_runs(low, longest_gap), _runs(high, longest_gap), strict=False)
        )
        self._add("".join(f"M{'L'.join(map(self._place, outline))}z" for outline in outlines), "band", legend)

    def uprights(self, values: Sequence[float], style: str, legend: str) -> None:
        inside = (value for value in values if 0 <= self.x.share(value) <= 1)
        self._add("".join(f"M{self.x_at(value)} {self.TOP}V{self.BOTTOM}" for value in inside), f"line {style}", legend)

    def shade(self, spans: Sequence[tuple[float, float]], style: str, legend: str) -> None:
        low, high = self.x.low, self.x.high
        edges = [(self.x_at(max(a, low)), self.x_at(min(b, high))) for a, b in spans if a < high and b > low]
        path = "".join(f"M{left} {self.TOP}H{max(right, left + 1)}V{self.BOTTOM}H{left}z" for left, right in edges)
        self._add(path, f"shade {style}", legend)

    def diamond(self, point: XY, legend: str) -> None:
        self._add(f"M{self._place(point)}m-5 0l5-5 5 5-5 5z", "diamond", legend)

    def _add(self, path: str, style: str, legend: str) -> None:
        if path:
            self.marks.append(Mark(path, style, legend))

    def _place(self, point: XY) -> str:
        return f"{self.x_at(point[0]):g} {self.y_at(point[1]):g}"


def _runs(points: Sequence[XY], longest_gap: float) -> Iterator[list[XY]]:
    run: list[XY] = []
    for point in points:
        if run and point[0] - run[-1][0] > longest_gap:
            yield run
            run = []
        run.append(point)
    if run:
        yield run
