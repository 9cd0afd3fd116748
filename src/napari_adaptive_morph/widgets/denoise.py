"""Denoise."""

from dataclasses import replace
from typing import ClassVar

from magicgui import widgets
from qtpy.QtWidgets import QAbstractSpinBox

from ..core.noise.model import NoiseModel
from ..filters.declaration import parameters_of
from ..filters.denoise.denoising import denoise
from ..layers import Call, Source
from .base.filter_widget import FilterWidget
from .controls.automatic import AutomaticNumber
from .controls.fields import note, tip

_COLOURS = ("Red", "Green", "Blue", "Alpha")


def _in_words(models: list[NoiseModel]) -> str:
    texts = [f"{m}." if m.variance else f"{m}, so nothing will change." for m in models]
    if len(texts) == 1:
        return texts[0]
    return "\n".join(f"{colour}: {text}" for colour, text in zip(_COLOURS, texts, strict=False))


class DenoiseWidget(FilterWidget):
    """Denoising with one slider, which says what noise it has found."""

    purpose = "Removes noise, and keeps spots and edges."
    operations: ClassVar = {"Denoise": denoise}
    basic = ("strength", "time")
    follows_labels = False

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
        about = tip("Average each frame with its neighbours, wherever they show the same thing.")
        self.add(widgets.CheckBox(name="time", label="Across time", tooltip=about))
        about = tip("The noise's standard deviation, where the measurement misses it.")
        self.add(AutomaticNumber(name="noise", label="Noise", tooltip=about))
        # The layer's axes, as the box was last ticked or unticked for them.
        self._letters = ""
        self.found = note()
        self._models: list[NoiseModel] = []
        self.found.tooltip = tip("The noise that was measured. All frames of a channel share it.")
        self.extras.append(self.found)

    def _settle(self) -> None:
        if self.layer.value is None:
            self.forget_measurement()
            self._show([])
        letters = "" if self.layer.value is None else self.source().image.axes
        if letters != self._letters:
            self._letters, self.time.value = letters, "T" in letters
        super()._settle()

    def start_afresh(self) -> None:
        self.noise.value = None

    def applies(self, name: str) -> bool:
        if name != "time" or self.layer.value is None:
            return name != "time" and super().applies(name)
        image = self.source().image
        others = (axis for axis in range(image.data.ndim) if axis not in (self.space.value or ()))
        return any(image.axes[axis] in "TQ" and image.data.shape[axis] > 1 for axis in others)

    def adjust(self, source: Source) -> None:
        if source.is_mask or not self.noise.automatic.value:
            self.forget_measurement()
            self._show([])
            return
        # At full strength, so that there is a model whatever the slider says.
        if self.survey(Call.on(source, denoise, {"axes": self.space.value}), self._show):
            self._models, self.found.value = [], "Measuring the noise…"

    def _show(self, models: list[NoiseModel], _: object = None) -> None:
        self._models, self.found.value = models, _in_words(models)

    def shortcut(self, call: Call) -> Call:
        """The model that is shown need not be fitted again for each move of the slider."""
        self.adjust(self.source())  # The viewer may just have moved to another channel.
        if len(self._models) != 1 or not self._models[0].variance:
            return call
        return replace(call, parameters=call.parameters | {"noise": self._models[0]})
