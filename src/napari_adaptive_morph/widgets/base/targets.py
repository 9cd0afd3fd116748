"""The layers that a widget filters: it follows the selection in the layer list."""

import sys
from typing import Any

from napari.layers import Image, Layer
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QDockWidget, QListView, QMainWindow

from ...layers import KEY, Source
from ..controls.fields import note

_MOST_NAMES = 4
_MULTI_KEY = "⌘" if sys.platform == "darwin" else "Ctrl"


def _share_settings(first: Layer, second: Layer) -> bool:
    """Whether sizes and axes mean the same on two layers, as on the channels of one image."""
    if not (isinstance(first, Image) and isinstance(second, Image)):
        return False

    def traits(source: Source) -> object:
        axes = source.axes()
        return source.ndim, source.rgb, source.is_mask, source.unit, axes, source.spacing(axes)

    return traits(Source.of(first)) == traits(Source.of(second))


def _channel_of(layer: Layer) -> tuple[object, int | None]:
    """The files that a layer comes from, and its place among their channels."""
    said = layer.metadata.get(KEY, {}).get("file", {})
    return said.get("paths"), said.get("channel_number")


def _names(layers: list[Layer]) -> str:
    more = len(layers) - _MOST_NAMES
    return ", ".join(each.name for each in layers[:_MOST_NAMES]) + f" and {more} more" * (more > 0)


class Targets(QObject):
    """The layer in the Layer box, and the channels that are selected together with it.

    Apply selects its results, so that the next widget works on them. The widget that made them
    stays with their sources, until the user clicks a result.
    """

    def __init__(self, widget: Any) -> None:
        super().__init__(widget.native)
        self._widget, self._viewer = widget, widget.viewer
        self._selected: list[Layer] = []
        # Whether the selection is the user's last word on what to filter.
        self._selection_counts = True
        self.note = note()
        widget.listen(self._viewer.layers.selection.events.changed, self._selection_changed)
        widget.docking.docked.connect(self._follow_clicks)

    def _follow_clicks(self, window: QMainWindow) -> None:
        """A click on the selected layer changes no selection, so only Qt tells of it."""
        if dock := window.findChild(QDockWidget, "layer list"):
            for view in dock.findChildren(QListView):
                view.pressed.connect(self._clicked)

    def _clicked(self, *_: object) -> None:
        widget = getattr(self, "_widget", None)
        if widget is not None and vars(widget) and widget.is_attached:
            self.follow()

    def _selection_changed(self, *_: object) -> None:
        if not (self._widget.history.is_arranging or self._widget.selects_results):
            with self._widget.history.reacting():
                self.follow()

    def overrule(self) -> None:
        """Keep the layer in the box until the user next selects one."""
        self._selection_counts = False

    def reconsider(self) -> None:
        """Take the selection in a new mode, which may accept layers that the last did not."""
        if self._selection_counts:
            self.follow()

    def follow(self) -> None:
        """Take the selected layers, if any can be filtered."""
        widget, selection = self._widget, self._viewer.layers.selection
        self._selection_counts = True
        selected = [
            each for each in widget.layer.choices if each in selection and widget.follows(each)
        ]
        before = self.layers
        if selected:
            self._selected = selected
            if widget.layer.value not in selected:
                with widget.quietly():
                    widget.layer.value = selected[-1]
            elif self.layers != before:
                widget.refresh()
            else:
                self.describe()
        else:
            self.describe()

    def _companions(self) -> list[Layer]:
        chosen = self._widget.layer.value
        self._selected = [each for each in self._selected if each in self._viewer.layers]
        if chosen not in self._selected:
            self._selected = []
        return [each for each in self._selected if each is not chosen]

    @property
    def layers(self) -> list[Layer]:
        """The layer in the box, then the others. Each channel counts once."""
        chosen, history = self._widget.layer.value, self._widget.history
        if chosen is None or chosen not in self._viewer.layers:
            return []
        found = [chosen]
        for layer in self._companions():
            is_new = not any(each in found for each in history.versions_of(layer))
            if is_new and _share_settings(chosen, layer):
                found.append(layer)
        return found

    def _has_other_channel(self, layer: Layer) -> bool:
        """Whether another channel of a layer's file shows."""
        paths, number = _channel_of(layer)
        others = (_channel_of(each) for each in self._viewer.layers if each.visible)
        return any(each[0] == paths and each[1] not in (None, number) for each in others)

    def has_planes(self) -> bool:
        """Whether the layer has several slices or frames that are filtered one by one."""
        source, axes = self._widget.source(), self._widget.space.value or ()
        return any(source.data.shape[a] > 1 for a in range(source.ndim) if a not in axes)

    def describe(self) -> None:
        """Say which layers Apply will filter, where the Layer box alone does not."""
        layers, lines = self.layers, []
        if len(layers) > 1:
            ordered = sorted(layers, key=self._viewer.layers.index)
            lines.append(f"Filters {len(layers)} layers: {_names(ordered)}.")
        if left_out := [each for each in self._companions() if each not in layers]:
            lines.append(f"Left out, as no other channel of this image: {_names(left_out)}.")
        elif len(layers) == 1 and self._has_other_channel(layers[0]):
            lines.append(f"Filters one channel. {_MULTI_KEY}-click others in the list to add them.")
        if layers and (setting := self._widget.found_per_plane()) and self.has_planes():
            lines.append(
                f"Each slice or frame gets its own {setting}. To treat all alike, give numbers."
            )
        selection, source_of = self._viewer.layers.selection, self._widget.history.source_of
        results = (each for each in selection if source_of(each) in layers and each not in layers)
        if any(each in self._widget.layer.choices for each in results):
            lines.append("Click the result to filter it further.")
        self.note.value = " ".join(lines)
        self.note.visible = bool(lines)
