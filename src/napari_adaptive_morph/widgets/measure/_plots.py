"""A column's histogram, with a range that can be dragged, and its course over time."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.ticker import AutoLocator, ScalarFormatter

from ..base.panel import Panel
from ..base.plot import Plot
from ._keeping import Range
from ._measured import Measured

_MOST_BARS = 40
# A dragged end is rounded to so many decimal digits of the histogram's width.
_DIGITS = 3


def _edges(values: np.ndarray, is_whole: bool) -> np.ndarray:
    if not is_whole or not values.size or values.max() > 2**52:
        bars = min(5 + 2 * round(len(values) ** 0.5), _MOST_BARS)
        low, high = (values.min(), values.max()) if values.size else (0, 1)
        margin = max(abs(high), 1) / 20 if math.isclose(low, high) else 0
        return np.linspace(low - margin, high + margin, bars + 1)
    # Bars that held unequally many whole numbers would look like a comb.
    width = np.ptp(values) // _MOST_BARS + 1
    return values.min() - 0.5 + width * np.arange(np.ptp(values) // width + 2)


class ColumnHistogram(Plot):
    """`dragged` is given the range. An end beyond all objects is open, to suit other images too."""

    def __init__(self, panel: Panel, dragged: Callable[[Range], None]) -> None:
        super().__init__(panel, "Drag over the objects to keep. Click beside the range to drop it.")
        self._dragged, self._values, self._is_whole = dragged, np.zeros(0), False
        self._bars = self.axes[0].stairs([0], [0, 1], fill=True, color="#2a9df4")
        self.canvas.setFixedHeight(130)
        self.canvas.figure.subplots_adjust(bottom=0.31, top=0.95)
        self.on_drag(self._let_go)

    def take(self, measured: Measured, name: str) -> None:
        """Show a column."""
        column, axes = measured.table[name], self.axes[0]
        self._values = column[np.isfinite(column)].astype(float)
        self._is_whole, is_flag = column.dtype.kind != "f", column.dtype == bool
        edges = _edges(np.array([0.0, 1]) if is_flag else self._values, self._is_whole)
        counts, _ = np.histogram(self._values, edges)
        self._bars.set_data(counts, edges)
        margin = np.ptp(edges) / 12
        axes.set(xlim=(edges[0] - margin, edges[-1] + margin), ylim=(0, 1.05 * counts.max() or 1))
        axes.set(xlabel=measured.heading(name), ylabel="Objects")
        axes.xaxis.label.set_parse_math(False)
        axes.xaxis.set(major_locator=AutoLocator(), major_formatter=ScalarFormatter())
        axes.locator_params("x", integer=self._is_whole)
        axes.locator_params("y", integer=True)
        if is_flag:
            axes.set_xticks([0, 1], ["no (0)", "yes (1)"])
        self.redraw()

    def show_range(self, ends: Range) -> None:
        """Mark a range, whose open ends reach the edge."""
        edges = self.axes[0].get_xlim()
        margins = (-0.5, 0.5) if self._is_whole else (0, 0)
        shown = [e if x is None else x + m for x, e, m in zip(ends, edges, margins, strict=True)]
        self.mark([] if ends == (None, None) else list(np.clip(shown, *edges)))

    def _let_go(self, low: float, high: float) -> None:
        if low == high or not self._values.size:
            self._dragged((None, None))
            return
        if not self._is_whole:
            digits = _DIGITS - math.ceil(math.log10(np.ptp(self.axes[0].get_xlim())))
            low, high = round(low, digits), round(high, digits)
        elif math.ceil(low) > math.floor(high):
            low = high = round((low + high) / 2)
        else:
            low, high = math.ceil(low), math.floor(high)
        is_open = low <= self._values.min(), high >= self._values.max()
        if all(is_open):
            self._dragged((float(low), float(high)))
        else:
            self._dragged((None if is_open[0] else float(low), None if is_open[1] else float(high)))


class TimePlot(Plot):
    """One number for each frame of a movie."""

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel, "One point for each frame.")
        self.canvas.setFixedHeight(130)
        self.canvas.figure.subplots_adjust(left=0.2, bottom=0.31, top=0.85)

    def take(self, measured: Measured, name: str, statistic: str) -> None:
        """Show the "count" of the objects, or a column's "mean" or "sum"."""
        times, values, unit = measured.over_time(name, statistic)
        self.clear()
        self.curve(0, times, values)
        what = "Objects" if statistic == "count" else f"{statistic} of {measured.heading(name)}"
        self.axes[0].set_title(what, parse_math=False)
        self.axes[0].set_xlabel(f"Time ({unit})")
        self.redraw()
