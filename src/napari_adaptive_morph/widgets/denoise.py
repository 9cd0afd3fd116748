"""Denoise."""

from functools import partial
from typing import ClassVar

import numpy as np
from magicgui import widgets
from qtpy.QtWidgets import QAbstractSpinBox

from ..core.execution.survey import Statistics
from ..core.execution.windows import Window
from ..filters._parameters import parameters_of
from ..filters.denoising import denoise
from ..layers._calls import Call
from ..layers._source import Source
from ..layers._views import View
from ._base import FilterWidget
from ._controls import note, tip
from ._runner import EXPECTED

_COLOURS = ("Red", "Green", "Blue", "Alpha")


def _in_words(statistics: Statistics, window: Window) -> str:
    """The noise models in a window: one, or one for each colour."""
    try:
        models = np.ravel(statistics[window])
    except EXPECTED:
        return ""  # The preview and Apply say what is wrong.
    texts = [f"{m}." if m.variance else f"{m}, so nothing will change." for m in models]
    if len(texts) == 1:
        return texts[0]
    return "\n".join(f"{colour}: {text}" for colour, text in zip(_COLOURS, texts, strict=False))


class DenoiseWidget(FilterWidget):
    """Denoising with one slider, which says what noise it has found."""

    operations: ClassVar = {"Denoise": denoise}
    basic = ("strength",)
    left_out = ("noise",)

    def add_controls(self) -> None:
        about = tip(parameters_of(denoise)["strength"].help)
        self.add(
            widgets.FloatSlider(
                name="strength", label="Strength", value=1, max=3, step=0.05, tooltip=about
            )
        )
        # napari's style makes the number wider than the slider.
        self.strength.native.findChild(QAbstractSpinBox).setStyleSheet(
            "QAbstractSpinBox {background: transparent; border: 0; padding: 0;"
            " min-width: 32px; max-width: 32px}"
        )
        self.found = note()
        self.found.tooltip = tip("The noise that was measured. All frames of a channel share it.")
        self.extras.append(self.found)

    def _settle(self) -> None:
        if self.layer.value is None or self.source().is_mask:
            self.forget_measurement()
            self.found.value = ""
        super()._settle()

    def adjust(self, source: Source) -> None:
        if source.is_mask:
            return
        # At full strength, so that there is a model whatever the slider says.
        statistics = (
            Call.on(source, denoise, {"axes": self.space.value}).plan(source).data.statistics
        )
        if statistics is None:
            return
        shown = View.of(self.viewer, self.layer.value, source).whole
        window = tuple(
            slice(0, 1) if n == 1 else part for part, n in zip(shown, statistics.shape, strict=True)
        )
        state = (id(source.data), window, self.space.value)
        show = partial(setattr, self.found, "value")
        if self.measure_once(state, partial(_in_words, statistics, window), show):
            show("Measuring the noise…")
