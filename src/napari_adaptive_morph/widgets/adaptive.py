"""Adaptive filter."""

from typing import Any, ClassVar

from magicgui import widgets
from qtpy.QtWidgets import QAbstractSpinBox

from ..filters._declaration import operations_of
from ..filters.noise import auto_tolerances, estimate_noise
from ..layers._regions import adaptive_region
from ..layers._source import Source
from ._controls import as_text, button, note, row, tip
from ._element import Outline
from ._sequences import LevelsWidget

_SUITS = (
    "For flat objects with sharp edges. It erases thin lines and dims spots: Denoise keeps them."
)


class AdaptiveWidget(LevelsWidget):
    """Flattening that keeps edges, and the operators that it is made of."""

    operations: ClassVar = operations_of("Adaptive filter")
    basic = ("strength", "tolerances", "tolerance", "guide")

    def add_controls(self) -> None:
        # What was last measured: the noise, and the automatic values as the controls show them.
        self._noise, self._automatic, self._suggested = 0.0, "", 0.0
        about = "How many steps of a quarter of the noise to take. Past 4, edges begin to leak."
        self.strength = widgets.Slider(max=8, tooltip=tip(about))
        # napari's style makes the one digit wider than the slider.
        self.strength.native.findChild(QAbstractSpinBox).setStyleSheet(
            "QAbstractSpinBox {background: transparent; border: 0; padding: 0;"
            " min-width: 16px; max-width: 16px}"
        )
        self.strength.changed.connect(self._use_strength)
        self.auto_button = button(
            "Auto", "Let each plane choose its tolerances from its noise.", self._use_automatic
        )
        self.controls["strength"] = row(
            self.strength, self.auto_button, label="Strength", tooltip=tip(about)
        )
        self.suits = note()
        self.suits.value = _SUITS
        self.extras.append(self.suits)
        self.outline = Outline(self, adaptive_region)
        super().add_controls()

    def applies(self, name: str) -> bool:
        return super().applies("tolerances" if name == "strength" else name)

    def _is_automatic(self) -> bool:
        return self.tolerances.value.strip() in ("", self._automatic)

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        return arguments | (
            {"tolerances": None} if "tolerances" in arguments and self._is_automatic() else {}
        )

    def _use_strength(self, count: int) -> None:
        self.tolerances.value = (
            as_text([float(f"{self._noise * k / 4:.3g}") for k in range(1, count + 1)]) or "0"
        )

    def _use_automatic(self) -> None:
        self.tolerances.value = self._automatic

    def adjust(self, source: Source) -> None:
        self.auto_button.enabled = not self._is_automatic()
        self.tolerances.label = "Tolerances (auto)" if self._is_automatic() else "Tolerances"
        with self.strength.changed.blocked():
            count = len((self.tolerances.value or self._automatic).replace(",", " ").split())
            self.strength.value = (
                0 if self.tolerances.value == "0" else min(count, self.strength.max)
            )
        self.measure(
            lambda plane: (float(estimate_noise(plane)), auto_tolerances(plane)),
            self._show,
            self.guide.value,
        )

    def _show(self, measured: tuple[float, list[float]]) -> None:
        was_automatic = self._is_automatic()
        self._noise, self._automatic = measured[0], as_text(measured[1])
        with self.quietly():
            if was_automatic:
                self.tolerances.value = self._automatic
            if self.tolerance.value == self._suggested:
                self.tolerance.value = float(f"{self._noise:.3g}")
                self._suggested = self.tolerance.value
