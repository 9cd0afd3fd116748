"""Residue decomposition."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from napari.layers import Labels, Layer

from ..core.arrays import Image
from ..core.execution.windows import Window, shape_of
from ..filters.declaration import FILTERS, declaration_of, parse_numbers
from ..filters.fixed.texture import texture_layers
from ..filters.residues import operators as residue
from ..filters.residues.decomposition import Residues, residues, spectrum_table
from ..filters.residues.sizes import SAMPLE_PIXELS, Sizes, sizes_in
from ..layers import KEY, Call, Source, View, band_layers, full_resolution, plane_in
from ..recipes import labelled, write_table
from ._wording import in_widget_words
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .base.size_plot import SizePlot
from .controls import dialogs as _dialogs
from .controls.fields import as_text, button, column, menu, tip

_BANDS, _KEEP, _REMOVE = "Coloured size bands", "Selected structures", "Image without them"
_TEXTURE = "Texture layers"
_SELECTION = ("size", "count", "order")


def _decompose(image: Image, call: Call) -> Residues:
    shared = {k: v for k, v in call.parameters.items() if k in ("radius", "footprint", "polarity")}
    return residues(image, **shared, axes=call.axes, spacing=call.spacing)


def _sample(source: Source, window: Window, axes: tuple[int, ...]) -> np.ndarray:
    """The plane to measure: the objects of a Labels layer, or the mean of a picture's colours."""
    if source.rgb:
        colours = [(*window[:-1], slice(colour, colour + 1)) for colour in range(3)]
        return np.mean([plane_in(source.data, each, axes) for each in colours], axis=0)
    plane = plane_in(source.data, window, axes)
    return plane != 0 if source.is_labels else plane


class ResidueWidget(FilterWidget):
    """Split an image by size, plot its size spectrum, and keep structures of some sizes."""

    purpose = "Find the sizes of the structures in an image, and keep some sizes only."
    stores_large_results = False
    operations: ClassVar = {
        _BANDS: residue.residue_stack,
        "Size slider": residue.residue_stack,
        "Size map": residue.size_map,
        "Vanishing count": residue.vanishing_count,
        _TEXTURE: texture_layers,
        _KEEP: residue.filter_by_residues,
        _REMOVE: residue.filter_by_residues,
    }
    basic = ("operation", "radius", "polarity")
    defaults: ClassVar = {"radius": 24, "bands": 4}
    has_measured_settings = True

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.operation.label, self.radius.label = "Make", "Up to radius"
        self.radius.box.tooltip = self.radius.slider.tooltip = tip(
            "The largest size to split off. Larger structures are the remainder. "
            "It is chosen from the image until you change it."
        )
        for name, hint in zip(_SELECTION, ("drag on the plot", "any", "any"), strict=True):
            self.advanced.remove(self.controls[name])
            self.controls[name].native.setPlaceholderText(hint)
        self._selection = column(*(self.controls[name] for name in _SELECTION))
        self.csv_button = button(
            "Save spectrum…", "Measure the whole layer and save it as CSV.", self.save_spectrum
        )
        for extra in (self._selection, self.csv_button):
            self.extras.native.layout().addWidget(extra.native)
        self._edited(quietly=True)

    def add_controls(self) -> None:
        # The radius, in pixels, that this widget last chose; and the pixel size that Size is in.
        self._chosen, self._unit = self.defaults["radius"], 1.0
        self.plot = SizePlot(self)
        self.plot.on_drag(self.select_sizes)

        def labels(_: object) -> list[tuple[str, Any]]:
            return [("none", None), *(c for c in self.layer_choices() if isinstance(c[1], Labels))]

        about = "Save one spectrum for each object of this Labels layer."
        self.add(menu(labels, about, name="objects", label="Per object"), previews=False)

    def applies(self, name: str) -> bool:
        if name == "show_removed":
            return self.operation.value in (_KEEP, _REMOVE)
        if name == "bands":
            return bool(self.operation.value == _BANDS)
        return name != "remove" and super().applies(name)

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | ({"remove": True} if self.operation.value == _REMOVE else {})

    def _fit_size(self, source: Source) -> None:
        """Show the unit of Size, and keep it in pixels as the radius is."""
        self.size.label = f"Size ({source.unit or 'px'})"
        factor, self._unit = self.radius.unit / self._unit, self.radius.unit
        with suppress(ValueError):
            ends = parse_numbers(self.size.value, "size")
            if factor != 1:
                ends = [float(f"{end * factor:.4g}") for end in ends]
                self.size.value = as_text(ends)
            self.plot.mark(ends if self.applies("size") else [])

    def adjust(self, source: Source) -> None:
        self._fit_size(source)
        axes = self.space.value
        view = View.of(self.viewer, self.layer.value, source)
        window = view.of_channel(source, axes, SAMPLE_PIXELS)
        given = self.footprint.value, self.polarity.value, source.spacing(axes)
        is_whole = shape_of(window) == source.data.shape

        def measure() -> Sizes | str:
            try:
                return sizes_in(_sample(source, window, axes), *given)
            except (ValueError, TypeError, OSError) as error:
                return f"The sizes could not be measured: {in_widget_words(error)}"

        def show(sizes: Sizes | str) -> None:
            with self.quietly():
                if isinstance(sizes, str):
                    return self.plot.say(sizes)
                if self.radius.level == self._chosen:
                    self.radius.value = sizes.reach or self.defaults["radius"] * self.radius.unit
                    self._chosen = self.radius.level
                self.radius.slider.max = max(40, 2 * self._chosen)
                return self.plot.take(sizes, source.unit or "px", is_whole)

        if self.measure_once((id(source.data), window, axes, given, source.unit), measure, show):
            self.plot.say("Measuring the sizes…")
        self.plot.end_at(self.radius.value)

    def start_afresh(self) -> None:
        self._chosen = self.radius.level

    def added(self, layers: list[Layer]) -> None:
        super().added(layers)
        for layer in layers:
            if FILTERS.get(layer.metadata[KEY].get("filter")) is declaration_of(residue.size_map):
                # napari's colour bar has no title, so the layer's name gives the unit.
                layer.name += f" (radius in {Source.of(layer).unit or 'px'})"
                layer.name_overlay.update({"position": "top_center", "font_size": 10})
                layer.name_overlay.visible = layer.colorbar.visible = True

    def preview_call(self, call: Call) -> tuple[Call, str]:
        if self.operation.value == _TEXTURE:
            return call, "the finest layer"
        if "bands" not in call.parameters:
            return call, ""
        parameters = {name: value for name, value in call.parameters.items() if name != "bands"}
        return replace(call, function=residue.size_map, parameters=parameters), "the size map"

    def select_sizes(self, low: float, high: float) -> None:
        """Select the radii nearest to the ends of a range."""
        unit, most = self.radius.unit, self.radius.level
        ends = [float(f"{np.clip(round(end / unit), 1, most) * unit:.4g}") for end in (low, high)]
        self.size.value = as_text(ends)
        if self.operation.value not in (_KEEP, _REMOVE):
            self.operation.value = _KEEP

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        if self.operation.value == _BANDS:
            return lambda: Outcome(band_layers(source, call))
        return super().work(source, call)

    def save_spectrum(self) -> None:
        """Ask for a file, and write the spectrum of each plane or of each object."""

        def start() -> None:
            call = self.call(source := self.source())
            objects = self.objects.value and full_resolution(self.objects.value)
            if not (target := _dialogs.save_path(self.native, "Save spectrum", "spectrum.csv")):
                return

            def save() -> Outcome:
                result = _decompose(call.checked_input(source), call)
                if objects is None:
                    table = labelled(spectrum_table(result), source.name, source.unit, "radius")
                else:
                    table = result.object_spectra(objects[..., None] if source.rgb else objects)
                write_table(target[0], table, overwrite=target[1])
                return Outcome([], f"Saved {target[0].name}.")

            self.run(save)

        self.attempt(start)
