"""Residue decomposition."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from napari.layers import Labels

from ..core.arrays import Image, is_lazy
from ..core.progress import steps
from ..filters import residue
from ..filters._parameters import parse_numbers
from ..filters.decomposition import Residues, residues, spectrum_table
from ..filters.texture import texture_layers
from ..layers._bands import band_layers
from ..layers._calls import Call
from ..layers._results import as_layer, filtered
from ..layers._source import Source, full_resolution
from ..recipes._tables import labelled, write_table
from . import _dialogs
from ._base import FilterWidget
from ._controls import as_text, button, column, menu, tip
from ._panel import Outcome
from ._plot import Plot

_BANDS, _KEEP, _REMOVE = "Coloured size bands", "Selected structures", "Image without them"
_TEXTURE = "Texture layers"
_SELECTION = ("size", "count", "order")


def _decompose(image: Image, call: Call) -> Residues:
    shared = {k: v for k, v in call.parameters.items() if k in ("radius", "footprint", "polarity")}
    return residues(image, **shared, axes=call.axes, spacing=call.spacing)


class ResidueWidget(FilterWidget):
    """Split an image by size, plot its size spectrum, and keep structures of some sizes."""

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

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.operation.label, self.radius.label = "Make", "Up to radius"
        self.radius.box.tooltip = self.radius.slider.tooltip = tip(
            "The largest size to measure. Larger structures are the remainder."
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
        self.plot = Plot(self, "How much of the image each radius removes. Drag to select sizes.")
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

    def adjust(self, source: Source) -> None:
        given = {name: self.controls[name].value for name in ("radius", "footprint", "polarity")}
        given["spacing"] = source.spacing(self.space.value)

        def measure(plane: np.ndarray) -> Callable[[], None]:
            title = "Whole layer" if plane.size == source.data.size else "Around this slice"
            return self.spectrum_drawer(residues(plane, **given), source.unit, title)

        self.measure(measure, lambda draw: draw(), key=given)
        with suppress(ValueError):
            self.plot.mark(parse_numbers(self.size.value, "size") if self.applies("size") else [])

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

    def spectrum_drawer(self, result: Residues, unit: str | None, title: str) -> Callable[[], None]:
        """Measure, on any thread, and return what draws the spectrum on the GUI thread."""
        radii = result.radii
        sums = result.spectrum.sum(axis=tuple(range(1, result.spectrum.ndim)), dtype=float)
        shares = sums / (sums.sum() or 1)

        def draw() -> None:
            self.plot.clear()
            self.plot.curve(0, radii, 100 * shares)
            heading = f"{title}: mean {shares @ radii:.3g} {unit or 'px'}"
            self.plot.axes[0].set(xlabel=f"Radius ({unit or 'px'})", ylabel="%", title=heading)
            self.plot.show()

        return draw

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        operation = self.operation.value

        def make() -> Outcome:
            # The spectrum of a lazy layer would need all of it to be read.
            measured = not is_lazy(source.data) and operation != _TEXTURE
            result = _decompose(call.checked_input(source), call)
            for step in steps(["layers", "spectrum"] if measured else ["layers"]):
                if step == "spectrum":
                    draw = self.spectrum_drawer(result, source.unit, "Whole layer")
                elif operation in (_KEEP, _REMOVE):
                    keys = (*_SELECTION, "maxima_only", "remove", "engine")
                    data = result.filter(**{key: call.parameters[key] for key in keys})
                    layers = [as_layer(source, call, replace(call.plan(source), data=data))]
                elif operation == _BANDS:
                    layers = band_layers(source, call)
                else:
                    layers = [filtered(source, call)]
            return Outcome(layers, "", [draw] if measured else [])

        return make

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
