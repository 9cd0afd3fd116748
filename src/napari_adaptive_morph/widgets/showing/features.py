"""The features of one Labels layer, measured again whenever what they depend on has changed."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QObject

from ...core.arrays import is_lazy
from ...core.execution.measurement import Table
from ...core.notices import collecting
from ...layers import KEY, MEASURED, Measuring, Source, state_of
from ..work.runner import EXPECTED, Runner

# Labels of more pixels are measured in the background, and have no features meanwhile.
_MEASURED_AT_ONCE = 1 << 21


def _ignore(*_: object) -> None:
    """Features that cannot be measured stay empty."""


def _objects_in(features: Any) -> list[tuple[int, ...]]:
    """What tells each row from the others: its plane, and its number in the layer."""
    names = list(features)
    planes = names[1 : names.index("label")] if "label" in names else []
    return list(zip(*(features[name] for name in (*planes, "index")), strict=True))


class LiveFeatures(QObject):
    """Recipe may give the layer a table, or another one, at any time."""

    def __init__(self, layer: Labels) -> None:
        super().__init__()
        self._layer, self._runner = layer, Runner(self, _ignore, _ignore, _ignore)
        self._measuring: Measuring | None = None
        # The state of the labels that the features are of.
        self._true_for = ""
        # The columns that the user has added: each one's dtype, and its values by their objects.
        self._added: dict[str, tuple[Any, dict[tuple[int, ...], Any]]] = {}

    def stop(self) -> None:
        """Drop any work."""
        self._runner.cancel()

    def follow(self, others: Sequence[Source]) -> None:
        """Measure again, in some layers as they are now."""
        self._take_measuring()
        if self._measuring:
            self._measuring = self._measuring.following(others)
            self._layer.metadata[KEY] = self._layer.metadata[KEY] | {MEASURED: self._measuring}
            self._true_for = ""
            self.update()

    def _take_measuring(self) -> None:
        measuring = self._layer.metadata.get(KEY, {}).get(MEASURED)
        if measuring is not self._measuring:
            self._measuring, self._added = measuring, {}
            self._true_for = (
                measuring.state if measuring and "index" in self._layer.features else ""
            )

    def update(self, at_once: bool = False) -> None:
        """Measure again if the labels have changed."""
        self._runner.cancel()
        self._take_measuring()
        if (measuring := self._measuring) is None:
            return
        state = state_of(source := Source.of(self._layer))
        if state == self._true_for and not is_lazy(source.data):
            return
        self._note_added(measuring)
        if is_lazy(source.data):
            self._show({}, "")
        elif at_once or source.data.size <= _MEASURED_AT_ONCE:
            try:
                with collecting():
                    self._show(measuring.features(source), state)
            except EXPECTED:
                self._show({}, "")
        else:
            self._show({}, "")
            work = partial(measuring.features, source)
            self._runner.start(work, partial(self._show, state=state))

    def _note_added(self, measuring: Measuring) -> None:
        features, earlier = self._layer.features, self._added
        if "index" in features:
            objects, self._added = _objects_in(features), {}
            for name in (each for each in features if each not in measuring.columns):
                values = earlier[name][1] if name in earlier else {}
                values = values | dict(zip(objects, features[name], strict=True))
                self._added[name] = features[name].dtype, values

    def _show(self, features: Table, state: str) -> None:
        self._true_for, self._layer.features = state, features
        if features and self._added:
            table, objects = self._layer.features.copy(), _objects_in(features)
            for name, (dtype, values) in self._added.items():
                # A new object gets a missing value, or 0 in a column that cannot hold one.
                empty = 0 if isinstance(dtype, np.dtype) and dtype.kind in "biu" else None
                table[name] = [values.get(each, empty) for each in objects]
                table[name] = table[name].astype(dtype)
            self._layer.features = table
