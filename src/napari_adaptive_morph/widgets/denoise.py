"""Denoise."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from magicgui import widgets
from qtpy.QtWidgets import QAbstractSpinBox

from ..core.execution.survey import Statistics
from ..core.execution.windows import Window
from ..core.noise.model import NoiseModel
from ..filters.declaration import parameters_of
from ..filters.denoise.denoising import denoise
from ..layers import Call, Source, View
from .base.filter_widget import FilterWidget
from .controls.fields import note, tip
from .work.runner import EXPECTED

_COLOURS = ("Red", "Green", "Blue", "Alpha")


def _models_in(statistics: Statistics, window: Window) -> list[NoiseModel]:
    """The noise models in a window: one, or one for each colour."""
    try:
        return list(np.ravel(statistics[window]))
    except EXPECTED:
        return []  # The preview and Apply say what is wrong.


def _in_words(models: list[NoiseModel]) -> str:
    texts = [f"{m}." if m.variance else f"{m}, so nothing will change." for m in models]
    if len(texts) == 1:
        return texts[0]
    return "\n".join(f"{colour}: {text}" for colour, text in zip(_COLOURS, texts, strict=False))


class DenoiseWidget(FilterWidget):
    """Denoising with one slider, which says what noise it has found."""

    purpose = "Removes noise, and keeps spots and edges."
    operations: ClassVar = {"Denoise": denoise}
    basic = ("strength",)
    follows_labels = False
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
        self._models: list[NoiseModel] = []
        self.found.tooltip = tip("The noise that was measured. All frames of a channel share it.")
        self.extras.append(self.found)

    def _settle(self) -> None:
        if self.layer.value is None or self.source().is_mask:
            self.forget_measurement()
            self._show([])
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
        if self.measure_once(state, partial(_models_in, statistics, window), self._show):
            self._models, self.found.value = [], "Measuring the noise…"

    def _show(self, models: list[NoiseModel]) -> None:
        self._models, self.found.value = models, _in_words(models)

    def shortcut(self, call: Call) -> Call:
        """The model that is shown need not be fitted again for each move of the slider."""
        self.adjust(self.source())  # The viewer may just have moved to another channel.
        if len(self._models) != 1 or not self._models[0].variance:
            return call
        return replace(call, parameters=call.parameters | {"noise": self._models[0]})
