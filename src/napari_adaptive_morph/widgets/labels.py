"""Label filter."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from napari.layers import Layer

from ..core.arrays import is_lazy
from ..core.errors import Message, OtherFilter
from ..core.execution.planes import plane_indices, planes_last
from ..filters.declaration import FILTERS, operations_of
from ..filters.labels import Ball, distinct_values
from ..filters.labels.operators import subtract_labels
from ..layers import Call, Source, check_lies_over, filtered, labels_of_colours
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .controls.fields import button, column, note


def _objects_in(labels: np.ndarray, axes: tuple[int, ...]) -> int:
    """How many labels there are, summed over the planes."""
    planes = planes_last(np.ma.filled(labels, 0), axes)
    return sum(
        int(np.count_nonzero(distinct_values(planes[index])))
        for index in plane_indices(labels, axes)
    )


def _report(before: np.ndarray, after: np.ndarray, axes: tuple[int, ...]) -> str:
    first, last = _objects_in(before, axes), _objects_in(after, axes)
    where = ", counted in each slice or frame" if len(plane_indices(before, axes)) > 1 else ""
    return f"{first:,} object{'s' * (first != 1)} before and {last:,} after{where}."


def _mapped(source: Source, call: Call) -> Outcome:
    return Outcome([filtered(source, call)], f"The values are in {source.unit or 'pixels'}.")


class LabelFilterWidget(FilterWidget):
    """Smooths, shrinks or grows the objects of a segmentation without merging them."""

    purpose = "Smooths, shrinks or grows labels, or maps their thickness."
    operations: ClassVar = {
        **operations_of("Label filter"),
        "Subtract another layer": subtract_labels,
    }
    basic = ("operation", "operator", "radius", "footprint", "other")
    defaults: ClassVar = {"radius": 2}

    def add_controls(self) -> None:
        about = "Make Labels in which each connected patch of one colour is an object."
        self.colours_button = button("Make labels from the colours", about, self._from_colours)
        self.colours_note = note()
        self._colours = column(self.colours_note, self.colours_button, labels=False)
        self.extras.append(self._colours)
        self.listen(self.viewer.layers.selection.events.active, self._offer_colours)
        self._offer_colours()

    def attach(self) -> None:
        super().attach()
        self._offer_colours()

    def _picture(self) -> Layer | None:
        """The selected layer, if it could be labels that were saved in colour."""
        selected = list(self.viewer.layers.selection)
        if len(selected) != 1:
            return None
        (layer,) = selected
        is_picture = getattr(layer, "rgb", False) and layer.ndim == 2 and layer.dtype == np.uint8
        return layer if is_picture and not layer.multiscale else None

    def _offer_colours(self, *_: object) -> None:
        picture = self._picture()
        self._colours.visible = picture is not None
        if picture is not None:
            self.colours_note.value = f"'{picture.name}' is a colour image, not labels."

    def _from_colours(self) -> None:
        if (picture := self._picture()) is None:
            return
        source = Source.of(picture)

        def number() -> Outcome:
            made = labels_of_colours(source)
            count = int(made.data.max())
            message = f"{count:,} object{'s' * (count != 1)}."
            return Outcome([made], message, [self.targets.follow], [picture])

        self.run(number)

    def layer_choices(self) -> list[tuple[str, Layer]]:
        return [
            (name, layer)
            for name, layer in super().layer_choices()
            if np.dtype(layer.dtype).kind in "biu" and not getattr(layer, "rgb", False)
        ]

    def source(self) -> Source:
        if self.layer.value is None and self._picture() is not None:
            raise ValueError("There is no layer of labels. First make labels from the colours.")
        if self.layer.value is None:
            cure = OtherFilter("make one from an image", "find_nuclei")
            raise ValueError(Message("There is no layer of labels.", cure))
        return super().source()

    def applies(self, name: str) -> bool:
        if name == "footprint" and self.operator.value == "dilation":
            return False
        # The difference of two label numbers means nothing.
        return name not in ("foreground", "show_removed") and super().applies(name)

    def choose_filter(self, name: str) -> None:
        for label, function in self.operations.items() if name else ():
            if function is FILTERS[name].function:
                self.operation.value = label

    def arguments(self) -> dict[str, Any]:
        if self.applies("other") and self.other.value is None:
            raise ValueError("Choose the layer to subtract as 'Other'.")
        if self.applies("other"):
            check_lies_over(Source.of(self.other.value), self.source(), "other layer")
        return super().arguments()

    def element(self, source: Source) -> np.ndarray | None:
        if self.operator.value != "dilation" or not self.applies("operator"):
            return super().element(source)
        ball = Ball(self.radius.value, source.spacing(self.space.value))
        return ball.mask() if np.prod(ball.halo) < 1 << 20 else None

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        if call.declared and call.declared.output(call.parameters) == "map":
            return partial(_mapped, source, call)

        def filter_and_count() -> Outcome:
            result = filtered(source, call)
            if is_lazy(result.data):
                return Outcome([result], "The objects of a lazy layer are not counted.")
            return Outcome([result], _report(np.asanyarray(source.data), result.data, call.axes))

        return filter_and_count
