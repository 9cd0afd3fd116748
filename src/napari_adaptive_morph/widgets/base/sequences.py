"""The base of the two sequential widgets: all levels as one layer, and their errors as a plot."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui import widgets

from ... import metrics
from ...core.progress import steps
from ...core.validation import companion
from ...filters.adaptive.operators import adaptive_asf_levels
from ...filters.declaration import declaration_of
from ...filters.fixed.sequential import asf_levels
from ...filters.noise import auto_tolerances, estimate_noise
from ...layers import Call, Source, View, full_resolution, plane_in
from ..controls.fields import layer_menu, tip
from .filter_widget import FilterWidget
from .panel import Outcome
from .plot import Plot


def _all_levels_of(function: Callable[..., Any]) -> Callable[..., Any] | None:
    declared = declaration_of(function)
    return declared.all_levels if declared else None


def _both_filters(plane: np.ndarray, call: Call, guide: np.ndarray | None) -> list[np.ndarray]:
    """The levels of the chosen filter, and of the other kind as Braga-Neto pairs them."""
    own = {key: value for key, value in call.parameters.items() if key != "axes"}
    if "tolerances" not in own:
        first = asf_levels(plane, **own)
        tolerances = estimate_noise(plane) / 4 * np.arange(1, min(len(first), 257))
        return [first, adaptive_asf_levels(plane, tolerances.tolist(), sequence=own["sequence"])]
    if own["tolerances"] is None:
        own["tolerances"] = auto_tolerances(plane if guide is None else guide)
    own["guide"] = guide
    second = adaptive_asf_levels(plane, **own)
    return [asf_levels(plane, len(second), sequence=own["sequence"], footprint="diamond"), second]


class LevelsWidget(FilterWidget):
    """A widget whose filter works level by level."""

    plot: Plot | None = None

    def add_controls(self) -> None:
        about = tip("Make one layer with a slider over the result after each level.")
        self.add(widgets.CheckBox(name="all_levels", label="Keep all levels", tooltip=about))
        about = (
            "A clean image. The error of each level against it is plotted, for the current plane."
        )
        self.add(
            layer_menu(
                lambda _: [("none", None), *self.layer_choices()],
                about,
                name="reference",
                label="Reference",
            ),
            previews=False,
        )

    def applies(self, name: str) -> bool:
        if name == "show_removed":
            return not (self.applies("all_levels") and self.all_levels.value)
        if name in ("all_levels", "reference"):
            return _all_levels_of(self.function()) is not None
        return super().applies(name)

    def call(self, source: Source) -> Call:
        call = super().call(source)
        keeps = self.applies("all_levels") and self.all_levels.value
        return (
            replace(call, function=_all_levels_of(call.function) or call.function)
            if keeps
            else call
        )

    def preview_call(self, call: Call) -> tuple[Call, str]:
        return replace(call, function=self.function()), ""

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        make = super().work(source, call)
        if not self.applies("reference") or self.reference.value is None:
            return make
        clean = companion(full_resolution(self.reference.value), source.data, "The reference")
        window = View.of(self.viewer, self.layer.value, source).plane(source, call.axes, 1 << 23)
        levels = replace(call, function=_all_levels_of(self.function()) or call.function)

        def measure() -> Callable[[], None]:
            guide = call.parameters.get("guide")
            plane = plane_in(call.input(source), window, call.axes)
            truth = plane_in(clean, window, call.axes)
            guide = None if guide is None else plane_in(guide, window, call.axes)
            stacks = _both_filters(np.asarray(plane), levels, guide)
            measures = metrics.rms, metrics.difference_entropy
            return partial(
                self._draw,
                [[[f(truth, level) for level in stack] for f in measures] for stack in stacks],
            )

        def both() -> Outcome:
            outcome, draw = (part() for part in steps([make, measure]))
            return outcome._replace(then=[draw])  # type: ignore[attr-defined]

        return both

    def _draw(self, scores: list[list[list[float]]]) -> None:
        self.plot = self.plot or Plot(
            self, "The error against the reference after each level. Lower is better.", 2
        )
        self.plot.clear()
        for name, colour, own in zip(
            ("fixed", "adaptive"), ("#f4a62a", "#2a9df4"), scores, strict=True
        ):
            for column, values in enumerate(own):
                self.plot.curve(column, range(1, len(values) + 1), values, colour, label=name)
        for axes, title in zip(self.plot.axes, ("RMS", "Entropy (bits)"), strict=True):
            axes.set(title=title, xlabel="Level")
            axes.locator_params("x", integer=True)
        self.plot.axes[0].legend(frameon=False, handlelength=1, borderpad=0, labelspacing=0.2)
        self.plot.show()
