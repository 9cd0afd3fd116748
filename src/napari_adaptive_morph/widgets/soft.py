"""Soft and fuzzy filter."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from magicgui import widgets
from scipy import ndimage

from ..core.arrays import is_lazy
from ..core.dtypes import changed_pixels, to_keys
from ..core.execution.planes import plane_indices, planes_last
from ..core.footprints.families import FootprintFamily
from ..core.missing import fill_missing
from ..core.progress import steps
from ..core.ranks.masks import two_values
from ..filters.soft import fuzzy
from ..filters.soft import operators as soft
from ..layers import Call, Source, filtered
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .controls.fields import note, show_automatic, tip

_THIN = "Keep thin lines"
# The function of each operation, and the arguments that it implies.
_OPERATIONS: dict[str, tuple[Callable[..., Any], dict[str, Any]]] = {
    _THIN: (soft.soft_filter, {"sequence": "open-close", "core_radius": 0, "footprint": "square"}),
    **{
        f"Soft {sequence}": (soft.soft_filter, {"sequence": sequence})
        for sequence in (
            "open-close",
            "close-open",
            "open",
            "close",
            "open-close-open",
            "close-open-close",
        )
    },
    "Soft erosion": (soft.soft_erosion, {}),
    "Soft dilation": (soft.soft_dilation, {}),
    **{
        f"Fuzzy {operator}": (fuzzy.fuzzy_filter, {"operator": operator})
        for operator in ("opening", "closing", "erosion", "dilation")
    },
}


def _vote_for_lines(radius: float, spacing: tuple[float, ...]) -> tuple[int, int]:
    """The lowest rank that spares every line across the square, and the square's pixels."""
    family = FootprintFamily("square", spacing)
    element = family(family.count(radius))
    points = soft.point_counts(element)[0]
    return points - 2 * min(filter(None, element.halo), default=0), points


def _census(image: np.ndarray, axes: tuple[int, ...], ground: Any) -> tuple[int, int]:
    """The objects, which touch by corners, and the holes, which touch by faces, in all planes."""
    objects = holes = 0
    for index in steps(plane_indices(image, axes)):
        mask = planes_last(image, axes)[index] != ground
        objects += ndimage.label(mask, np.ones((3,) * mask.ndim))[1]
        holes += ndimage.label(~np.pad(mask, 1))[1] - 1
    return objects, holes


def _report(before: np.ndarray, after: np.ndarray, axes: tuple[int, ...]) -> str:
    text = f"{changed_pixels(before, after):,} pixels changed."
    if before.size and two_values(to_keys(fill_missing(before)[0])):
        ground = before.min() if before.min() != before.max() else 0
        (objects, holes), (left, open_holes) = (
            _census(each, axes, ground) for each in steps([before, after])
        )
        text += f" Objects: {objects:,} → {left:,}. Holes: {holes:,} → {open_holes:,}."
    return text


class SoftWidget(FilterWidget):
    """Clean a mask or an image without joining or breaking thin structures."""

    purpose = "Clears specks from a mask, and spares thin processes."
    operations: ClassVar = {name: function for name, (function, _) in _OPERATIONS.items()}
    basic = ("operation", "radius", "threshold", "profile")

    def add_controls(self) -> None:
        about = (
            "How strict the filter is. At the right end it is classical morphology; at the "
            "starting value it is a majority vote."
        )
        self.add(
            widgets.Slider(
                max=8, readout=False, name="threshold", label="Strictness", tooltip=tip(about)
            )
        )
        about = tip("How far the membership falls from the element's centre to its rim.")
        self.add(
            widgets.FloatSlider(
                value=0.3, max=1, step=0.01, name="softness", label="Softness", tooltip=about
            )
        )
        about = tip("Take the k-th smallest or largest value. 1 is plain fuzzy morphology.")
        self.add(
            widgets.SpinBox(value=1, min=1, max=9999, name="rank", label="Rank", tooltip=about)
        )
        self.meaning = note()
        self.extras.append(self.meaning)
        # The threshold of a majority vote and the largest one, for the present element.
        self._scale = 0, 8

    def applies(self, name: str) -> bool:
        if name == "rank":
            # A soft filter's rank follows from its threshold.
            return not super().applies("threshold")
        if name == "threshold" and self.operation.value == _THIN:
            return False
        implied = ("sequence", "operator", *_OPERATIONS[self.operation.value][1])
        return name not in implied and super().applies(name)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | _OPERATIONS[self.operation.value][1]

    def call(self, source: Source) -> Call:
        call = super().call(source)
        if self.operation.value != _THIN:
            return call
        rank, _ = _vote_for_lines(self.radius.value, call.spacing)
        return replace(call, parameters=call.parameters | {"rank": rank})

    def start_afresh(self) -> None:
        self.limits.value = ""

    def adjust(self, source: Source) -> None:
        family = FootprintFamily(self.footprint.value, source.spacing(self.space.value))
        element = family(family.count(self.radius.value))
        points, box = soft.point_counts(element)
        scale = box + 1 - 2 * (points // 2 + 1), box - 1
        if scale != self._scale:
            # Keep the place between a majority vote and classical morphology.
            share = (self.threshold.value - self._scale[0]) / max(
                self._scale[1] - self._scale[0], 1
            )
            low, high = max(box - 2 * points + 1, 0), min(scale[1], 2**31 - 1)
            self.threshold.min, self.threshold.max = 0, high
            self.threshold.value = int(
                np.clip(round(scale[0] + share * (scale[1] - scale[0])), low, high)
            )
            self.threshold.min, self._scale = low, scale
        agree = points + 1 - soft.rank_of(element, self.threshold.value, None)
        named = {scale[1]: "is classical morphology", scale[0]: "is a majority vote"}
        self.meaning.value = (
            f"A pixel stays if {agree} of its {points} neighbours agree. That "
            f"{named.get(self.threshold.value, f'is a threshold of {self.threshold.value}')}."
        )
        if self.operation.value == _THIN:
            rank, points = _vote_for_lines(self.radius.value, source.spacing(self.space.value))
            self.meaning.value = (
                f"A pixel changes only if {rank} of the {points} in its square differ from it. "
                "Lines and gaps one pixel wide stay, but their free ends get shorter."
            )
        self.meaning.visible = not self.applies("profile")
        if self.applies("limits"):
            self.measure(
                fuzzy.automatic_limits, partial(show_automatic, self.limits), each_frame=True
            )

    def element(self, source: Source) -> np.ndarray | None:
        if not self.applies("profile") or self.radius.level > 50:
            return super().element(source)
        look = {"profile": self.profile.value, "softness": self.softness.value}
        return fuzzy.fuzzy_membership(
            self.radius.value, **look, spacing=source.spacing(self.space.value)
        )

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        def make() -> Outcome:
            result = filtered(source, call)
            return Outcome(
                [result],
                "" if is_lazy(result.data) else _report(call.input(source), result.data, call.axes),
            )

        return make
