"""A plane's intensities, with a threshold that can be dragged."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.panel import Panel
from ..base.plot import Plot

_BARS = 96
# The share of the pixels at each end that is left out, so that a hot pixel squeezes no bars.
_TAIL = 1e-4
_MOST_PIXELS = 1 << 20

Bars = tuple[np.ndarray, np.ndarray]


def bars_of(plane: np.ndarray) -> Bars:
    """The counts of a plane's finite pixels, and the edges of their bars."""
    values = np.ma.compressed(plane)
    values = values[:: 1 + values.size // _MOST_PIXELS].astype(float)
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL]) if values.size else (0, 1)
    if plane.dtype.kind == "f":
        return np.histogram(values, _BARS, (low, high))
    # Bars that held unequally many whole numbers would look like a comb.
    width = (high - low) // _BARS + 1
    return np.histogram(values, np.floor(low) - 0.5 + width * np.arange((high - low) // width + 3))


class LevelHistogram(Plot):
    """`dragged` is given the level at which the mouse lets go."""

    def __init__(self, panel: Panel, dragged: Callable[[float], None]) -> None:
        super().__init__(panel, "This plane's intensities. Click or drag to set the threshold.")
        self._dragged, self._is_held = dragged, False
        axes = self.axes[0]
        axes.set(xlabel="Intensity", ylabel="Pixels", yscale="log")
        self._bars = axes.stairs([1], [0, 1], fill=True, color="#2a9df4")
        self.line = axes.axvline(0, color="#f4a62a", linewidth=2, visible=False)
        self.canvas.mpl_connect("button_press_event", self._press)
        self.canvas.mpl_connect("motion_notify_event", self._move)
        self.canvas.mpl_connect("button_release_event", self._release)

    def take(self, bars: Bars) -> None:
        """Show another plane's intensities."""
        counts, edges = bars
        self._bars.set_data(counts, edges)
        self.axes[0].set(xlim=(edges[0], edges[-1]), ylim=(0.5, 2 * max(counts.max(), 1)))
        self.redraw()

    def show_level(self, level: float | None) -> None:
        """Put the line at a level, or take it away."""
        self.line.set(visible=level is not None, xdata=[level or 0] * 2)
        self.canvas.draw_idle()

    def _press(self, event: Any) -> None:
        self._is_held = event.inaxes is not None
        self._move(event)

    def _move(self, event: Any) -> None:
        if self._is_held and event.xdata is not None:
            self.show_level(event.xdata)

    def _release(self, event: Any) -> None:
        self._move(event)
        if self._is_held:
            self._is_held = False
            self._dragged(float(np.asarray(self.line.get_xdata())[0]))
