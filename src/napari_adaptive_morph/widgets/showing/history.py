"""Which layers of a viewer are versions of one channel, and how to take the last Apply back.

A channel is a layer and all that was filtered from it. A version is one of those, or the several
that one Apply made of one source, such as size bands. Labels or points that were found on an image
are an overlay: a channel of their own, in which a later finding takes the place of an earlier one.
So are cells that were grown from nuclei: they are other objects, not a version of those.
"""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event, EventEmitter
from qtpy.QtCore import QTimer

from ...filters.declaration import FILTERS
from ...layers import KEY, LayerData, can_hold, refill
from .fields_of_view import Field, are_apart, field_in_file
from .results import LiveResults

# The role of each temporary layer. A mark in its metadata would pass to the user's duplicate.
ROLES: weakref.WeakKeyDictionary[Layer, str] = weakref.WeakKeyDictionary()
# By the hash of the viewer, which is the same for each proxy of it.
_HISTORIES: weakref.WeakValueDictionary[int, "History"] = weakref.WeakValueDictionary()


@dataclass(eq=False)
class Applied:
    """One Apply: the layers that it made, and those that were selected before it."""

    selected: list[Layer]
    layers: list[Layer] = field(default_factory=list)


@dataclass(eq=False)
class _Entry:
    channel: object = field(default_factory=object)
    version: object = field(default_factory=object)
    source: Layer | None = None
    # The layers that were hidden to show this one.
    covered: list[Layer] = field(default_factory=list)
    # The layers of other channels that were hidden, because they were in the way of its source.
    cleared: list[Layer] = field(default_factory=list)
    # Whether it fills only part of the view, so that its source shows around it.
    is_inset: bool = False


def history_of(viewer: Any) -> "History":
    """The one history of a viewer."""
    if (history := _HISTORIES.get(hash(viewer))) is None:
        history = _HISTORIES[hash(viewer)] = History(viewer)
    return history


def pixel_layers(viewer: Any) -> list[Layer]:
    """The layers that steps can run on."""
    return [x for x in viewer.layers if isinstance(x, Image | Labels) and x not in ROLES]


def _makes_objects(noted: dict[str, Any]) -> bool:
    """Whether the filter behind a result finds objects, rather than changing given ones."""
    declared = FILTERS.get(noted.get("filter", ""))
    return bool(declared and declared.makes_objects(noted["parameters"]))


def _is_overlay(layer: Layer, source: Layer, metadata: dict[str, Any]) -> bool:
    if isinstance(layer, Labels) and isinstance(source, Labels):
        return _makes_objects(metadata.get(KEY, {}))
    return not isinstance(layer, Image)


def _is_opaque(layer: Layer) -> bool:
    """Whether a layer hides all that lies under it."""
    blends = layer.blending in ("additive", "minimum", "multiplicative")
    return isinstance(layer, Image) and layer.opacity == 1 and not blends


def _overlap(first: Layer, second: Layer) -> bool:
    (low, high), (other_low, other_high) = (each.extent.world[:, -2:] for each in (first, second))
    return bool(np.all(low <= other_high) and np.all(other_low <= high))


def _update_extent(event: Event) -> None:
    """napari keeps a hidden layer's extent when it gets new data, and then fails on its shape."""
    layer = event.sources[0]
    if not layer.visible:
        # Setting a transform makes napari work the extent out anew; `refresh` does nothing here.
        with layer.events.translate.blocker():
            layer.translate = layer.translate


# napari runs its own callbacks before any function of a plugin, but a chained emitter may be first.
_NEW_DATA = EventEmitter(type_name="data")
_NEW_DATA.connect(_update_extent)


def _hide(layer: Layer) -> None:
    layer.visible = False
    layer.events.data.connect(_NEW_DATA, position="first")


class History:
    """Adds the widgets' layers, and keeps one version of each channel showing."""

    def __init__(self, viewer: Any) -> None:
        self._viewer, self._layers = viewer, viewer.layers
        # The ids of the open panels. Without one, it keeps its records and changes no layer.
        self.panels: set[int] = set()
        self._entries: dict[Layer, _Entry] = {}
        self._applied: list[Applied] = []
        # While this is set, changes of selection and visibility are not the user's.
        self.is_arranging = False
        self._is_reacting = False
        self._to_remove: list[Layer] = []
        # What can be undone has changed.
        self.changed = EventEmitter(type_name="changed")
        # The widget `event.value` starts to preview or to apply, so the others stop previewing.
        self.claimed = EventEmitter(type_name="claimed")
        self.results = LiveResults(viewer)
        # napari holds a function, unlike a method, so the history lives as long as its viewer.
        self._layers.events.removed.connect(lambda event: self._removed(event))
        self._layers.events.connect(self._layer_changed)

    def _entry(self, layer: Layer) -> _Entry:
        if layer not in self._layers:
            return _Entry()
        return self._entries.setdefault(layer, _Entry())

    def source_of(self, layer: Layer) -> Layer | None:
        """The layer that a result was made from, as long as that is in the viewer."""
        return self._entry(layer).source

    def field_of(self, layer: Layer) -> Field | None:
        """The field of view that a layer shows, if a file tells."""
        while (source := self.source_of(layer)) is not None:
            layer = source
        return field_in_file(layer) if isinstance(layer, Image | Labels) else None

    def versions_of(self, layer: Layer) -> list[Layer]:
        """All the layers of a layer's channel, from the bottom up."""
        return self._in_channel(self._entry(layer).channel)

    def _in_channel(self, channel: object) -> list[Layer]:
        known = (each for each in self._layers if each in self._entries)
        return [each for each in known if self._entries[each].channel == channel]

    def rivals_of(self, layer: Layer) -> list[Layer]:
        """The layers that must not show together with one."""
        version = self._entry(layer).version
        return [each for each in self.versions_of(layer) if self._entries[each].version != version]

    @contextmanager
    def arranging(self) -> Iterator[None]:
        """Add, remove, show or hide layers, and leave the selection as it was."""
        was_arranging, self.is_arranging = self.is_arranging, True
        selected = list(self._layers.selection)
        try:
            yield
        finally:
            self.select(selected)
            self.is_arranging = was_arranging

    @contextmanager
    def reacting(self) -> Iterator[None]:
        """Remove layers only later: napari may be halfway through selecting or deleting several."""
        was_reacting, self._is_reacting = self._is_reacting, True
        try:
            yield
        finally:
            self._is_reacting = was_reacting

    def _remove_postponed(self) -> None:
        while self._to_remove:
            self.remove(self._to_remove.pop())

    def select(self, layers: Iterable[Layer]) -> None:
        """Select those of some layers that are in the viewer, if any is."""
        wanted = {each for each in layers if each in self._layers}
        if wanted and wanted != set(self._layers.selection):
            self._layers.selection = wanted

    def show(self, layer: Layer) -> list[Layer]:
        """Show a layer instead of the other versions of its channel, and return those."""
        entry = self._entry(layer)
        shown = [layer, entry.source] if entry.is_inset and entry.source else [layer]
        covered = [each for each in self.rivals_of(layer) if each.visible and each not in shown]
        with self.arranging():
            for each in covered:
                _hide(each)
            for each in shown:
                if not each.visible:
                    each.visible = True
        return covered

    def show_source_under(self, layer: Layer, kept: list[Layer], backdrop: Layer | None) -> None:
        """Hide the pictures that would pass for a layer's source, until the layer is removed.

        `kept` are the layers that are filtered together. A `backdrop` shows under the source.
        """
        entry, layers = self._entry(layer), list(self._layers)
        if (source := entry.source) is None or self._viewer.canvas.grid.enabled:
            return
        picture = backdrop if backdrop in layers else source
        own = [each for x in (picture, source, layer, *kept) for each in self.versions_of(x)]
        shown_field, above = self.field_of(source), layers[layers.index(picture) :]
        with self.arranging():
            for other in (each for each in layers if each.visible and each not in own):
                is_foreign = are_apart(shown_field, self.field_of(other))
                if other in above:
                    is_in_the_way = is_foreign or _is_opaque(other)
                else:
                    is_in_the_way = is_foreign and not _is_opaque(picture)
                if is_in_the_way and _overlap(other, source):
                    _hide(other)
                    entry.cleared.append(other)
        for each in (picture, source):
            if self._entry(each).channel != entry.channel:
                self.show(each)

    def set_inset(self, layer: Layer, is_inset: bool) -> None:
        """Say whether a layer's source is to show around it."""
        entry = self._entry(layer)
        was_inset, entry.is_inset = entry.is_inset, is_inset
        if is_inset != was_inset and layer.visible:
            self.show(layer)

    def insert(
        self,
        layer: Layer,
        source: Layer | None = None,
        version: object = None,
        metadata: dict[str, Any] | None = None,
    ) -> None:
        """Add a layer, and show it instead of the other versions of its source.

        A preview has no `metadata` of its own, so it is given those of the result that it shows.
        """
        layers, entry = self._layers, _Entry(version=version or object())
        # An outline stays on top.
        place = len(layers) - (bool(layers) and ROLES.get(layers[-1]) == "outline")
        if source is not None and source in layers:
            entry.source, entry.channel = source, self._entry(source).channel
            if _is_overlay(layer, source, metadata or layer.metadata):
                entry.channel = entry.channel, type(layer)
            else:
                # Any higher, an opaque result would hide the other channels and the overlays.
                place = layers.index(self.versions_of(source)[-1]) + 1
        with self.arranging():
            self._entries[layer] = entry
            layers.insert(place, layer)
            entry.covered = self.show(layer)

    def remove(self, layer: Layer) -> None:
        """Take a layer away, and show again what it has covered."""
        if self._is_reacting:
            self._to_remove.append(layer)
            QTimer.singleShot(0, self._remove_postponed)
        elif layer in self._layers:
            entry = self._entry(layer)
            self.set_inset(layer, False)
            if entry.covered:
                entry.source = None
            with self.arranging():
                self._layers.remove(layer)

    def begin(self) -> Applied:
        """Start the record of an Apply."""
        return Applied([each for each in self._layers.selection if each not in ROLES])

    def add(self, layer: Layer, source: Layer | None, applied: Applied) -> None:
        """Add a result of an Apply. If it is in the viewer already, it was the preview."""
        version = applied, id(source)
        if layer in self._layers:
            ROLES.pop(layer, None)
            layer.events.name()  # The widgets list it from now on.
            self._entry(layer).version = version
            self.show(layer)
        else:
            self.insert(layer, source, version)
        applied.layers.append(layer)
        if applied not in self._applied:
            self._applied.append(applied)
        self.changed()

    def replace(self, layer: Layer, data: LayerData) -> Layer:
        """Give a result other pixels and another record, and return it.

        If the layer cannot hold them, as an Image cannot hold Labels, a new one takes its place.
        """
        if can_hold(layer, data):
            self.show(layer)
            refill(layer, data)
            return layer
        new, entry = Layer.create(*data), self._entry(layer)
        selected = [new if each is layer else each for each in self._layers.selection]
        self.insert(new, entry.source or layer, entry.version)
        self._entries[new].source = entry.source
        for other in self._entries.values():
            other.source = new if other.source is layer else other.source
        for applied in self._applied:
            applied.layers = [new if each is layer else each for each in applied.layers]
        with self.arranging():
            self.remove(layer)
            new.name = data.options.get("name", new.name)
        self.select(selected)
        return new

    @property
    def last(self) -> list[Layer]:
        """The layers that `undo` would take away."""
        return list(self._applied[-1].layers) if self._applied else []

    def undo(self) -> None:
        """Take away the layers of the last Apply, and show and select what was before it."""
        if self._applied:
            self.claimed(value=None)
            applied = self._applied[-1]
            self.select(applied.selected)
            for layer in reversed(applied.layers):
                self.remove(layer)

    def _layer_changed(self, event: Event) -> None:
        # In a grid, versions lie side by side.
        if event.type == "visible" and self.panels and not self.is_arranging:
            layer = event.sources[0]
            if layer.visible and not self._viewer.canvas.grid.enabled:
                self.show(layer)

    def _removed(self, event: Event) -> None:
        layer = event.value
        entry = self._entries.pop(layer, None)
        inherited = entry.covered if entry else []
        for other in self._entries.values():
            other.source = None if other.source is layer else other.source
            if layer in other.covered:
                other.covered = [each for each in other.covered if each is not layer] + inherited
        for applied in self._applied:
            applied.layers = [each for each in applied.layers if each is not layer]
            applied.selected = [each for each in applied.selected if each is not layer]
        self._applied = [each for each in self._applied if each.layers]
        if entry and (self.panels or self.is_arranging):
            self._uncover(entry)
            for other in (each for each in entry.cleared if each in self._layers):
                if not any(each.visible for each in self.versions_of(other)):
                    self.show(other)
        self.changed()

    def _uncover(self, gone: _Entry) -> None:
        """Show a layer's source in its place; or else what it covered, or the newest version."""
        left = self._in_channel(gone.channel)
        if not any(each.visible for each in left):
            newest = [] if self.is_arranging else left[-1:]
            for layer in [gone.source] if gone.source in left else gone.covered or newest:
                self.show(layer)
