"""A small matplotlib plot in napari's theme."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.widgets import SpanSelector
from napari.utils.theme import get_theme

from ..controls.fields import tip
from .panel import Panel

_MOST_BARS = 30


class Plot:
    """A canvas among a panel's extras. It is hidden until there is something to show."""

    def __init__(self, panel: Panel, tooltip: str, columns: int = 1) -> None:
        self._viewer = panel.viewer
        self.canvas = FigureCanvasQTAgg(Figure(figsize=(3, 1.6), dpi=90))
        self.axes = self.canvas.figure.subplots(1, columns, squeeze=False)[0]
        self.canvas.figure.subplots_adjust(0.15, 0.27, 0.98, 0.87, 0.4)
        self.canvas.setFixedHeight(150)
        self.canvas.setToolTip(tip(tooltip))
        self.canvas.hide()
        panel.extras.native.layout().addWidget(self.canvas)
        panel.listen(self._viewer.events.theme, self.redraw)
        self.span: SpanSelector | None = None

    def clear(self) -> None:
        """Remove the curves, and keep the selected span."""
        for axes in self.axes:
            for line in [each for each in axes.lines if each.get_gid() == "curve"]:
                line.remove()

    def curve(self, column: int, x: Any, y: Any, color: str = "#2a9df4", **style: Any) -> None:
        """Add a curve."""
        self.axes[column].plot(x, y, ".-", color=color, gid="curve", **style)
        self.axes[column].relim(visible_only=True)
        self.axes[column].autoscale()

    def histogram(self, values: np.ndarray, x_label: str, y_label: str) -> None:
        """Show how some positive values are distributed, in place of all else."""
        axes = self.axes[0]
        axes.clear()
        bars = min(5 + 2 * round(len(values) ** 0.5), _MOST_BARS)
        axes.hist(values, bars, range=(0, 1.1 * values.max(initial=0) or 1), color="#2a9df4")
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.locator_params("y", integer=True)
        self.show()

    def on_drag(self, callback: Callable[[float, float], None]) -> None:
        """Let the user drag a range along x."""
        look = {"facecolor": "#f4a62a", "alpha": 0.3}
        self.span = SpanSelector(
            self.axes[0],
            callback,
            "horizontal",
            props=look,
            interactive=True,
            drag_from_anywhere=True,
        )

    def mark(self, ends: list[float]) -> None:
        """Show a range as if it had been dragged, or none."""
        if self.span and (ends or self.span.get_visible()):
            self.span.extents = (ends[0], ends[-1]) if ends else (0, 0)
            self.span.set_visible(bool(ends))
            self.canvas.draw_idle()

    def redraw(self, _: object = None) -> None:
        """Draw in the viewer's colours."""
        theme = get_theme(self._viewer.theme)
        paper, ink = theme.background.as_hex(), theme.text.as_hex()
        self.canvas.figure.set_facecolor(paper)
        for axes in self.axes:
            axes.set_facecolor(paper)
            axes.tick_params(colors=ink, labelsize=8)
            for name, scale in (("x", axes.get_xscale()), ("y", axes.get_yscale())):
                if scale == "linear":
                    axes.locator_params(name, nbins=5)
            axes.spines[:].set_color(ink)
            axes.spines[["top", "right"]].set_visible(False)
            legend = axes.get_legend()
            for text in (
                axes.title,
                axes.xaxis.label,
                axes.yaxis.label,
                *(legend.texts if legend else ()),
            ):
                text.set(color=ink, fontsize=8)
        self.canvas.draw_idle()

    def show(self) -> None:
        """Show what has been added."""
        self.canvas.show()
        self.redraw()
