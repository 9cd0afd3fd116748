"""Connected filter."""

import math
from typing import ClassVar

from napari.layers import Layer

from ..core.dtypes import is_mask
from ..filters.connected import operators as connected
from ..filters.connected.reconstruction import reconstruction
from ..filters.declaration import operations_of, parameters_of
from ..layers import Call, Source
from .base.filter_widget import FilterWidget
from .controls.fields import AreaSize, note, tip

_ELONGATION_STEP = 0.1
# In steps of intensity.
_HEIGHT = 20


class ConnectedWidget(FilterWidget):
    """Removes whole objects by their size, shape or place, and moves no contour."""

    purpose = "Removes whole objects by size or shape."
    operations: ClassVar = operations_of("Connected filter")
    basic = (
        *("operation", "area", "max_area", "attribute", "minimum", "maximum", "height"),
        *("polarity", "labels", "sides_only", "image", "method"),
    )
    defaults: ClassVar = {"area": 20}

    def add_controls(self) -> None:
        # The layer that was last looked at, and whether it was seen to hold several labels.
        self._inspected: Layer | None = None
        self._has_labels = False
        # The attribute that the bounds are of.
        self._bounded: str | None = None
        # The connectivity that the chosen filter starts with.
        self._touching = 1
        self.meaning = note()
        self.meaning.value = (
            "Layer is the marker, such as an opening of Image, or seeds that lie wholly within its "
            "objects. What the marker touches comes back whole."
        )
        self.extras.append(self.meaning)
        for function, name, label, start, unset in [
            (connected.fill_holes, "max_area", "Largest hole", None, "any"),
            (connected.attribute_filter, "minimum", "Minimum", None, "none"),
            (connected.attribute_filter, "maximum", "Maximum", None, "none"),
            (connected.extended_maxima, "height", "Height", _HEIGHT, ""),
        ]:
            about = tip(parameters_of(function)[name].help)
            self.add(AreaSize(start, unset, name=name, label=label, tooltip=about))

    def applies(self, name: str) -> bool:
        if name == "labels" and (not self.applies("foreground") or self.foreground.value):
            return False
        if name == "sides_only" and len(self.space.value or ()) < 3:
            return False
        if name == "show_removed":
            by_label = self.applies("labels") and self.controls["labels"].value
            return not (by_label or self.function() is connected.extended_maxima)
        return super().applies(name)

    def call(self, source: Source) -> Call:
        if self.applies("image") and self.controls["image"].value is None:
            raise ValueError("Choose the Image within which the marker in Layer is to grow.")
        return super().call(source)

    def start_afresh(self) -> None:
        height = self.controls["height"]
        height.value = _HEIGHT * height.unit
        if self.attribute.value == "height":
            self.minimum.value = self.maximum.value = None

    def adjust(self, source: Source) -> None:
        self.controls["labels"].text = "Each label is one object"
        self.sides_only.text = "Only the sides, not top and bottom"
        self.connectivity.range = 1, len(self.space.value)
        self.meaning.visible = reconstructs = self.function() is reconstruction
        if (touching := len(self.space.value) if reconstructs else 1) != self._touching:
            self.connectivity.value = self._touching = touching
        self.controls["height"].set_unit(self._intensity_step(source), "")
        self._fit_bounds(source)
        if self.layer.value is not self._inspected:
            self._inspected = self.layer.value
            self._has_labels = self.controls["labels"].value = False
            self.forget_measurement()
        if source.is_labels and not self._has_labels:
            self.measure(is_mask, self._choose_labels, each_frame=True)

    def _choose_labels(self, has_one_label: bool) -> None:
        """The objects of a mask are its components: as one label, they would all count as one."""
        if not has_one_label:
            with self.quietly():
                self._has_labels = self.controls["labels"].value = True

    def _intensity_step(self, source: Source) -> float:
        if source.data.dtype.kind != "f":
            return 1
        low, high = self.layer.value.contrast_limits_range
        return 10.0 ** (math.floor(math.log10(high - low)) - 3)

    def _fit_bounds(self, source: Source) -> None:
        attribute, spacing = self.attribute.value, source.spacing(self.space.value)
        for bound in (self.minimum, self.maximum):
            if attribute != self._bounded:
                bound.value = None
            if attribute == "length":
                bound.calibrate([min(spacing)], source.unit)
            elif attribute == "height":
                bound.set_unit(self._intensity_step(source), "")
            elif attribute == "elongation":
                bound.set_unit(_ELONGATION_STEP, "")
        self._bounded = attribute
