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
from qtpy.QtCore import QTimer

# More frozen objects than Python's own mean that the program manages the collector itself.
_FROZEN_BY_PYTHON = 10_000
_AFTER_REMOVAL_MS = 200


class _Collector:
    def __init__(self) -> None:
        self.has_frozen = False
        # The layers added since the freeze, and the removed ones that still take memory.
        self.young: weakref.WeakSet[Layer] = weakref.WeakSet()
        self.removed: weakref.WeakSet[Layer] = weakref.WeakSet()

    def collect(self) -> None:
        if self.removed:
            self.removed.clear()
            gc.collect()

    def removing(self, event: Event) -> None:
        layer = event.source[event.index]
        self.removed.add(layer)
        if self.has_frozen and layer not in self.young:
            thaw()
            # napari's own search comes too early to free the layer's pixels.
            QTimer.singleShot(_AFTER_REMOVAL_MS, self.collect)

    def inserted(self, event: Event) -> None:
        self.young.add(event.value)


_COLLECTOR = _Collector()


def guard_collection(viewer: Any) -> None:
    """Follow a viewer's layers, so that none is left frozen once it is removed."""
    viewer.layers.events.removing.connect(_COLLECTOR.removing)
    viewer.layers.events.inserted.connect(_COLLECTOR.inserted)


def freeze() -> None:
    """Leave all present objects out of the searches. Call it before a layer is made."""
    if not _COLLECTOR.has_frozen and gc.get_freeze_count() > _FROZEN_BY_PYTHON:
        return
    _COLLECTOR.collect()
    gc.collect(1)
    gc.freeze()
    _COLLECTOR.has_frozen = True
    _COLLECTOR.young.clear()


def thaw() -> None:
    """Let the searches cover everything again."""
    if _COLLECTOR.has_frozen:
        _COLLECTOR.has_frozen = False
        gc.unfreeze()
