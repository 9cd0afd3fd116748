"""Knowing when some labels have changed."""

from collections.abc import Callable
from contextlib import suppress

from napari.layers import Labels
from qtpy.QtCore import QTimer

from ...core.arrays import is_lazy
from ...layers import checksum, full_resolution

# The events after which a table is out of date for certain.
_CHANGES = ("data", "paint", "scale", "translate", "rotate", "shear", "affine", "units")
# Larger labels are compared only once the sliders have come to rest.
_COMPARED_AT_ONCE = 8 << 20
_REST_MS = 300
_HIDDEN_MS = 1000


class _Watch:
    """napari has no event for undo and redo. It only draws again, so the pixels are compared."""

    def __init__(self, layer: Labels, callback: Callable[[], None]) -> None:
        self._layer, self._callback = layer, callback
        self._checksum = checksum(full_resolution(layer))
        self._has_changed = self._was_painted = False
        self._timer = QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._compare)
        self._links = [(name, self._changed) for name in _CHANGES]
        self._links += [("paint", self._painted), ("set_data", self._drawn)]
        self._links += [("visible", self._drawn)]
        for name, slot in self._links:
            getattr(layer.events, name).connect(slot)

    def _changed(self) -> None:
        # Not at once: napari may tell of painting before it paints.
        self._has_changed = True
        self._timer.start(0)

    def _painted(self) -> None:
        self._was_painted = True

    def _drawn(self) -> None:
        if not self._has_changed:
            data = full_resolution(self._layer)
            self._timer.start(_REST_MS if is_lazy(data) or data.nbytes > _COMPARED_AT_ONCE else 0)

    def _compare(self) -> None:
        layer = self._layer
        data = full_resolution(layer)
        before, self._checksum = self._checksum, checksum(data)
        # Pixels on disk are not compared, so each drawing may be that of an undo.
        may_differ = self._was_painted and layer.visible and is_lazy(data)
        has_changed, self._has_changed = self._has_changed, False
        if self._was_painted and not layer.visible:
            self._timer.start(_HIDDEN_MS)  # A hidden layer is not even drawn after an undo.
        if has_changed or may_differ or before != self._checksum:
            self._callback()

    def stop(self) -> None:
        with suppress(RuntimeError):  # Qt may have shut down.
            self._timer.stop()
        for name, slot in self._links:
            getattr(self._layer.events, name).disconnect(slot)


def on_change(labels_layer: Labels, callback: Callable[[], None]) -> Callable[[], None]:
    """Call back from the event loop after new data, painting, undo, redo, or a new scale or place.

    This lasts until the function that it returns is called, or is dropped.
    """
    return _Watch(labels_layer, callback).stop
