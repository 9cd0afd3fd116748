"""Keeps the features of a viewer's measured labels true, whatever changes their pixels."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from qtpy.QtCore import QObject

from ...core.arrays import is_lazy
from ...core.execution.measurement import Table
from ...core.notices import collecting
from ...layers import MEASURED, Source, features_of, state_of
from ..work.runner import EXPECTED, Runner
from .features_table import RowClicks
from .live_tables import on_change

# Labels of more pixels are measured in the background, and have no features meanwhile.
_MEASURED_AT_ONCE = 1 << 21


def _ignore(*_: object) -> None:
    """Features that cannot be measured stay empty."""


class _Kept(QObject):
    """One Labels layer. Recipe may give it a table, or another one, at any time."""

    def __init__(self, layer: Labels, layers: Any) -> None:
        super().__init__()
        self._layers = layers
        self._layer, self._runner = layer, Runner(self, _ignore, _ignore, _ignore)
        self._measurement: Any = None
        # The state of the labels that the features are of.
        self._true_for = ""
        # The columns that the user has added, by label.
        self._added: dict[str, dict[int, Any]] = {}
        self._disconnects = [on_change(layer, self.update)]
        self.update()

    def stop(self) -> None:
        self._runner.cancel()
        for disconnect in self._disconnects:
            disconnect()

    def _follow_children(self) -> None:
        """Painting on a layer whose objects are counted changes the counts."""
        while len(self._disconnects) > 1:
            self._disconnects.pop()()
        children = (self._measurement["arguments"].get("children") or {}).values()
        for other in self._layers:
            if isinstance(other, Labels) and any(other.data is each for each in children):
                self._disconnects.append(on_change(other, self._count_again))

    def _count_again(self) -> None:
        self._true_for = ""
        self.update()

    def update(self, at_once: bool = False) -> None:
        source = Source.of(self._layer)
        self._runner.cancel()
        if (measurement := source.record.get(MEASURED)) is None:
            return
        if measurement is not self._measurement:
            self._measurement, self._added = measurement, {}
            self._true_for = measurement["state"] if "index" in self._layer.features else ""
            self._follow_children()
        state = state_of(source)
        if state == self._true_for and not is_lazy(source.data):
            return
        self._note_added()
        self._true_for = ""
        if is_lazy(source.data):
            self._show({}, "")
        elif at_once or source.data.size <= _MEASURED_AT_ONCE:
            try:
                with collecting():
                    self._show(features_of(source), state)
            except EXPECTED:
                self._show({}, "")
        else:
            self._show({}, "")
            self._runner.start(partial(features_of, source), partial(self._show, state=state))

    def _note_added(self) -> None:
        features = self._layer.features
        if "index" in features:
            added = [name for name in features if name not in self._measurement["columns"]]
            for name in added:
                values = dict(zip(features["index"], features[name], strict=True))
                self._added[name] = self._added.get(name, {}) | values
            self._added = {name: self._added[name] for name in added}

    def _show(self, features: Table, state: str) -> None:
        for name, values in self._added.items() if features else ():
            features[name] = np.array([values.get(label) for label in features["index"]])
        self._true_for, self._layer.features = state, features


class TrueFeatures:
    """It goes on for as long as the viewer does, also after the widgets have been closed."""

    def __init__(self, viewer: Any) -> None:
        self._kept: dict[Layer, _Kept] = {}
        self._layers, self._clicks = viewer.layers, RowClicks(viewer)
        viewer.layers.events.inserted.connect(self._inserted)
        viewer.layers.events.removed.connect(self._removed)
        viewer.layers.events.connect(self._layer_changed)
        for layer in viewer.layers:
            self._follow(layer)

    def _follow(self, layer: Layer) -> None:
        is_new = isinstance(layer, Labels) and layer not in self._kept
        if is_new and MEASURED in Source.of(layer).record:
            self._kept[layer] = _Kept(layer, self._layers)
            self._clicks.follow(list(self._kept))

    def _inserted(self, event: Any) -> None:
        self._follow(event.value)

    def _layer_changed(self, event: Any) -> None:
        if event.type == "data":  # A preview has become a result.
            self._follow(event.sources[0])

    def _removed(self, event: Any) -> None:
        if (kept := self._kept.pop(event.value, None)) is not None:
            kept.stop()
            self._clicks.follow(list(self._kept))

    def now(self, layer: Layer) -> Table:
        """A layer's features, without waiting for the event loop or the background."""
        if layer in self._kept:
            self._kept[layer].update(at_once=True)
        if not layer.features.shape[1]:
            raise ValueError(f"'{layer.name}' has no table any more. Measure its objects again.")
        return dict(layer.features.items())
