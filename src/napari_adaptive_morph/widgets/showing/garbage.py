"""Keeps napari's garbage collection short when a preview goes.

Whenever a layer is removed, napari searches all of Python's objects, so that the layer's OpenGL
resources are freed. That takes a third of a second. Here the objects that were there before a
widget's layer are frozen, so the search covers only that layer and whatever came after it. They
are thawed before any older layer is removed, and when a widget closes.
"""

import gc
import weakref
from typing import Any

from napari.layers import Layer
from napari.utils.events import Event

# More frozen objects than Python's own mean that the program manages the collector itself.
_FROZEN_BY_PYTHON = 10_000


class _Collector:
    def __init__(self) -> None:
        self.has_frozen = False
        # The layers added since the freeze, and the removed ones that still take memory.
        self.young: weakref.WeakSet[Layer] = weakref.WeakSet()
        self.removed: weakref.WeakSet[Layer] = weakref.WeakSet()

    def removing(self, event: Event) -> None:
        layer = event.source[event.index]
        self.removed.add(layer)
        if layer not in self.young:
            thaw()

    def inserted(self, event: Event) -> None:
        self.young.add(event.value)


_COLLECTOR = _Collector()


def guard_collection(viewer: Any) -> None:
    """Follow a viewer's layers, so that none is left frozen once it is removed."""
    viewer.layers.events.removing.connect(_COLLECTOR.removing)
    viewer.layers.events.inserted.connect(_COLLECTOR.inserted)


def _is_managed_elsewhere() -> bool:
    return not _COLLECTOR.has_frozen and gc.get_freeze_count() > _FROZEN_BY_PYTHON


def free_removed_layers() -> None:
    """napari's own search comes too early to free a layer's pixels, which must not be frozen."""
    if _COLLECTOR.removed and not _is_managed_elsewhere():
        _COLLECTOR.removed.clear()
        gc.collect()


def freeze() -> None:
    """Leave all present objects out of the searches. Call it before a layer is made."""
    if _is_managed_elsewhere():
        return
    free_removed_layers()
    gc.collect(1)
    gc.freeze()
    _COLLECTOR.has_frozen = True
    _COLLECTOR.young.clear()


def thaw() -> None:
    """Let the searches cover everything again."""
    if _COLLECTOR.has_frozen:
        _COLLECTOR.has_frozen = False
        gc.unfreeze()
