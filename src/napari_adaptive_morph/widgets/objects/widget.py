"""The Find objects widget."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

from magicgui import widgets
from napari.layers import Image, Labels, Layer

from ...core.arrays import is_lazy
from ...core.dtypes import is_mask
from ...core.errors import Message, OtherFilter
from ...core.notices import Choice, notice
from ...filters.declaration import FILTERS, parameters_of
from ...filters.measuring.tables import measure_objects
from ...filters.objects.cells import grow_cells
from ...filters.objects.nuclei import find_nuclei
from ...filters.objects.segmenting import find_objects
from ...filters.objects.spots import find_spots
from ...layers import (
    Call,
    ObjectPreviews,
    Source,
    centres_layer,
    count_in_words,
    filtered,
)
from ...recipes import PROJECT
from .._wording import MODES
from ..base.filter_widget import FilterWidget
from ..base.form import Previewer
from ..base.panel import Outcome
from ..controls.automatic import AutomaticNumber
from ..controls.fields import button, layer_menu, menu, tip
from ..showing.fields_of_view import are_apart
from ._histogram import LevelHistogram, bars_of

# The numbers that can be left to a filter, with their labels.
_AUTOMATIC = {
    "radius": "Radius",
    "threshold": "Threshold",
    "level": "Threshold",
    "max_distance": "Max distance",
}
# The controls that are no parameter, and belong to one mode.
_ONLY_FOR: dict[str, Callable[..., Any]] = {
    "method": find_objects,
    "foreground": find_objects,
    "as_points": find_spots,
}
# About so many pixels fit across the canvas, so the outlines of a larger slice must be thicker.
_CANVAS_PIXELS = 700


def _maker_of(layer: Layer) -> Callable[..., Any] | None:
    """The filter that has made a layer."""
    declared = FILTERS.get(Source.of(layer).metadata.get("filter", ""))
    return declared.function if declared else None


class ObjectsWidget(FilterWidget):
    """Labels nuclei, spots or cells, and measures them."""

    purpose = "Finds and counts nuclei, spots or cells."
    operations: ClassVar = {
        MODES[each.__name__]: each for each in (find_nuclei, find_spots, grow_cells, find_objects)
    }
    basic = (
        *("operation", "stain", "within", "radius", "sensitivity", "threshold", "method", "level"),
        *("one_level", "max_distance", "polarity", "min_area", "split", "as_points"),
    )

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._align_labels()
        selected = self.viewer.layers.selection.active
        has_mask = selected in self.layer.choices and Source.of(selected).is_mask
        if has_mask and Source.of(selected).metadata.get("kind") != "labels":
            self.choose_filter(find_objects.__name__)  # A mask has no grey levels to search.
            self.targets.follow()

    def add_controls(self) -> None:
        self._mode: Callable[..., Any] = find_nuclei
        self._previews = ObjectPreviews()
        self.operation.label = "Find"
        for name, label in _AUTOMATIC.items():
            self.add(AutomaticNumber(name=name, label=label, tooltip=self._help(name)))
        self.max_distance.box.native.setPlaceholderText("any")
        self.max_distance.automatic.visible = False
        self.threshold.unit.value = "× noise"
        about = "How the threshold is chosen, as long as it is automatic."
        methods = parameters_of(find_objects)["level"].choices
        self.add(menu(list(methods), about, name="method", label="Method"))
        self.add(layer_menu(lambda _: self._listed(Image), "", name="stain", label="Stain"))
        self.add(
            layer_menu(
                lambda _: [("the whole image", None), *self._masks()],
                "",
                name="within",
                label="Within",
            )
        )
        self.within.changed.connect(self._outline)
        self.add(widgets.FloatSpinBox(name="sensitivity", value=1, min=0.1, max=10, step=0.1))
        self.sensitivity.label = "Sensitivity"
        for name in ("stain", "within", "sensitivity"):
            self.controls[name].tooltip = self._help(name)
        about = tip("With Apply, also add a Points layer that has a ring around each spot.")
        points = widgets.CheckBox(name="as_points", label="Show as points", tooltip=about)
        self.add(points, previews=False)
        self.histogram = LevelHistogram(self, lambda level: setattr(self.level, "value", level))
        about = "See the objects' table, measure other channels, and save it."
        self.measure_button = button("Measure objects…", about, self._open_measure)
        self.extras.append(self.measure_button)

    def _open_measure(self) -> None:
        """On the objects that were found last, or else on the chosen layer."""
        at_hand = (*self.preview.results, self.layer.value)
        labels = (x for x in at_hand if isinstance(x, Labels) and x in self.viewer.layers)
        self.open_widget("Measure objects", next(labels, None))

    def _align_labels(self) -> None:
        """Leave room for the modes' names. A label that gets a new text loses its width."""
        self.form.native.setStyleSheet("QLabel {min-width: 96px}")

    def _help(self, name: str) -> str:
        """What a parameter means, in each mode that has it."""
        modes = ((mode, parameters_of(function)) for mode, function in self.operations.items())
        return tip("<br>".join(f"<b>{m}</b>: {p[name].help}" for m, p in modes if name in p))

    def _listed(self, kind: type[Layer]) -> list[tuple[str, Layer]]:
        return [(name, each) for name, each in super().layer_choices() if isinstance(each, kind)]

    def _masks(self) -> list[tuple[str, Layer]]:
        return [(name, each) for name, each in self._listed(Layer) if Source.of(each).is_mask]

    def layer_choices(self) -> list[tuple[str, Layer]]:
        return self._listed(Labels if self.operation_is(grow_cells) else Layer)

    def operation_is(self, *functions: Callable[..., Any]) -> bool:
        """Whether the mode is that of one of some filters."""
        return "operation" in self.controls and self.function() in functions

    def follows(self, layer: Layer) -> bool:
        needs_grey = self.operation_is(find_nuclei, find_spots)
        return not (needs_grey and isinstance(layer, Labels)) and super().follows(layer)

    def choose_filter(self, name: str) -> None:
        if name in MODES:
            with self.quietly():
                self.operation.value = MODES[name]

    def fit_to_mode(self) -> None:
        """Cells start from labels, and the other modes from an image."""
        before, self._mode, chosen = self._mode, self.function(), self.layer.value
        self.preview.stop()
        self.layer.reset_choices()
        self.layer.label = "Nuclei" if self._mode is grow_cells else "Layer"
        self._align_labels()
        if self._mode is grow_cells and self.layer.choices:
            self._choose_nuclei_and_stain(chosen)
        elif before is grow_cells:
            self.choose_layer(self.stain.value)
        for name in _AUTOMATIC:
            self.controls[name].value = None

    def _choose_nuclei_and_stain(self, chosen: Layer | None) -> None:
        """The labels at hand, by preference the nuclei of the chosen layer's field."""
        labels, field_of = self.layer.choices[::-1], self.history.field_of
        found = [each for each in labels if _maker_of(each) is find_nuclei]
        near = [x for x in found if chosen is not None and field_of(x) == field_of(chosen)]
        self.layer.value = chosen if chosen in labels else (*near, *found, *labels)[0]
        self._choose_stain(chosen)

    def _choose_stain(self, wanted: Layer | None) -> None:
        """An image of the nuclei's field in which they were not found."""
        nuclei, field_of = self.layer.value, self.history.field_of
        found_in = self.history.source_of(nuclei)
        used = [] if found_in is None else self.history.versions_of(found_in)
        unused = [each for each in self.stain.choices if each not in used]
        own = [each for each in unused if field_of(each) == field_of(nuclei)]
        if images := own or [each for each in unused if not self._is_foreign(each)]:
            self.stain.value = wanted if wanted in images else images[-1]

    def _is_foreign(self, other: Layer | None) -> bool:
        """Whether a layer is known to show another field than the chosen one."""
        chosen, field_of = self.layer.value, self.history.field_of
        return None not in (other, chosen) and are_apart(field_of(other), field_of(chosen))

    def applies(self, name: str) -> bool:
        if name in _ONLY_FOR and not self.operation_is(_ONLY_FOR[name]):
            return False
        if name == "one_level":
            has_planes = self.layer.value is not None and self.targets.has_planes()
            return super().applies(name) and has_planes and self.level.automatic.value
        return name != "show_removed" and super().applies(name)

    def found_per_plane(self) -> str:
        is_automatic = self.applies("level") and self.level.automatic.value
        is_shared = self.applies("one_level") and self.one_level.value
        return "threshold" if is_automatic and not is_shared else ""

    def start_afresh(self) -> None:
        self.level.value = None
        if self.applies("stain") and self._is_foreign(self.stain.value):
            self._choose_stain(None)
        for name in _AUTOMATIC:
            self.controls[name].show_choice(None)

    def _settle(self) -> None:
        self._previews = ObjectPreviews()
        self.histogram.canvas.setVisible(self.applies("level") and self._graded() is not None)
        super()._settle()
        self._check_fields()

    def _check_fields(self) -> None:
        for box in (self.stain, self.within):
            if self.applies(box.name) and self._is_foreign(box.value):
                cause = f"'{box.value.name}' seems to be of another field."
                self.show_notices([f"{cause} Check '{box.label}'."])

    def backdrop(self) -> Layer | None:
        return self.stain.value if self.applies("stain") else None

    def _graded(self) -> Layer | None:
        """The image whose intensities the threshold cuts."""
        image = self.stain.value if self.applies("stain") else self.layer.value
        is_grey = isinstance(image, Image) and not image.rgb
        return image if is_grey and self.layer.value is not None else None

    def adjust(self, source: Source) -> None:
        self.split.text = "Split touching objects"
        self.one_level.text = "One level for all frames"
        self.method.enabled = self.level.automatic.value
        is_in_pixels = min(source.spacing(self.space.value)) == 1
        self.radius.unit.value = self.max_distance.unit.value = source.unit or "px" * is_in_pixels
        if self.applies("level") and (image := self._graded()) is not None:
            if Source.of(image).data.shape == source.data.shape:
                self.measure(bars_of, self.histogram.take, image, each_frame=True)
            else:
                self.histogram.canvas.hide()
            self._show_level()

    def _show_level(self) -> None:
        with suppress(ValueError):  # The preview and Apply say what is wrong with the text.
            self.histogram.show_level(self.level.shown)

    def show_choices(self, choices: list[Choice]) -> None:
        for choice in reversed(choices):
            if choice.parameter in _AUTOMATIC:
                self.controls[choice.parameter].show_choice(choice.value)
        self._show_level()

    def source(self) -> Source:
        if self.layer.value is None and self.operation_is(grow_cells):
            cure = OtherFilter("find them first", find_nuclei.__name__)
            raise ValueError(Message("Cells grow from nuclei, and there are no labels.", cure))
        return super().source()

    def arguments(self) -> dict[str, Any]:
        given = super().arguments()
        if self.applies("stain") and given["stain"] is None:
            raise ValueError("Open an image of the whole cells, and choose it as 'Stain'.")
        if self.applies("method") and given["level"] is None:
            given["level"] = self.method.value
        return given

    def call(self, source: Source) -> Call:
        if source.rgb or (self.applies("stain") and getattr(self.stain.value, "rgb", False)):
            cure = OtherFilter("take the colour that shows them best", PROJECT.name)
            raise ValueError(Message("Objects are found in one channel.", cure))
        call = super().call(source)
        is_searched = source.is_labels and not self.operation_is(grow_cells)
        if is_searched and not is_lazy(source.data) and not is_mask(source.data):
            cause = f"'{source.name}' holds objects already."
            cure = OtherFilter("measure them", measure_objects.__name__)
            if not call.foreground:
                raise ValueError(Message(cause, cure))
            notice(Message(f"{cause} They are merged, and found anew.", cure))
        return call

    def previewer(self) -> Previewer:
        return self._previews

    def style_preview(self, layer: Layer) -> None:
        self._outline(layer)
        layer.opacity = 1

    def _outline(self, layer: Layer | None) -> None:
        """Filled labels would hide what is inside them."""
        if not isinstance(layer, Labels):
            return
        is_flat = self.viewer.dims.ndisplay == 2  # napari draws no outlines in its 3D view.
        width = max(round(max(layer.data.shape) / _CANVAS_PIXELS), 1) * is_flat
        if layer.contour != width:
            layer.contour = width

    def tidy(self) -> None:
        super().tidy()
        self._previews = ObjectPreviews()

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        as_points = self.applies("as_points") and self.as_points.value

        def find() -> Outcome:
            objects = filtered(source, call, counts=True)
            points = [centres_layer(source, objects)] if as_points else []
            count = len(objects.options["features"]["index"])
            return Outcome([objects, *points], f"{count_in_words(count)}.")

        return find

    def added(self, layers: list[Layer]) -> None:
        super().added(layers)
        self._check_fields()
        for layer in layers:
            if isinstance(layer, Labels) and layer.contour:  # It was the preview.
                layer.contour, layer.opacity = 0, 0.7
