"""Keeps napari from crashing after layers are removed, which previews and outlines do often.

When a layer is removed, napari 0.9 frees its OpenGL buffers and programs at once, in whichever
context is current. After any repaint that is the context in which Qt composes the window, not the
canvas's, and a later draw on the canvas can end in a segmentation fault in ``glDrawArrays``.
tests/widgets/layer_removal.py shows this without the plugin.
"""

import weakref
from contextlib import suppress
from typing import Any

_GUARDED: weakref.WeakSet[Any] = weakref.WeakSet()


def guard_layer_removal(viewer: Any) -> None:
    """Make the canvas's context current before any layer is removed, for the viewer's life."""
    if viewer in _GUARDED:
        return
    _GUARDED.add(viewer)
    alive = weakref.ref(viewer)

    def make_current() -> None:
        owner: Any = alive()
        # A viewer may have no window, or a closed one. napari has no public way to its canvas.
        with suppress(AttributeError, RuntimeError):
            owner.window._qt_viewer.canvas.native.makeCurrent()

    viewer.layers.events.removing.connect(make_current)
