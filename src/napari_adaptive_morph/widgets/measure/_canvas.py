"""The table's objects in the viewer: going to one, clicking one, and colouring them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from napari.layers import Layer
from napari.utils.colormaps import DirectLabelColormap

from ...layers import LayerData, data_point
from ..showing.temporary import TemporaryLayer
from ._measured import Measured

_LEFT_OUT = (0.5, 0.5, 0.5, 0.35)
# The mouse may move by so many pixels during a click.
_SLIP = 3
# A ring is so much wider than its object, and at least so many pixels wide.
_RING, _SMALLEST_RING = 1.3, 8
# Its least and greatest width in the pixels of the screen, so that it shows at any zoom.
_RING_ON_SCREEN = (30, 10_000)


class Pointer:
    """Rings the chosen object. As an emitter for `Panel.listen`, it follows the mouse."""

    def __init__(self, viewer: Any, clicked: Callable[[Any], None]) -> None:
        self._viewer, self._clicked = viewer, clicked
        self.ring = TemporaryLayer(viewer, "outline")

    def connect(self, callback: Callable[..., object]) -> None:
        """Start to follow the mouse."""
        self._viewer.mouse_drag_callbacks.append(callback)

    def disconnect(self, callback: Callable[..., object]) -> None:
        """Stop following it."""
        if callback in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(callback)

    def on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        """Tell of a click that neither pans nor paints."""
        start, active = np.array(event.pos), viewer.layers.selection.active
        if event.button != 1 or (active is not None and active.mode not in ("pan_zoom", "pick")):
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(np.array(event.pos) - start).max() <= _SLIP:
            self._clicked(event)

    def row_at(self, layer: Layer, measured: Measured, event: Any) -> int | None:
        """The row of the object under the mouse."""
        point = data_point(self._viewer, layer, event.position)
        if self._viewer.dims.ndisplay == 3:
            ray = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
            found = layer.get_value(event.position, world=True, **ray)
            label = found[1] if isinstance(found, tuple) else found
        else:
            data = measured.source.data
            is_inside = all(0 <= index < n for index, n in zip(point, data.shape, strict=True))
            label = np.asarray(data[point]).item() if is_inside else 0
        rows = np.flatnonzero(measured.in_plane(point) & (measured.table["label"] == (label or 0)))
        return int(rows[0]) if rows.size else None

    def go_to(self, layer: Layer, measured: Measured, row: int) -> None:
        """Put an object in the middle of the canvas, in its slice and frame."""
        dims, centre = self._viewer.dims, measured.centres[row]
        world = np.array(layer.data_to_world(np.rint(centre)))
        if shared := self._viewer.layers.units:
            units = zip(layer.units, shared[-layer.ndim :], strict=True)
            world *= [(1 * own).to(viewers).magnitude for own, viewers in units]
        point = np.array([*dims.point[: dims.ndim - layer.ndim], *world])
        dims.set_point(dims.not_displayed, point[list(dims.not_displayed)])
        self._viewer.scene.camera.center = tuple(point[list(dims.displayed)])

    def select(self, layer: Layer, measured: Measured, row: int) -> None:
        """Make an object the brush's label, and ring it."""
        layer.selected_label = int(measured.table["label"][row])
        source, centre = measured.source, np.rint(measured.centres[row])[None]
        width = measured.table["feret"][row] / min(source.spacing(source.slice_axes))
        size = max(_RING * width, _SMALLEST_RING)
        if (ring := self.ring.layer) is None:
            look = {"face_color": "transparent", "border_color": "yellow", "border_width": 0.03}
            look |= {"canvas_size_limits": _RING_ON_SCREEN}
            options = source.geometry | look | {"name": "chosen object", "size": size}
            self.ring.show(LayerData(centre, options, "points"))
        else:
            ring.data, ring.size = centre, size


class Colouring:
    """Lends a Labels layer other colours, and gives it back its own."""

    def __init__(self) -> None:
        self._layer: Any = None
        self._own: Any = None
        self._lent: Any = None

    def show(
        self, layer: Layer, labels: np.ndarray, shares: np.ndarray | None, kept: np.ndarray | None
    ) -> None:
        """Colour labels by their `shares` of a scale, and grey out those that are not `kept`."""
        if shares is None and kept is None:
            self.restore()
            return
        if layer is not self._layer or layer.colormap is not self._lent:
            self.restore()
            self._layer, self._own = layer, layer.colormap
        colours = self._own.map(labels) if shares is None else colormaps["viridis"](shares)
        if shares is not None:
            colours[np.isnan(shares)] = _LEFT_OUT
        if kept is not None:
            colours[~kept] = _LEFT_OUT
        # A label that has just been painted is grey until it is measured.
        table = {None: _LEFT_OUT, 0: (0, 0, 0, 0)} | dict(
            zip(labels.tolist(), colours, strict=True)
        )
        layer.colormap = DirectLabelColormap(color_dict=table)
        self._lent = layer.colormap

    def restore(self) -> None:
        """Give the colours back, unless the user has chosen others since."""
        if self._layer is not None and self._layer.colormap is self._lent:
            self._layer.colormap = self._own
        self._layer = self._own = self._lent = None
