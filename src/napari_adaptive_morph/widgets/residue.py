"""Residue decomposition."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from magicgui import widgets
from napari.layers import Labels, Layer

from ..core.execution.measurement import Table
from ..core.execution.windows import Window, shape_of
from ..core.label_checks import checked_labels
from ..core.notices import collecting
from ..core.validation import companion
from ..filters.declaration import FILTERS, parameters_of, parse_numbers
from ..filters.fixed.texture import texture_layers
from ..filters.residues import operators as residue
from ..filters.structures import Settings
from ..filters.structures.operators import select_structures, structure_layers, structure_sizes
from ..filters.structures.tables import measure_sizes, pooled_rows
from ..layers import (
    KEY,
    Call,
    Previewed,
    Source,
    View,
    band_layers,
    check_lies_over,
    plane_in,
    preview,
    structure_bands,
)
from ..recipes import measure_table, write_table
from ._wording import in_widget_words
from .base.filter_widget import FilterWidget
from .base.form import Previewer
from .base.panel import Outcome
from .base.size_plot import SizePlot
from .controls import dialogs as _dialogs
from .controls.fields import as_text, button, column, layer_menu, read, row, show_automatic, tip
from .work.runner import EXPECTED

_LAYERS, _MAP, _TABLE = "Layers by size", "Size map", "Table of sizes"
_KEEP, _REMOVE = "Selected structures", "Image without them"
_STRUCTURES: dict[str, Callable[..., Any]] = {
    _LAYERS: structure_layers,
    _MAP: structure_sizes,
    _KEEP: select_structures,
    _REMOVE: select_structures,
    _TABLE: measure_sizes,
}
_BANDS, _RESIDUES, _NO_RESIDUES = "Bands of residues", "Selected residues", "Image without those"
_PAPER: dict[str, Callable[..., Any]] = {
    _BANDS: residue.residue_stack,
    "Size slider": residue.residue_stack,
    "Largest residue": residue.size_map,
    "Vanishing count": residue.vanishing_count,
    _RESIDUES: residue.filter_by_residues,
    _NO_RESIDUES: residue.filter_by_residues,
    "Texture layers": texture_layers,
}
_SELECTION = {"size": "drag on the plot", "count": "any", "order": "any"}
# Of a larger plane, so many pixels around the view are plotted.
_MOST_PIXELS = 1 << 22


def _sample(source: Source, window: Window, axes: tuple[int, ...]) -> np.ndarray:
    """The plane to measure: the objects of a Labels layer, or the mean of a picture's colours."""
    if source.rgb:
        colours = [(*window[:-1], slice(colour, colour + 1)) for colour in range(3)]
        return np.mean([plane_in(source.data, each, axes) for each in colours], axis=0)
    plane = plane_in(source.data, window, axes)
    return plane != 0 if source.is_labels else plane


class ResidueWidget(FilterWidget):
    """Plot, map, select and save the sizes of an image's structures."""

    purpose = (
        "Measures how large spots, granules or cells are, and keeps one size, without a threshold."
    )
    stores_large_results = False
    follows_labels = False
    operations: ClassVar = _STRUCTURES | _PAPER
    basic = ("operation", "polarity", "max_radius", "labels", "spectrum", "radius")
    defaults: ClassVar = {"radius": 24, "bands": 4}

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.operation.label, self.radius.label = "Make", "Up to radius"
        self.controls["min_height"].label, self.spectrum.text = (
            "Least height",
            "A row for each radius",
        )
        self.controls["min_height"].native.setPlaceholderText("from the noise")
        self.operation.choices = lambda _: list(_PAPER if self.literal.value else _STRUCTURES)
        self.literal.changed.connect(self.operation.reset_choices)
        for name, hint in _SELECTION.items():
            self.advanced.remove(self.controls[name])
            self.controls[name].native.setPlaceholderText(hint)
        self._selection = column(*(self.controls[name] for name in _SELECTION))
        for extra in (self._selection, self._saving):
            self.extras.native.layout().addWidget(extra.native)
        self._edited(quietly=True)

    def add_controls(self) -> None:
        # The pixel size that the typed lengths are in.
        self._unit = 1.0
        self.plot = SizePlot(self)
        self.plot.on_drag(self.select_sizes)
        about = "Measure the whole layer, and save a row for each {} as CSV."
        self.csv_button = button("Save spectrum…", about.format("radius"), lambda: self.save(True))
        self.sizes_button = button(
            "Save sizes…", about.format("image or cell"), lambda: self.save(False)
        )
        self._saving = row(self.sizes_button, self.csv_button)

        def labels(_: object) -> list[tuple[str, Any]]:
            layers = (each for each in self.layer_choices() if isinstance(each[1], Labels))
            return [("whole image", None), *layers]

        about = "The plot and the tables are of the sizes within these objects, such as cells."
        self.add(layer_menu(labels, about, name="labels", label="Within"), previews=False)
        about = tip("Take any residue for a structure. That needs a flat ground and no noise.")
        self.add(widgets.CheckBox(name="literal", label="The paper's literal rule", tooltip=about))

    def applies(self, name: str) -> bool:
        operation = self.operation.value
        own = {
            "show_removed": operation in (_KEEP, _REMOVE, _RESIDUES, _NO_RESIDUES),
            "bands": operation in (_LAYERS, _BANDS),
            "labels": operation in _STRUCTURES and len(self.controls["labels"].choices) > 1,
            "remove": False,
        }
        return own[name] if name in own else super().applies(name)

    def arguments(self) -> dict[str, Any]:
        removes = self.operation.value in (_REMOVE, _NO_RESIDUES)
        return super().arguments() | ({"remove": True} if removes else {})

    def call(self, source: Source) -> Call:
        if self.operation.value == _TABLE:
            return self._measuring(source, self.spectrum.value)
        return super().call(source)

    def _measuring(self, source: Source, spectrum: bool) -> Call:
        parameters = parameters_of(measure_sizes).items()
        given = {name: read(each, self.controls[name]) for name, each in parameters}
        if given["labels"] is not None:
            check_lies_over(Source.of(given["labels"]), source, "layer")
        given |= {"spectrum": spectrum, "axes": self.space.value}
        return Call.on(source, measure_sizes, given, source.is_labels)

    def _settings(self, source: Source) -> tuple[Any, tuple[int, ...], Settings]:
        """Any labels to measure within, the spatial axes, and the decomposition's settings."""
        given = self._measuring(source, spectrum=True).parameters
        labels, _ = given.pop("labels"), given.pop("spectrum")
        return labels, *Settings.checked(source.data, **given)[1:]

    def _fit_lengths(self, source: Source) -> None:
        """Show their unit, and keep them in pixels as the radius is."""
        factor, self._unit = self.radius.unit / self._unit, self.radius.unit
        for control, label in ((self.size, "Radii"), (self.max_radius, "Largest radius")):
            control.label = f"{label} ({source.unit or 'px'})"
            with suppress(ValueError):
                if (ends := parse_numbers(control.value, "size")) and factor != 1:
                    control.value = as_text([float(f"{end * factor:.4g}") for end in ends])
        with suppress(ValueError):
            self.plot.mark(parse_numbers(self.size.value, "size") if self.applies("size") else [])

    def adjust(self, source: Source) -> None:
        self._fit_lengths(source)
        if self.literal.value:
            self.forget_measurement()
            self.plot.say("")
        else:
            try:
                self._plot(source)
            except EXPECTED as error:
                self.forget_measurement()
                self.plot.say(in_widget_words(error))
        for each in (self.csv_button, self.sizes_button):
            each.visible = not self.literal.value

    def _plot(self, source: Source) -> None:
        """Measure the plane that is shown. Its decomposition is kept for the previews."""
        labels, axes, settings = self._settings(source)
        if not settings.is_bounded:
            show_automatic(self.max_radius, (float(f"{settings.max_radius:.3g}"),))
        window = View.of(self.viewer, self.layer.value, source).plane(source, axes, _MOST_PIXELS)
        is_part = any(shape_of(window)[axis] < source.data.shape[axis] for axis in axes)
        remarks = ["Of the part around the view."] if is_part else []
        if source.rgb:
            remarks.append("Of the colours' mean.")

        def measure() -> tuple[Table, Table, list[str]] | str:
            try:
                with collecting() as notices:
                    within = labels
                    if labels is not None:
                        lying_over = checked_labels(companion(labels, source.data, "labels"))
                        within = plane_in(lying_over, window, axes)
                    plane = _sample(source, window, axes)
                    return *pooled_rows(plane, within, settings, self.kept), notices
            except EXPECTED as error:
                return f"The sizes could not be measured: {in_widget_words(error)}"

        def show(found: tuple[Table, Table, list[str]] | str) -> None:
            if isinstance(found, str):
                return self.plot.say(found)
            remark = " ".join([*remarks, *map(in_widget_words, found[2])])
            return self.plot.take(*found[:2], source.unit or "px", len(axes), remark)

        if self.measure_once((id(source.data), id(labels), window, settings), measure, show):
            self.plot.summary.value = "Measuring the sizes…"

    def start_afresh(self) -> None:
        self.controls["min_height"].value = ""

    def added(self, layers: list[Layer]) -> None:
        super().added(layers)
        for layer in layers:
            if layer.metadata[KEY].get("filter") in (
                residue.size_map.__name__,
                structure_sizes.__name__,
            ):
                # napari's colour bar has no title, so the layer's name gives the unit.
                layer.name += f" (radius in {Source.of(layer).unit or 'px'})"
                layer.name_overlay.update({"position": "top_center", "font_size": 10})
                layer.name_overlay.visible = layer.colorbar.visible = True

    def preview_call(self, call: Call) -> tuple[Call, str]:
        if call.function is texture_layers:
            return call, "the finest layer"
        if self.operation.value not in (_LAYERS, _TABLE, _BANDS):
            return call, ""
        size_map = residue.size_map if self.literal.value else structure_sizes
        shared = {
            k: v for k, v in call.parameters.items() if k not in ("bands", "labels", "spectrum")
        }
        return replace(call, function=size_map, parameters=shared), "the size map"

    def previewer(self) -> Previewer:
        if self.literal.value:
            return super().previewer()
        return lambda source, call, view: Previewed(*preview(source, call, view, _MOST_PIXELS))

    def select_sizes(self, low: float, high: float) -> None:
        """Show the structures of a range of radii. A click takes those of about one radius."""
        if self.plot.spectrum is None or high <= 0:
            return
        most = 0.995 * self._settings(self.source())[2].max_radius  # Rounding must not exceed it.
        self.size.value = as_text([float(f"{min(end, most):.3g}") for end in (low, high)])
        if self.operation.value not in (_KEEP, _REMOVE):
            self.operation.value = _KEEP

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        if self.operation.value in (_LAYERS, _BANDS):
            make = band_layers if self.literal.value else structure_bands
            return lambda: Outcome(make(source, call))
        if self.operation.value == _TABLE:
            measure = super().work(source, call)
            return lambda: measure()._replace(
                message="Recipe… saves this table, or runs on a folder."
            )
        return super().work(source, call)

    def save(self, spectrum: bool) -> None:
        """Ask for a file, and write the sizes or the spectrum of each plane or object."""

        def start() -> None:
            call, name = (
                self._measuring(source := self.source(), spectrum),
                "spectrum" if spectrum else "sizes",
            )
            if not (target := _dialogs.save_path(self.native, f"Save {name}", f"{name}.csv")):
                return

            def save() -> Outcome:
                table = measure_table(FILTERS[call.name], call.parameters, call.image(source))
                table = {"image": np.full(len(table["unit"]), source.name)} | table
                write_table(target[0], table, overwrite=target[1])
                return Outcome([], f"Saved {target[0].name}.")

            self.run(save)

        self.attempt(start)
