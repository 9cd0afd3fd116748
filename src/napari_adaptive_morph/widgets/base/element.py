"""Showing the structuring element: as a small picture, and on the image where the user clicks."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from magicgui import widgets
from napari.layers import Layer
from napari.utils.colormaps import DirectLabelColormap
from qtpy.QtGui import QImage, QPixmap

from ...core.execution.windows import Window
from ...layers import LayerData, data_point, moved
from ..controls.fields import note, row, tip
from ..showing.temporary import TemporaryLayer
from .form import FilterForm

_SIDE = 52
_COLOUR = (244, 166, 42)
# A pixel's region, in an array that has all the image's axes; where that lies; and a description.
Region = tuple[np.ndarray, Window, str]


class ElementPicture:
    """The footprint from above, and in 3D also from the side, in its true proportions."""

    def __init__(self) -> None:
        self.picture, self.caption = widgets.Label(), note()
        self.box = row(self.picture, self.caption)
        self.box.native.layout().setStretch(1, 1)
        self.box.tooltip = tip("The structuring element. In 3D, from above and from the side.")

    def show(self, element: np.ndarray | None, spacing: tuple[float, ...]) -> None:
        """Draw an array of memberships, or nothing."""
        self.box.visible = element is not None
        if element is None:
            return
        self.caption.value = f"Element: {' × '.join(map(str, element.shape))} pixels"
        element, spacing = np.atleast_2d(element), (spacing[0], *spacing)[-max(element.ndim, 2) :]
        step = max(np.multiply(element.shape, spacing)) / (_SIDE - 2)
        sections = (
            [(element, spacing)]
            if element.ndim == 2
            else [
                (element[len(element) // 2], spacing[1:]),
                (element[:, element.shape[1] // 2], spacing[::2]),
            ]
        )
        views = []
        for section, sizes in sections:
            places = [
                (np.arange(_SIDE) - _SIDE / 2 + 0.5) * step / size + n / 2 + 1
                for n, size in zip(section.shape, sizes, strict=True)
            ]
            index = [
                np.clip(each, 0, n + 1).astype(int)
                for each, n in zip(places, section.shape, strict=True)
            ]
            views.append(np.pad(np.pad(section, 1)[np.ix_(*index)], [(0, 0), (0, 6)]))
        alpha = np.hstack(views) * 255.0
        pixels = np.dstack([*(np.full_like(alpha, value) for value in _COLOUR), alpha]).astype(
            np.uint8
        )
        image = QImage(
            pixels.tobytes(), alpha.shape[1], _SIDE, QImage.Format.Format_RGBA8888
        ).copy()
        self.picture.native.setPixmap(QPixmap.fromImage(image))


class Outline:
    """Outlines the structuring region of the pixel that the user clicks, while inspecting."""

    def __init__(self, widget: FilterForm, finder: Callable[..., Region]) -> None:
        self._widget, self._finder = widget, finder
        self.shown = TemporaryLayer(widget.viewer, "outline")
        self.runner = widget.add_runner(
            lambda task: widget.messages.show_compiling(task, ""), widget.fail
        )
        self._clicked: tuple[Layer, tuple[float, ...]] | None = None
        about = "While this is on, a click on the image outlines that pixel's own element."
        self.switch = widgets.CheckBox(text="Inspect a pixel's element", tooltip=tip(about))
        self.switch.changed.connect(self._switched)
        widget.extras.append(self.switch)
        widget.listen(self, self._on_mouse)

    def _switched(self, on: bool) -> None:
        self.hide()
        self._widget.say("Click a pixel of the image." if on else "")

    def connect(self, callback: Callable[..., object]) -> None:
        """Start to follow the mouse, as an event emitter would."""
        self._widget.viewer.mouse_drag_callbacks.append(callback)

    def disconnect(self, callback: Callable[..., object]) -> None:
        """Stop following it."""
        if callback in (callbacks := self._widget.viewer.mouse_drag_callbacks):
            callbacks.remove(callback)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        start, active = np.array(event.pos), viewer.layers.selection.active
        painting = active is not None and active.mode != "pan_zoom"
        if (
            not self.switch.value
            or painting
            or event.button != 1
            or viewer.dims.ndisplay != 2
            or not self._widget.native.isVisible()
        ):
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(np.array(event.pos) - start).max() <= 3:
            self._widget.attempt(lambda: self.show_at(event.position))

    def show_at(self, position: tuple[float, ...]) -> None:
        """Outline the region at a position in the viewer. Outside the image, remove the outline."""
        widget, layer = self._widget, self._widget.layer.value
        if layer is None:
            return
        source = widget.source()
        point = data_point(widget.viewer, layer, position) + (0,) * source.rgb
        if not all(0 <= index < n for index, n in zip(point, source.data.shape, strict=True)):
            self.hide()
            return
        call, self._clicked = widget.call(source), (layer, position)

        def show(region: Region) -> None:
            mask, window, message = region
            colours = DirectLabelColormap(
                color_dict={None: "transparent", 1: (*np.divide(_COLOUR, 255), 1)}
            )
            options = moved(source, window).geometry | {
                "name": "element",
                "colormap": colours,
                "opacity": 1,
            }
            data = LayerData(
                (mask[..., 0] if source.rgb else mask).astype(np.uint8), options, "labels"
            )
            self.shown.show(data, (layer, str(source.geometry))).contour = 1
            widget.say(message)

        self.runner.start(lambda: self._finder(source, call, point), show)

    def refresh(self) -> None:
        """Follow new settings, unless the user has removed the outline or chosen another layer."""
        wanted = self.shown.layer is not None or self.runner.busy
        if self._clicked and wanted and self._clicked[0] is self._widget.layer.value:
            with suppress(ValueError, TypeError):
                return self.show_at(self._clicked[1])
        return self.hide()

    def hide(self) -> None:
        """Take the outline away."""
        self._clicked = None
        self.runner.cancel()
        self.shown.hide()
