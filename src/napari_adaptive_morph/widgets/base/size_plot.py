"""The sizes in an image, as a plot and in words."""

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from ...filters.residues.sizes import Sizes
from ..controls.fields import note
from .panel import Panel
from .plot import Plot

_ABOUT = (
    "The contrast that each radius removes, without the noise. The dashed line is the end of the "
    "range, and the shaded radii are taken for background. Drag to select sizes."
)
_GREY, _ORANGE = "#8a8f98", "#f4a62a"


def _in_words(sizes: Sizes, unit: str, radius: float) -> str:
    if not sizes.peaks:
        return "No size stands out from the noise and the background."
    main, *others = sizes.peaks
    text = f"Main peak: radius {main:.3g} {unit} (diameter {2 * main:.3g} {unit})."
    if others:
        text += f" Also radius {' and '.join(f'{each:.2g}' for each in others)} {unit}."
    beyond = sizes.structure[sizes.radii > sizes.background]
    if beyond.max(initial=0) > np.interp(main, sizes.radii, sizes.structure):
        text += " The higher curve in the shade is taken for background."
    return (
        f"{text} {sizes.share_above(radius):.0%} of the signal is larger than "
        f"{radius:.3g} {unit}, background included."
    )


class SizePlot(Plot):
    """The spectrum of the structures and of the noise, with its peaks named."""

    def __init__(self, panel: Panel) -> None:
        self.summary = note()
        panel.extras.append(self.summary)
        super().__init__(panel, _ABOUT)
        self.canvas.setFixedHeight(165)
        self.canvas.figure.subplots_adjust(0.17, 0.25, 0.97, 0.85)
        self.sizes: Sizes | None = None
        self._unit = self._scope = ""
        self._end = self.axes[0].axvline(1, color=_GREY, linestyle="--", linewidth=1)
        self.shade = self.axes[0].axvspan(1, 2, color=_GREY, alpha=0.25, lw=0, label="background")

    def say(self, message: str) -> None:
        """Show a message in place of any sizes."""
        self.sizes, self.summary.value = None, message
        self.canvas.hide()

    def take(self, sizes: Sizes, unit: str, is_whole: bool) -> None:
        """Show the sizes of a whole layer, or of its middle."""
        self.sizes, self._unit, axes = sizes, unit, self.axes[0]
        self._scope = "" if is_whole else " Measured on the middle of this channel."
        top = (sizes.structure if sizes.peaks else sizes.noise).max() or 1
        heights = np.interp(sizes.peaks, sizes.radii, sizes.structure)
        # A hot pixel must not flatten the peaks.
        top = min(top, 2 * heights.max(initial=0) or top)
        self.clear()
        for values, colour, name in (
            (sizes.structure, "#2a9df4", "structures"),
            (sizes.noise, _GREY, "noise"),
        ):
            axes.plot(sizes.radii, 100 * values / top, color=colour, gid="curve", label=name)
        axes.plot(sizes.peaks, 100 * heights / top, "o", color=_ORANGE, gid="curve", markersize=4)
        axes.set(xscale="log", xlim=(sizes.radii[0], 1.05 * sizes.radii[-1]), ylim=(0, 110))
        self.shade.set(x=sizes.background, width=2 * sizes.radii[-1])
        axes.set(xlabel=f"Radius ({unit})", ylabel="Contrast (%)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        tight = {"handlelength": 1, "handletextpad": 0.3, "columnspacing": 0.7}
        axes.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1.05, 0.95), **tight)
        self.show()

    def end_at(self, radius: float) -> None:
        """Show where the range ends, and how much lies beyond."""
        if self.sizes is None:
            return
        self.summary.value = _in_words(self.sizes, self._unit, radius) + self._scope
        if list(self._end.get_xdata()) != [radius, radius]:
            self._end.set_xdata([radius, radius])
            self.canvas.draw_idle()
