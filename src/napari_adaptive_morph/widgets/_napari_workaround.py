"""Keeps napari from crashing after layers are removed, which previews and outlines do often.

When a layer is removed, napari 0.9 frees its OpenGL buffers and programs at once, in whichever
context is current. After any repaint that is the context in which Qt composes the window, not the
canvas's, and a later draw on the canvas can end in a segmentation fault in ``glDrawArrays``.
tests/widgets/layer_removal.py shows this without the plugin.
"""

import weakref
from contextlib import suppress
from typing import Any

from qtpy.QtWidgets import QMainWindow, QOpenGLWidget

_GUARDED: weakref.WeakSet[QOpenGLWidget] = weakref.WeakSet()


def guard_layer_removal(viewer: Any, window: QMainWindow) -> None:
    """Make the canvas's context current before any layer is removed, for the viewer's life.

    napari has no public way to its canvas, so Qt is asked. If it finds none, nothing is done.
    """
    middle = window.centralWidget()
    canvas = middle.findChild(QOpenGLWidget) if middle else None
    if canvas is None or canvas in _GUARDED:
        return
    _GUARDED.add(canvas)
    alive = weakref.ref(canvas)

    def make_current() -> None:
        with suppress(RuntimeError):  # The window may have been closed.
            if (found := alive()) is not None:
                found.makeCurrent()

    viewer.layers.events.removing.connect(make_current)
