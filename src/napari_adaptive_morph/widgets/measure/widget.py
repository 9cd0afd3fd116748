"""The Measure objects widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui import widgets
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QDockWidget, QFormLayout, QHBoxLayout

from ...core.errors import Message, OtherFilter
from ...filters.declaration import FILTERS
from ...filters.measuring.tables import measure_objects
from ...layers import (
    MEASURED,
    Call,
    Source,
    check_all_lie_over,
    count_in_words,
    data_point,
    filtered,
    object_axes,
)
from ...recipes import MEASURE
from ..base.panel import Outcome, Panel
from ..controls.fields import button, layer_menu, tip
from ..controls.layer_names import is_result
from ..showing.changes import on_change
from ..showing.history import ROLES
from ._canvas import Pointer
from ._column import ColumnView
from ._images import ScaleCure, lies_over, of_same_shape, own_images
from ._keeping import keeping
from ._measured import Measured, by_column
from ._saving import Saving
from ._table import ObjectTable
from ._ticks import LayerTicks

# The events of a measured layer after which the table is out of date, besides its labels' changes.
_CHANGES = {"data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"}
_NO_LABELS = Message("There is no layer of labels.", OtherFilter("make one", "find_nuclei"))
_IN_DOUBT = "Images that may show another field are not ticked. Tick any that belong to the labels."


def _is_measured_by(labels: Source, named: dict[str, dict[str, Source]]) -> bool:
    """Whether a layer's last step measures it in the same layers."""
    if (
        FILTERS.get(labels.metadata.get("filter", "")) is not MEASURE
        or MEASURED not in labels.metadata
    ):
        return False
    given = labels.metadata[MEASURED].arguments
    arrays = ({name: id(x) for name, x in (given.get(group) or {}).items()} for group in named)
    wanted = ({name: id(x.data) for name, x in own.items()} for own in named.values())
    return list(arrays) == list(wanted)


class MeasureWidget(Panel):
    """The table of any Labels layer, as its labels are now."""

    purpose = "Measures labels, and keeps those in a range."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        # None while the table is being made, or cannot be.
        self.measured: Measured | None = None
        self._inputs: list[Layer] = []
        self._doubted: list[str] = []
        self._disconnects: list[Callable[[], None]] = []
        self._measurer = self.add_runner(self._watch_measuring, self._cannot_measure)
        # Many changes in a row are measured once.
        self._soon = QTimer(self.native, singleShot=True, interval=0)
        self._soon.timeout.connect(self._measure)
        self.pointer = Pointer(self.viewer, self._find_row)
        self._make_controls()
        self.listen(self.pointer, self.pointer.on_mouse)
        for event in ("inserted", "removed", "reordered"):
            self.listen(getattr(self.viewer.layers.events, event), self._list_changed)
        self.listen(self.viewer.layers.events, self._layer_changed)
        self.listen(self.viewer.layers.selection.events.active, self._follow_selection)
        self.listen(self.viewer.dims.events.point, self._slid)
        self.docking.docked.connect(self._follow_dock)
        self._choose_at_hand()

    def _make_controls(self) -> None:
        self.layer = layer_menu(self._labels_choices, "The objects to measure.", name="layer")
        self.layer.changed.connect(self._offer_layers)
        self.layer.native.activated.connect(self._reveal)
        about = "The images whose intensities to measure in each object. Raw ones come first."
        self.channels = LayerTicks(about, self._refresh)
        about = "The layers whose objects to count in each object, such as foci in nuclei."
        self.children = LayerTicks(about, self._count)
        about = "The layers in which to measure each object once more, such as a cell's nucleus."
        self.parts = LayerTicks(about, self._offer_layers)
        self.saving, self.scale_cure = Saving(self, self._measuring), ScaleCure()
        self.native.layout().insertWidget(2, self.scale_cure.button.native)  # Under the notices.
        labels_row = QHBoxLayout()
        labels_row.addWidget(self.layer.native, 1)
        labels_row.addWidget(self.saving.labels_button.native)
        self._choices = QFormLayout()
        self._choices.setVerticalSpacing(4)
        self._choices.addRow("Labels", labels_row)
        self._choices.addRow("Channels", self.channels)
        self._choices.addRow("Count", self.children)
        self._choices.addRow("Parts", self.parts)
        self.table = ObjectTable(self._go_to, lambda name: self.column.choose(name))
        self.column = ColumnView(self, self._show_range)
        body = self.scroll.widget().layout()
        body.takeAt(body.count() - 1)  # The table takes the spare room.
        body.insertLayout(1, self._choices)
        body.insertWidget(2, self.table, 1)
        self.form.visible = self.advanced_button.visible = False

        self.apply_button.tooltip = tip("Keep the objects in the range, as a new layer.")
        about = "See, change and save the steps behind this table, or run them on a folder."
        self.recipe_button = button("Recipe…", about, self._open_recipe)
        self.afterwards.remove(self.undo_button)
        self.actions.extend([self.undo_button, self.recipe_button])
        self.afterwards.extend([self.saving.buttons])
        self.column.options.append(self.saving.commas)

    def _reveal(self, _: int) -> None:
        """Labels that the user picks are shown, or the table would be beside other objects."""
        if self.layer.value is not None:
            self.layer.value.visible = True

    def _open_recipe(self) -> None:
        """The recipe of a table is that of a layer which holds the table."""
        if (layer := self.layer.value) is None:
            return self.open_widget("Recipe", None)
        ticks = {"channels": self.channels, "children": self.children, "parts": self.parts}
        self.tidy()
        source = Source.of(layer)
        named = by_column(source, **{group: own.ticked for group, own in ticks.items()})
        given: dict[str, Any] = {group: own or None for group, own in named.items()}
        given |= {"shape": True, "axes": object_axes(source)}

        def measure() -> Outcome:
            check_all_lie_over(named, source)
            result = filtered(source, Call.on(source, measure_objects, given))
            return Outcome([result], then=[show], sources=[layer])

        def show() -> None:
            self.open_widget("Recipe", self.layer.value)

        return show() if _is_measured_by(source, named) else self.run(measure)

    @property
    def busy(self) -> bool:
        return super().busy or self._soon.isActive()

    def _listed(self, kind: type[Layer]) -> list[Layer]:
        return [x for x in self.viewer.layers if isinstance(x, kind) and x not in ROLES]

    def _labels_choices(self, _: widgets.ComboBox) -> list[tuple[str, Layer]]:
        return [(each.name, each) for each in self._listed(Labels)]

    def _choose_at_hand(self) -> None:
        shown = [each for each in self.layer.choices if each.visible]
        with self.layer.changed.blocked():
            self.choose_layer(shown[-1] if shown else None)
            self.choose_layer(self.viewer.layers.selection.active)
        self._offer_layers()

    def _follow_selection(self, *_: object) -> None:
        active = self.viewer.layers.selection.active
        if not self.history.is_arranging and active not in self._chosen()[1:]:
            with self.history.reacting():
                self.choose_layer(active)

    def _list_changed(self, event: Event) -> None:
        if not (isinstance(event.value, Layer) and event.value in ROLES):
            self.reset_choices()

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        if self.is_attached:  # napari goes on calling this after the widget is closed.
            with self.layer.changed.blocked():
                self.layer.reset_choices()
            with self.history.reacting():
                self._offer_layers()

    def _offer_layers(self, *_: object) -> None:
        labels, history = self.layer.value, self.history
        self.saving.labels_button.enabled = labels is not None
        field, images, related = None, [], []
        if labels is not None:
            field, images = history.field_of(labels), sorted(self._listed(Image), key=is_result)
            related = [history.source_of(labels), *history.versions_of(labels)]
        others = [each for each in self._listed(Labels) if each is not labels]
        self.children.offer(sorted(others, key=lambda each: each in related), field)
        self.parts.offer(sorted(others, key=lambda each: each not in related), field)
        self.channels.offer(images, field, [x for x in self._own_images() if lies_over(x, labels)])
        for ticks in (self.channels, self.children, self.parts):
            ticks.setVisible(bool(ticks.boxes))
            self._choices.labelForField(ticks).setVisible(bool(ticks.boxes))
        if not self._inputs or self._inputs != self._chosen():
            self._refresh()
        elif self._doubts() != self._doubted:
            self._outdate()

    def _own_images(self) -> list[Layer]:
        """Who ticks other objects says that those, and so their images, are of this field."""
        if (labels := self.layer.value) is None:
            return []
        found = filter(is_result, [*self.children.ticked, *self.parts.ticked])
        alike = of_same_shape(labels, self._listed(Image))
        return own_images([labels, *found], alike, self.history)

    def _doubts(self) -> list[str]:
        """The notices about images of the labels' shape. One of them comes with a cure."""
        if (labels := self.layer.value) is None:
            return self.scale_cure.check(None, [])
        alike, own = of_same_shape(labels, self._listed(Image)), self._own_images()
        is_any_left_out = any(lies_over(each, labels) for each in alike if each not in own)
        is_in_doubt = is_any_left_out and self.channels.is_untouched
        return self.scale_cure.check(labels, own or alike) + [_IN_DOUBT] * is_in_doubt

    def _chosen(self) -> list[Layer]:
        labels = self.layer.value
        others = (x for ticks in (self.channels, self.children, self.parts) for x in ticks.ticked)
        return [] if labels is None else [labels, *others]

    def _layer_changed(self, event: Event) -> None:
        if event.type not in {"name", *_CHANGES} or (layer := event.sources[0]) in ROLES:
            return
        # A ticked channel that no longer fits is not dropped in silence, but gives an error.
        if event.type == "name" or layer not in self._inputs[1:]:
            self.reset_choices()
        if layer in self._inputs:
            self._outdate()

    def _count(self) -> None:
        """Who ticks a layer to count wants to see the counts."""
        new = [each for each in self.children.ticked if each not in self._inputs]
        if new and self.layer.value is not None:
            ticked = {"channels": self.channels.ticked, "children": self.children.ticked}
            named = by_column(Source.of(self.layer.value), **ticked)["children"]
            self.column.wanted = next(
                f"count_{n}" for n, x in named.items() if x.id == new[0].unique_id
            )
        self._offer_layers()

    def _refresh(self) -> None:
        """Follow the chosen layers, and measure them."""
        chosen = self._chosen()
        if chosen[:1] != self._inputs[:1]:
            self._show(None)
            self.column.forget_range()
            self.column.colouring.restore()
        self._stop_following()
        self._inputs = chosen
        followed = (each for each in chosen if isinstance(each, Labels))
        self._disconnects = [on_change(each, self._outdate) for each in followed]
        self._outdate()

    def _stop_following(self) -> None:
        while self._disconnects:
            self._disconnects.pop()()
        self._inputs = []

    def _outdate(self, *_: object) -> None:
        """Until the new table is there, the old one is greyed and takes no clicks."""
        self.measured = None
        self._measurer.cancel()
        if not self.runner.busy:
            self.messages.clear()
        self.table.setEnabled(False)
        self._soon.start()

    def _measuring(self) -> Callable[[], Measured]:
        ticked = (ticks.ticked for ticks in (self.channels, self.children, self.parts))
        return partial(Measured.of, self.layer.value, *ticked)

    def _measure(self) -> None:
        if not self.is_attached:
            return
        self.pointer.ring.hide()
        self.drop_notices()
        self.messages.drop_error()
        self._doubted = self._doubts()
        self.show_notices(self._doubted)
        if self.layer.value is None:
            self._cannot_measure(_NO_LABELS)
        else:
            self._measurer.start(self._measuring(), self._show)

    def _watch_measuring(self, task: Any) -> None:
        if task is not None:
            self.column.summary.value = f"Measuring… {task.done:.0%}"

    def _cannot_measure(self, problem: str) -> None:
        self._show(None)
        self.fail(problem)

    def _show(self, measured: Measured | None) -> None:
        self.measured = measured
        self.table.take(measured)
        self.table.setEnabled(True)
        self.saving.buttons.enabled = measured is not None
        self.column.take(measured)

    def _show_range(self, kept: np.ndarray | None) -> None:
        self.table.grey_out(kept)
        self._slid(is_forced=True)

    def _slid(self, _: object = None, is_forced: bool = False) -> None:
        """The same label may be another object in each plane, with a colour of its own."""
        if self.measured is not None and self.layer.value in self.viewer.layers:
            point = data_point(self.viewer, self.layer.value, self.viewer.dims.point)
            if self._is_in_front():
                self.column.colour(self.layer.value, point, is_forced)

    def _is_in_front(self) -> bool:
        return bool(self.native.isVisible()) and not self.native.visibleRegion().isEmpty()

    def _follow_dock(self, *_: object) -> None:
        if isinstance(dock := self.native.parentWidget(), QDockWidget):
            # Behind a tab, the lent colours would pass to the results of the widget in front.
            dock.visibilityChanged.connect(self._turned)

    def _turned(self, is_shown: bool) -> None:
        if vars(self) and self.is_attached:
            with self.history.reacting():
                self._slid(is_forced=True) if is_shown else self.tidy()

    def _go_to(self, row: int) -> None:
        if self.measured is not None:
            self.pointer.select(self.layer.value, self.measured, row)
            self.pointer.go_to(self.layer.value, self.measured, row)

    def _find_row(self, event: Any) -> None:
        if self.measured is None or not self._is_in_front():
            return
        row = self.pointer.row_at(self.layer.value, self.measured, event)
        self.table.find_row(row)
        if row is None:
            self.pointer.ring.hide()
        else:
            self.pointer.select(self.layer.value, self.measured, row)

    def apply(self) -> None:
        """Keep the objects in the range."""
        self.attempt(self._keep)

    def _keep(self) -> None:
        if (layer := self.layer.value) is None:
            raise ValueError(_NO_LABELS)
        ends, name, measure = self.column.range, self.column.name, self._measuring()
        if ends == (None, None):
            raise ValueError("Drag over the histogram, or type a range, to say what to keep.")
        self.tidy()  # The result takes the layer's own colours.

        def keep() -> Outcome:
            result, count = keeping(measure(), name, ends)
            return Outcome([result], f"Kept {count_in_words(count)}.", sources=[layer])

        self.run(keep)

    def added(self, layers: list[Layer]) -> None:
        self.choose_layer(layers[0] if layers else None)

    def tidy(self) -> None:
        self.pointer.ring.hide()
        self.column.colouring.restore()

    def attach(self) -> None:
        was_attached = self.is_attached
        super().attach()
        if not was_attached:
            self._choose_at_hand()

    def let_go(self) -> None:
        super().let_go()
        self._stop_following()
        self.measured = None
