"""Spatially variant filter."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, get_args

import numpy as np
from magicgui import widgets
from napari.layers import Labels, Layer

from ..core.dtypes import span_of
from ..filters.variant import grains, maps
from ..filters.variant import operators as variant
from ..layers import Call, LayerData, Source, filtered, limits, map_call, variant_region
from .base.element import Outline
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .controls.fields import layer_menu, menu, note, show_automatic, tip
from .hot_pixels import add_grain_controls, repair

_MEANINGS: dict[Callable[..., Any], str] = {
    maps.oriented_filter: "Filters along each fibre, slice by slice. A closing bridges gaps "
    "that are shorter than its line.",
    maps.ramp_filter: "The radius grows from one side of the image to the other.",
    maps.intensity_filter: "The radius follows the brightness of the image.",
    variant.variant_filter: "Each pixel takes its radius from another layer, which you can paint.",
    grains.remove_grains: "Replaces only small specks, as Remove hot pixels does.",
}


def _finds_grains(call: Call) -> bool:
    return "max_radius" in call.parameters


def _map_layer(source: Source, call: Call) -> LayerData:
    """The result of a call that makes a map of elements."""
    layer = filtered(source, call, as_image=True)
    shape = source.data.shape[: source.ndim] + (3,) * source.rgb
    look = {"colormap": "turbo", "contrast_limits": limits(layer.data)}
    return LayerData(np.broadcast_to(layer.data, shape), layer.options | look, "image")


class VariantWidget(FilterWidget):
    """Filters whose element differs from pixel to pixel."""

    purpose = "Mends broken fibres without joining their neighbours."
    operations: ClassVar = {
        "Fibre direction": maps.oriented_filter,
        "Ramp": maps.ramp_filter,
        "Intensity": maps.intensity_filter,
        "Another layer": variant.variant_filter,
        "Detected grains": grains.remove_grains,
    }
    basic = ("operation", "max_radius", "method", "radius", "radii", "operator")
    defaults: ClassVar = {"radius": 5}

    def add_controls(self) -> None:
        self.operation.label = "Shaped by"
        self._had_directions = False
        self.meaning = note()
        self.extras.append(self.meaning)
        self.outline = Outline(self, variant_region)
        add_grain_controls(self, 2, "Grain radius")
        about = (
            "A layer whose values are radii, in the filtered layer's units. You can paint Labels."
        )
        self.add(
            layer_menu(
                lambda _: [("none", None), *self.layer_choices()],
                about,
                name="radii",
                label="Radii",
            )
        )
        about = "What to do with each pixel's element."
        self.add(menu(get_args(variant.Operator), about, name="operator", label="Operator"))
        about = tip("Also add the sizes, the directions or the detected grains as a layer.")
        self.add(
            widgets.CheckBox(name="show_map", label="Add the map as a layer", tooltip=about),
            previews=False,
        )

    def follows(self, layer: Layer) -> bool:
        # Labels are selected in order to paint radii.
        is_painted = self.applies("radii") and isinstance(layer, Labels)
        return not is_painted and super().follows(layer)

    def start_afresh(self) -> None:
        self.limits.value = ""

    def adjust(self, source: Source) -> None:
        self.meaning.value = _MEANINGS[self.function()]
        # Fibres are mended by a closing.
        has_directions = self.applies("directions")
        if has_directions and not self._had_directions:
            self.operator.value = "closing"
        elif self._had_directions and not has_directions and self.operator.value == "closing":
            self.operator.value = "opening"
        self._had_directions = has_directions
        self.sigma.native.setPlaceholderText(f"{self.radius.value:g} (auto)")
        if self.applies("limits"):
            self.measure(span_of, partial(show_automatic, self.limits), each_frame=True)

    def element(self, source: Source) -> np.ndarray | None:
        if self.applies("max_radius"):
            return np.ones((2 * self.max_radius.value + 3,) * len(self.space.value), bool)
        if self.applies("directions"):
            spacing = source.spacing(source.slice_axes)
            return maps.line_footprints(self.radius.value, spacing=spacing)[2]
        return super().element(source)

    def axes_of(self, source: Source) -> tuple[int, ...]:
        return source.slice_axes if self.applies("directions") else super().axes_of(source)

    def applies(self, name: str) -> bool:
        if name == "space" and super().applies("directions"):
            return False
        if name == "sequence" and self.operator.value != "asf":
            return False
        return not super().applies("radii") if name == "show_map" else super().applies(name)

    def call(self, source: Source) -> Call:
        if self.applies("radii") and self.radii.value is None:
            raise ValueError("Choose the layer that holds the radii, or paint a new Labels layer.")
        return super().call(source)

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        if _finds_grains(call):
            return partial(repair, source, call, "grains" if self.show_map.value else None)
        maker = map_call(call) if self.show_map.value else None
        return lambda: Outcome(
            [filtered(source, call), *([_map_layer(source, maker)] if maker else [])]
        )
