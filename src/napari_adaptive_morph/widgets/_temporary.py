"""A layer that a widget shows for a while, without disturbing the user's selection."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Layer

from ..layers._results import LayerData
from ._gl_context import guard_layer_removal

# Each such layer's role. A mark in its metadata would pass to a duplicate that the user keeps.
ROLES: WeakKeyDictionary[Layer, str] = WeakKeyDictionary()


class TemporaryLayer:
    """At most one layer in a viewer has each role, whichever widget shows it."""

    def __init__(self, viewer: Any, role: str) -> None:
        self._viewer, self._role = viewer, role
        self._layer: Layer | None = None
        self._kind: object = None
        guard_layer_removal(viewer)

    @property
    def layer(self) -> Layer | None:
        """The layer, if it is shown."""
        return self._layer if self._layer in self._viewer.layers else None

    def show(self, data: LayerData, kind: object) -> Layer:
        """Show new data. The layer is used again if the `kind` of data is the same."""
        layers = self._viewer.layers
        if (layer := self.layer) is not None and kind == self._kind:
            layer.data = data.data
            for name in ("translate", "name", "contrast_limits", "gamma"):
                if name in data.options and not np.array_equal(
                    getattr(layer, name), data.options[name]
                ):
                    setattr(layer, name, data.options[name])
            return layer
        selected = list(layers.selection)
        for other in [each for each in layers if ROLES.get(each) == self._role]:
            layers.remove(other)
        layer = Layer.create(data.data, data.options | {"metadata": {}}, data.kind)
        self._layer, self._kind, ROLES[layer] = layer, kind, self._role
        # An outline stays on top of a preview.
        layers.insert(len(layers) - (ROLES.get(layers[-1]) == "outline"), layer)
        self._select(selected)
        return layer

    def hide(self) -> None:
        """Take the layer away."""
        layer, self._layer = self.layer, None
        if layer is not None:
            selected = list(self._viewer.layers.selection)
            self._viewer.layers.remove(layer)
            self._select(selected)

    def _select(self, wanted: list[Layer]) -> None:
        layers = self._viewer.layers
        if wanted := [each for each in wanted if each in layers]:
            layers.selection = set(wanted)
