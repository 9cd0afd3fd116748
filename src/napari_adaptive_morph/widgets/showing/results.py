"""A viewer's results: their features follow, and those that are out of date are known."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Image, Labels, Layer
from napari.utils.events import EventEmitter

from ...core.execution.measurement import Table
from ...layers import CHECKSUM, KEY, MEASURED, RECORD, TABLE, Source, checksum, full_resolution
from .changes import on_change
from .features import LiveFeatures
from .features_table import RowClicks


def _noted(layer: Layer, name: str) -> Any:
    return layer.metadata.get(KEY, {}).get(name)


def _measured_in(layer: Layer) -> list[Hashable]:
    return list(measuring.layers.values()) if (measuring := _noted(layer, MEASURED)) else []


def _used_by(layer: Layer) -> Any:
    """What a result was made from. A projection of one only has a copy of its record."""
    record = _noted(layer, RECORD) if isinstance(layer, Image | Labels) else None
    if record is None or (record.image and record.image.data.ndim != layer.data.ndim):
        return ()
    return record.used


def has_work_by_hand(layer: Layer) -> bool:
    """Whether a result has been painted on or edited, or its table has a user's own column."""
    if isinstance(layer, Image) or (then := _noted(layer, CHECKSUM)) is None:
        return False
    measuring = _noted(layer, MEASURED)
    has_own_column = measuring and not set(layer.features) <= set(measuring.columns)
    data = full_resolution(layer) if isinstance(layer, Labels) else layer.data
    return bool(has_own_column) or checksum(data) != then


def has_table(layer: Layer | None) -> bool:
    """Whether a layer holds a table of its objects, or of its structures' sizes."""
    has_sizes = layer is not None and TABLE in layer.metadata.get(KEY, {})
    return has_sizes or (isinstance(layer, Labels) and "area" in layer.features)


class LiveResults:
    """It goes on for as long as the viewer does, also after the widgets have been closed."""

    def __init__(self, viewer: Any) -> None:
        self._layers, self._clicks = viewer.layers, RowClicks(viewer)
        self._features: dict[Layer, LiveFeatures] = {}
        # What ends the watch on each Labels layer that has features, or that a result has used.
        self._watches: dict[Layer, Callable[[], None]] = {}
        # The checksums of the layers that may have changed, by their ids.
        self._now: dict[Hashable, str] = {}
        # What is `outdated` may have changed.
        self.changed = EventEmitter(type_name="changed")
        viewer.layers.events.inserted.connect(self._list_changed)
        viewer.layers.events.removed.connect(self._list_changed)
        viewer.layers.events.connect(self._layer_changed)
        self._list_changed()

    def _list_changed(self, *_: object) -> None:
        layers = list(self._layers)
        for layer in layers:
            self._lead_to_its_stack(layer)
        measured = [x for x in layers if isinstance(x, Labels) and _noted(x, MEASURED)]
        needed = {used.id for each in layers for used in _used_by(each)}
        needed.update(own for each in measured for own in (each.unique_id, *_measured_in(each)))
        watched = [x for x in layers if isinstance(x, Labels) and x.unique_id in needed]
        self._now = {own: text for own, text in self._now.items() if own in needed}
        for layer in [each for each in self._watches if each not in watched]:
            self._watches.pop(layer)()
        for layer in [each for each in self._features if each not in measured]:
            self._features.pop(layer).stop()
        for layer in (each for each in watched if each not in self._watches):
            self._watches[layer] = on_change(layer, partial(self.has_changed, layer))
            self._now[layer.unique_id] = checksum(full_resolution(layer))
        for layer in (each for each in measured if each not in self._features):
            self._features[layer] = LiveFeatures(layer)
            self._features[layer].update()
        self._clicks.follow(measured)
        self.changed()

    def _lead_to_its_stack(self, layer: Layer) -> None:
        """Give napari's projection the record that it would have copied, had its stack had one."""
        if isinstance(layer, Image) and KEY not in layer.metadata:
            name, _, ending = layer.name.rpartition(" ")
            if "-proj" in ending and name in self._layers and isinstance(self._layers[name], Image):
                stack = Source.of(self._layers[name])
                layer.metadata[KEY] = {RECORD: replace(stack.record, image=stack.image)}

    def _layer_changed(self, event: Any) -> None:
        if event.type == "data":
            self._list_changed()  # A preview may have become a result.
            if isinstance(layer := event.sources[0], Image):
                self.has_changed(layer)

    def has_changed(self, layer: Layer) -> None:
        """Take note of a layer's new pixels or scale."""
        is_used = any(x.id == layer.unique_id for each in self._layers for x in _used_by(each))
        if is_used or layer.unique_id in self._now:
            self._now[layer.unique_id] = checksum(full_resolution(layer))
        for labels, features in list(self._features.items()):
            if layer.unique_id in _measured_in(labels):
                features.follow([Source.of(layer)])
            elif labels == layer:
                features.update()
        self.changed()

    def let_be(self, layer: Layer) -> None:
        """No longer call a result out of date, as there is a new one beside it."""
        record = replace(_noted(layer, RECORD), used=())
        layer.metadata[KEY] = layer.metadata[KEY] | {RECORD: record}
        self.changed()

    def outdated(self) -> dict[Layer, Layer]:
        """The results that are out of date, each with the changed layer that it comes from.

        One that was made from another comes after that.
        """
        by_id, found = {each.unique_id: each for each in self._layers}, dict[Layer, Layer]()
        for layer in self._layers:
            for used in (each for each in _used_by(layer) if each.id in by_id):
                if self._now.get(used.id, used.checksum) != used.checksum:
                    found[layer] = by_id[used.id]
        for _ in self._layers:
            for earlier, cause in list(found.items()):
                for layer in self._layers:
                    if any(used.id == earlier.unique_id for used in _used_by(layer)):
                        found[layer] = found.pop(layer, cause)
        return found

    def features_now(self, layer: Layer) -> Table:
        """A layer's features, without waiting for the event loop or the background."""
        if TABLE in layer.metadata.get(KEY, {}):
            return dict(layer.metadata[KEY][TABLE])
        if layer in self._features:
            self._features[layer].update(at_once=True)
        if not layer.features.shape[1]:
            raise ValueError(f"'{layer.name}' has no table any more. Measure its objects again.")
        return dict(layer.features.items())
