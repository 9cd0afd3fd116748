"""Adaptive filter."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

from magicgui import widgets
from qtpy.QtWidgets import QAbstractSpinBox

from ..filters.declaration import operations_of
from ..filters.noise import auto_tolerances, estimate_noise
from ..layers import Call, Source, View, adaptive_region, full_resolution, plane_in
from ..recipes import frame_axes
from .base.element import Outline
from .base.sequences import LevelsWidget
from .controls.fields import as_text, button, note, row, tip

_SUITS = "It erases thin lines and dims spots: Denoise keeps them."


class _Noise(NamedTuple):
    """What was measured of one layer."""

    sigma: float
    automatic: list[float]

    @classmethod
    def of(cls, read: Callable[[], Any]) -> "_Noise":
        plane = read()
        sigma, automatic = float(estimate_noise(plane)), auto_tolerances(plane)
        # On a quiet ground the automatic step is the objects', and Strength counts in that.
        is_of_objects = automatic and automatic[0] > float(f"{sigma / 4:.3g}")
        return cls(4 * automatic[0] if is_of_objects else sigma, automatic)

    def tolerances(self, strength: int | None) -> list[float]:
        if strength is None:
            return self.automatic or [0.0]
        return [float(f"{self.sigma * k / 4:.3g}") for k in range(1, strength + 1)] or [0.0]

    @property
    def tolerance(self) -> float:
        return float(f"{self.sigma:.3g}")


def _is_one_channel_in_frames(source: Source, axes: tuple[int, ...]) -> bool:
    frames = {axis % source.data.ndim for axis in frame_axes(source.image, axes)}
    others = {axis for axis, n in enumerate(source.data.shape) if n > 1} - set(axes)
    return bool(others) and others <= frames


class AdaptiveWidget(LevelsWidget):
    """Flattening that keeps edges, and the operators that it is made of."""

    purpose = "Evens out noisy cells, and keeps their edges sharp."
    operations: ClassVar = operations_of("Adaptive filter")
    basic = ("strength", "tolerance")
    has_measured_settings = True

    def add_controls(self) -> None:
        # By the name of each chosen layer.
        self._noises: dict[str, _Noise] = {}
        # The strength that the user chose, and what this widget last wrote into the two boxes.
        self._strength: int | None = None
        self._written, self._suggested = "", 0.0
        about = "How many steps of a quarter of the noise to take. Past 4, edges begin to leak."
        self.strength = widgets.Slider(max=8, tooltip=tip(about))
        # napari's style makes the one digit wider than the slider.
        self.strength.native.findChild(QAbstractSpinBox).setStyleSheet(
            "QAbstractSpinBox {background: transparent; border: 0; padding: 0;"
            " min-width: 16px; max-width: 16px}"
        )
        self.strength.changed.connect(self._use_strength)
        self.auto_button = button(
            "Auto", "Choose the strength from the image.", lambda: self._use_strength(None)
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

    def _is_typed(self) -> bool:
        return self.tolerances.value.strip() not in ("", self._written)

    def _is_automatic(self) -> bool:
        return not self._is_typed() and (self._strength is None or not self.tolerances.value)

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        return arguments | (
            {"tolerances": None} if "tolerances" in arguments and self._is_automatic() else {}
        )

    def call(self, source: Source) -> Call:
        """Each layer gets tolerances from its own noise, unless the user has typed some."""
        call, noise = super().call(source), self._noises.get(source.name)
        if noise is None:
            return call
        own: dict[str, Any] = {}
        if "tolerance" in call.parameters:
            if self.tolerance.value == self._suggested:
                own["tolerance"] = noise.tolerance
        elif self._is_automatic():
            # Left to itself, the filter would choose anew for each frame.
            if _is_one_channel_in_frames(source, call.axes):
                own["tolerances"] = noise.tolerances(None)
        elif not self._is_typed():
            own["tolerances"] = noise.tolerances(self._strength)
        return replace(call, parameters=call.parameters | own)

    def _use_strength(self, strength: int | None) -> None:
        self._strength = strength
        with self.quietly():
            self._write_tolerances()
        self.preview.request()

    def _write_tolerances(self) -> None:
        noise = self._noises.get(getattr(self.layer.value, "name", ""))
        self._written = as_text(noise.tolerances(self._strength)) if noise else ""
        self.tolerances.value = self._written

    def start_afresh(self) -> None:
        self._noises, self._written, self._suggested = {}, "", 0.0
        self.tolerances.value, self.tolerance.value = "", 0.0

    def adjust(self, source: Source) -> None:
        if self._written and not self.tolerances.value:
            self._strength = None
        self.auto_button.enabled = not self._is_automatic()
        self.tolerances.label = "Tolerances (auto)" if self._is_automatic() else "Tolerances"
        if text := self.tolerances.value or self._written:
            count = 0 if text == "0" else len(text.replace(",", " ").split())
            with self.strength.changed.blocked():
                self.strength.value = min(count, self.strength.max)
        axes, readers, state = self.space.value, {}, []
        for layer in self.layers():
            own = Source.of(layer)
            data = own.data if self.guide.value is None else full_resolution(self.guide.value)
            window = View.of(self.viewer, layer, own).of_channel(own, axes, 1 << 24)
            readers[own.name] = partial(plane_in, data, window, axes)
            state.append((own.name, id(data), window, axes))
        self.measure_once(
            state, lambda: {name: _Noise.of(read) for name, read in readers.items()}, self._show
        )

    def _show(self, noises: dict[str, _Noise]) -> None:
        self._noises = noises
        noise = noises.get(getattr(self.layer.value, "name", ""))
        with self.quietly():
            if not self._is_typed():
                self._write_tolerances()
            if noise and self.tolerance.value == self._suggested:
                self.tolerance.value = noise.tolerance
                self._suggested = self.tolerance.value
