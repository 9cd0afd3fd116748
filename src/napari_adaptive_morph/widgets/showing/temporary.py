"""A layer that a widget shows for a while, without disturbing the user's selection."""

from typing import Any

import numpy as np
from napari.layers import Layer

from ...layers import LayerData, Source, View, can_hold, moved, refill
from .history import ROLES, history_of


class TemporaryLayer:
    """A layer with a role. With a `source` it is shown instead of that, as a result would be."""

    def __init__(self, viewer: Any, role: str, source: Layer | None = None) -> None:
        self._viewer, self._role, self._source = viewer, role, source
        self._history = history_of(viewer)
        self._layer: Layer | None = None
        self._kind: object = None

    @property
    def layer(self) -> Layer | None:
        """The layer, if it is in the viewer and has not become a result."""
        layer = self._layer
        return (
            layer if layer is not None and layer in self._viewer.layers and layer in ROLES else None
        )

    def show(self, data: LayerData, kind: object = None) -> Layer:
        """Show new data. The layer is used again if it can be, and the `kind` is the same."""
        metadata = data.options.get("metadata")
        data = data._replace(options=data.options | {"metadata": {}})
        if (layer := self.layer) is not None and kind == self._kind and can_hold(layer, data):
            refill(layer, data)
            return layer
        self.hide()
        layers = self._viewer.layers
        if self._source is None:
            for other in [each for each in layers if ROLES.get(each) == self._role]:
                self._history.remove(other)
        layer = Layer.create(*data)
        self._layer, self._kind, ROLES[layer] = layer, kind, self._role
        self._history.insert(layer, self._source, metadata=metadata)
        return layer

    def carry_along(self) -> bool:
        """Move the layer to its source's current slice, and tell whether it shows there."""
        if (layer := self.layer) is None or self._source is None:
            return False
        source = Source.of(self._source)
        place = self._source.world_to_data(layer.data_to_world((0,) * layer.ndim))
        starts = np.rint(place).astype(int).tolist()
        window = []
        whole = View.of(self._viewer, self._source, source).whole
        for part, start, n in zip(whole, starts, layer.data.shape, strict=False):
            is_slider = part.stop - part.start == 1
            if is_slider != (n == 1):
                return False  # Other axes are displayed now.
            window.append(part if is_slider else slice(start, start + n))
        corner = moved(source, tuple(window)).geometry["translate"]
        if not np.array_equal(corner, layer.translate):
            layer.translate = corner
        return True

    def hide(self) -> None:
        """Take the layer away."""
        layer, self._layer = self.layer, None
        if layer is not None:
            self._history.remove(layer)
