"""Prepare image."""

import math
from typing import ClassVar

from magicgui import widgets
from napari.layers import Image, Labels, Layer

from ..batch import PixelSize
from ..filters.declaration import operations_of
from ..io import unit_symbols
from ..layers import Call, Source, colour_layer, record_in
from ..recipes import COLOURS, GREY
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .controls.fields import button, column, menu, row, tip

_AXES = {"Z": "depth", "T": "time", "C": "channels", "Q": "the stack"}


class PrepareWidget(FilterWidget):
    """What comes before the filters: a projection, one colour, or the size of a pixel."""

    purpose = "Project a stack, take a picture's colours apart, or set the pixel size."
    operations: ClassVar = operations_of("Prepare image")
    basic = ("method", "along")

    def add_controls(self) -> None:
        about = "The axis that the projection removes."
        self.add(menu(lambda _: self._axes(), about, name="along", label="Along"))
        about = "Add a layer of one colour, of each, or of the picture's grey levels."
        choices = [("red, green and blue", COLOURS), *((x, (x,)) for x in (*COLOURS, GREY))]
        self.colours = menu(choices, about)
        self.colours_button = button("Take", about, lambda: self.attempt(self._take_colours))
        self._colours = row(self.colours, self.colours_button, label="Colours")
        about = "One size for Y and X, as 0.325um; or for Z, Y and X, as 2um,0.325um,0.325um."
        self.pixel_size = widgets.LineEdit(tooltip=tip(about))
        about = "Give it to this layer, to the other channels of its file, and to their results."
        self.size_button = button("Set", about, lambda: self.attempt(self._set_pixel_size))
        self.pixel_size.native.returnPressed.connect(self.size_button.native.click)
        size = row(self.pixel_size, self.size_button, label="Pixel size")
        self.extras.append(column(self._colours, size))
        self.apply_button.text = "Project"
        self.preview.button.visible = self.preview.original_button.visible = False

    def _edited(self, quietly: bool = False) -> None:
        # A preview stands in for the slice that is shown, and a projection has no such slice.
        super()._edited(quietly=True)

    def _axes(self) -> list[tuple[str, int]]:
        """Those that can be projected, depth first."""
        if self._followed is None:
            return []
        source = Source.of(self._followed)
        letters, shape = source.image.axes, source.data.shape
        axes = [a for a in range(source.ndim) if a not in source.slice_axes and shape[a] > 1]
        axes.sort(key=lambda axis: letters[axis] not in "ZQ")
        return [(_AXES.get(letters[a]) or source.label(a), a - len(shape)) for a in axes]

    def applies(self, name: str) -> bool:
        return name in ("layer", "operation", *self.basic * bool(self._axes())) and super().applies(
            name
        )

    def adjust(self, source: Source) -> None:
        self.along.reset_choices()
        self._colours.visible = source.rgb
        self.apply_button.visible = bool(self._axes())
        sizes = source.spacing(source.axes())
        shown = sizes if len(sizes) == 3 else sizes[-1:]
        text = ",".join(f"{size:.6g}{source.unit}" for size in shown) if source.unit else ""
        self.pixel_size.native.setPlaceholderText(text or "not known; as in 0.325um")

    def call(self, source: Source) -> Call:
        if not self._axes():
            raise ValueError(f"'{source.name}' is a single plane. Choose a stack to project.")
        return super().call(source)

    def _take_colours(self) -> None:
        layer, source, names = self.layer.value, self.source(), self.colours.value
        self.run(lambda: Outcome([colour_layer(source, name) for name in names], sources=[layer]))

    def _of_the_same_image(self, layer: Layer) -> list[Layer]:
        """A layer, the other channels of its file, and all that was made of those."""

        def image_of(each: Layer) -> object:
            origin = record_in(each).origin
            return (origin.path, origin.file.get("name")) if origin.path else origin.id

        return [each for each in self.viewer.layers if image_of(each) == image_of(layer)]

    def _set_pixel_size(self) -> None:
        size, source = PixelSize.parse(self.pixel_size.value), self.source()
        if "Z" in size.spacing and not source.depth_axes:
            raise ValueError(f"'{source.name}' has no depth. Give one size, as 0.325um.")
        self.tidy()
        layers = self._of_the_same_image(self.layer.value)
        for layer in layers:
            _calibrate(layer, size)
        self.pixel_size.value = ""
        self.viewer.reset_view()
        self.say(f"Set the pixel size of {len(layers)} layer{'s' * (len(layers) > 1)}.")


def _calibrate(layer: Layer, size: PixelSize) -> None:
    """Give a layer a pixel size. Its corner keeps its place, counted in pixels."""
    source = Source.of(layer) if isinstance(layer, Image | Labels) else None
    y, x = source.slice_axes if source else (layer.ndim - 2, layer.ndim - 1)
    sizes = {y: size.spacing["Y"], x: size.spacing["X"]}
    if "Z" in size.spacing and source and source.depth_axes:
        depth = source.axes()[0] if len(source.axes()) == 3 else source.depth_axes[-1]
        sizes[depth] = size.spacing["Z"]
    scale, translate, units = list(layer.scale), list(layer.translate), list(layer.units)
    for axis, step in sizes.items():
        translate[axis] *= step / abs(scale[axis])
        scale[axis], units[axis] = (
            math.copysign(step, scale[axis]),
            unit_symbols.long_name(size.unit),
        )
    layer.scale, layer.translate, layer.units = scale, translate, units
