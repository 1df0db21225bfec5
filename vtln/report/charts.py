"""Line charts, laid out in percentages so that they stretch with the page and text does not."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

COLOURS = 6
# Lines differ in pattern as well as colour, so this many can be told apart.
MAX_LINES = 3 * COLOURS
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Look = tuple[str, str]  # A series' colour and pattern.


class Series(NamedTuple):
    """`colour` is a variable of page.css, and `pattern` is "solid", "dashed" or "dotted"."""

    name: str
    x: ArrayLike
    y: ArrayLike
    colour: str
    pattern: str = "solid"
    marked: bool = False


class Mark(NamedTuple):
    x: float
    y: float
    text: str


class Line(NamedTuple):
    series: Series
    path: str
    marks: list[Mark]


class Chart(NamedTuple):
    title: str
    remark: str
    x_label: str
    y_label: str
    x_ticks: dict[float, str]
    y_ticks: dict[float, str]
    lines: list[Line]


def look(index: int) -> Look:
    """The colour and the pattern of a chart's line number `index`."""
    pattern = (index // 2 + index // COLOURS) % 3
    return f"series-{index % COLOURS}", ("solid", "dashed", "dotted")[pattern]


def chart(
    title: str,
    series: Sequence[Series],
    x_label: str,
    remark: str = "",
    log: bool = False,
    y_label: str = "",
) -> Chart:
    """Both axes include 0. With `log`, values of one sign and a wide range get a log scale."""
    points = [np.array([each.x, each.y], float) for each in series]
    points = [each[:, np.isfinite(each).all(axis=0)] for each in points]
    xs, ys = np.hstack([np.empty((2, 0)), *points])
    log = log and len(ys) > 0 and 0 < 10 * ys.min() < ys.max()
    x_axis = _linear_axis(xs, round_ends=False)
    y_axis = _log_axis(ys) if log else _linear_axis(ys, round_ends=True)
    lines = []
    for each, (x, y) in zip(series, points, strict=True):
        places = np.column_stack([x_axis.place(x), 100 - y_axis.place(np.log10(y) if log else y)])
        marks = [
            Mark(across, down, f"{each.name}: {value:.4g} at {at:g}")
            for (across, down), at, value in zip(places.tolist(), x, y, strict=True)
            if each.marked or len(x) == 1
        ]
        lines.append(Line(each, " ".join(f"{a:.4g},{b:.4g}" for a, b in places), marks))
    return Chart(
        title, remark, x_label, y_label, x_axis.placed_ticks(), y_axis.placed_ticks(), lines
    )


class _Axis(NamedTuple):
    low: float
    high: float
    ticks: dict[float, str]

    def place(self, values: ArrayLike) -> np.ndarray:
        return np.round(100 * np.subtract(values, self.low) / (self.high - self.low), 2)

    def placed_ticks(self) -> dict[float, str]:
        placed = {float(self.place(value)): text for value, text in self.ticks.items()}
        return {place: text for place, text in placed.items() if 0 <= place <= 100}


def _linear_axis(values: np.ndarray, round_ends: bool) -> _Axis:
    low, high = values.min(initial=0), values.max(initial=0)
    high = high if high > low else 1
    whole = bool((values % 1 == 0).all())
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    low, high = (ticks[0], ticks[-1]) if round_ends else (low, high)
    return _Axis(low, high, {tick: _number(tick) for tick in ticks})


def _log_axis(values: np.ndarray) -> _Axis:
    low, high = math.floor(np.log10(values.min())), math.ceil(np.log10(values.max()))
    step = math.ceil((high - low) / 5)
    powers = range(high, low - step, -step)
    low = powers[-1]
    plain = low >= -3 and high <= 4
    return _Axis(
        low,
        high,
        {p: f"{10.0**p:g}" if plain else "10" + str(p).translate(_SUPERSCRIPTS) for p in powers},
    )


def _number(value: float) -> str:
    text = f"{value:g}" if abs(value) < 1e4 else f"{value / 1e3:g}k"
    return (text if len(text) <= 6 else f"{value:.2g}").replace("-", "\u2212")
