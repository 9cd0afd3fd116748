"""Adding a layer in short steps, since the window is frozen during each.

This uses private parts of napari, and saves nothing where those are missing.
"""

from typing import Any

from napari.layers import Layer
from vispy.visuals.line.dash_atlas import DashAtlas

# A Labels layer's aids for painting take napari as long to build as the layer itself.
_PAINTING_AIDS = ("polygon", "brush_stroke")


def insert_unselected(layers: Any, place: int, layer: Layer) -> None:
    """Insert a layer without selecting it, which would build and swap the layer controls."""
    selects = getattr(layers, "_activate_on_insert", True)
    layers._activate_on_insert = False
    try:
        layers.insert(place, layer)
    finally:
        layers._activate_on_insert = selects


def prepare_aids() -> None:
    """On any thread: work out the dashes, which vispy keeps, for the first painting aid's line."""
    DashAtlas()


class PostponedAids:
    """The painting aids that are still to be built."""

    def __init__(self, layers: Any) -> None:
        self._layers = layers
        self._waiting: list[tuple[Layer, Any]] = []

    def postpone(self, layer: Layer) -> None:
        """Switch off those of a layer that is about to be added."""
        overlays = getattr(layer, "_overlays", {})
        for aid in (overlays[name] for name in _PAINTING_AIDS if name in overlays):
            if aid.visible:
                aid.visible = False
                self._waiting.append((layer, aid))

    def build_one(self) -> bool:
        """Switch one on again, and tell whether there was one."""
        if not self._waiting:
            return False
        layer, aid = self._waiting.pop()
        if layer in self._layers:
            aid.visible = True
        return True

    def build_all(self) -> None:
        """Switch all on again."""
        while self.build_one():
            pass
