"""Remove hot pixels."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from magicgui import widgets

from ..core.arrays import is_lazy
from ..core.dtypes import changed_pixels
from ..filters.declaration import parameters_of
from ..filters.variant import grains
from ..layers import Call, LayerData, Source, filtered, map_call
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .controls.fields import tip


def add_grain_controls(widget: FilterWidget, radius: int, radius_label: str) -> None:
    """The size and the threshold of `remove_grains`, and its choice of rows and columns."""

    def named(name: str, label: str) -> dict[str, str]:
        about = parameters_of(grains.remove_grains)[name].help
        return {"name": name, "label": label, "tooltip": tip(about)}

    widget.add(widgets.Slider(value=radius, max=20, **named("max_radius", radius_label)))
    threshold = widgets.FloatSpinBox(
        value=grains.THRESHOLD, max=1000, step=0.5, **named("threshold", "Threshold")
    )
    threshold.native.setDecimals(1)
    threshold.native.setSuffix(" × noise")
    threshold.native.setKeyboardTracking(False)
    widget.add(threshold)
    widget.add(widgets.CheckBox(**named("rows_and_columns", "Bad rows and columns too")))


def grains_layer(source: Source, call: Call, name: str) -> LayerData:
    """What a call of `remove_grains` detects: as Labels, or for a colour image as white."""
    maker = map_call(call)
    assert maker is not None
    layer, name = filtered(source, maker, as_image=True), f"{source.name} {name}"
    if source.rgb:
        options = layer.options | {"name": name, "contrast_limits": (0, 1)}
        return LayerData(layer.data[..., :3], options, "image")
    kept = {key: layer.options[key] for key in (*source.geometry, "metadata", "multiscale")}
    return LayerData(layer.data, kept | {"name": name}, "labels")


def repair(source: Source, call: Call, detected: str | None) -> Outcome:
    """Run a call of `remove_grains`. `detected` names a further layer, of what was found."""
    result, message = filtered(source, call), ""
    if not is_lazy(result.data):
        count = changed_pixels(np.asanyarray(call.input(source)), result.data)
        message = "1 pixel changed." if count == 1 else f"{count:,} pixels changed."
    return Outcome([result, *([grains_layer(source, call, detected)] if detected else [])], message)


class HotPixelsWidget(FilterWidget):
    """Repairs a camera's defects and cosmic rays, and leaves all other pixels as they are."""

    purpose = "Repairs hot pixels and cosmic rays."
    operations: ClassVar = {"Remove hot pixels": grains.remove_grains}
    basic = ("max_radius", "threshold", "rows_and_columns")
    follows_labels = False
    defaults: ClassVar = {"method": "median"}

    def add_controls(self) -> None:
        add_grain_controls(self, 1, "Largest radius")
        about = tip(
            "Also add the pixels that were detected, to check that no real spot is among them."
        )
        label = "Add the detected pixels as a layer"
        self.add(widgets.CheckBox(name="show_map", label=label, tooltip=about), previews=False)

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        detected = "hot pixels" if self.show_map.value else None
        return lambda: repair(source, call, detected)
