"""The sizes in an image, as a plot and in words."""

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from ...core.execution.measurement import Table
from ..controls.fields import note
from .panel import Panel
from .plot import Plot

_ABOUT = (
    "How many structures have each radius, and what they cover. Drag across it to select sizes."
)


def _in_words(row: Table, unit: str) -> str:
    count, covered, peak, low, median, high = (column.item() for column in row.values())
    if not covered:
        return "No structure stands out from the noise and the ground."
    return (
        f"By area, the median radius is {median:.3g} {unit}, and 80% lie from {low:.3g} to "
        f"{high:.3g}. Peak radius {peak:.3g} {unit}. Structures: {count:,}, covering {covered:.1%}."
    )


class SizePlot(Plot):
    """The rows of `measure_sizes` for one plane."""

    def __init__(self, panel: Panel) -> None:
        self.summary = note()
        panel.extras.append(self.summary)
        super().__init__(panel, _ABOUT)
        self.canvas.figure.subplots_adjust(0.22, 0.27, 0.97, 0.87)
        self.spectrum: Table | None = None

    def say(self, message: str) -> None:
        """Show a message in place of any sizes."""
        self.spectrum, self.summary.value = None, message
        self.canvas.hide()

    def take(self, row: Table, spectrum: Table, unit: str, ndim: int, remark: str) -> None:
        """Show a plane's sizes."""
        self.spectrum, self.summary.value = spectrum, f"{_in_words(row, unit)} {remark}".strip()
        radii, areas, axes = spectrum["radius"], spectrum["area"], self.axes[0]
        self.clear()
        # Spots cover little beside cells, and show by their number.
        most = spectrum["structures"].max()
        numbers = spectrum["structures"] * areas.max() / max(most, 1)
        look = {"gid": "curve", "drawstyle": "steps-mid"}
        axes.plot(radii, numbers, color="#8a8f98", label=f"number (up to {most:,})", **look)
        axes.plot(radii, areas, color="#2a9df4", label="volume" if ndim == 3 else "area", **look)
        tight = {"handlelength": 1, "handletextpad": 0.3, "columnspacing": 0.7}
        axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1.05, 0.92), **tight)
        axes.set(xscale="log", xlim=(radii[0], 1.05 * radii[-1]))
        axes.set(ylim=(0, 1.1 * np.max(areas) or 1), xlabel=f"Radius ({unit})")
        axes.set(ylabel=f"Volume ({unit}³)" if ndim == 3 else f"Area ({unit}²)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        self.show()
