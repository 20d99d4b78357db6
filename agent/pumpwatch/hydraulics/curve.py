"""A smooth line through the few points of a datasheet."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise


class Curve:
    """Piecewise cubic through the points, straight beyond the ends. `xs` rise strictly, and there are at least two.

    Each slope is that of the parabola through a point and its neighbours. So a parabola, which most pump curves
    nearly are, is reproduced exactly, and a misread point disturbs only its own surroundings.
    """

    __slots__ = ("_pieces", "_xs", "highest_x", "lowest_x")

    def __init__(self, xs: Sequence[float], ys: Sequence[float]) -> None:
        widths = [right - left for left, right in pairwise(xs)]
        chords = [(ys[i + 1] - ys[i]) / width for i, width in enumerate(widths)]
        slopes = _slopes(widths, chords)
        self._xs = tuple(xs)
        self.lowest_x, self.highest_x = xs[0], xs[-1]
        self._pieces = [(xs[0], ys[0], slopes[0], 0.0, 0.0)]
        for i, (width, chord) in enumerate(zip(widths, chords, strict=True)):
            square = (3 * chord - 2 * slopes[i] - slopes[i + 1]) / width
            cube = (slopes[i] + slopes[i + 1] - 2 * chord) / width**2
            self._pieces.append((xs[i], ys[i], slopes[i], square, cube))
        self._pieces.append((xs[-1], ys[-1], slopes[-1], 0.0, 0.0))

    def __call__(self, x: float) -> float:
        start, value, slope, square, cube = self._pieces[bisect_right(self._xs, x)]
        step = x - start
        return value + step * (slope + step * (square + step * cube))

    def peak_x(self) -> float:
        """Where the curve is highest, to a 500th of its range."""
        span = self.highest_x - self.lowest_x
        return max((self.lowest_x + span * i / 500 for i in range(501)), key=self)


def _slopes(widths: list[float], chords: list[float]) -> list[float]:
    if len(chords) == 1:
        return chords * 2
    inner = [
        (widths[i + 1] * chords[i] + widths[i] * chords[i + 1]) / (widths[i] + widths[i + 1])
        for i in range(len(chords) - 1)
    ]
    return [2 * chords[0] - inner[0], *inner, 2 * chords[-1] - inner[-1]]
