"""The live preview, and the look at the original."""

from collections.abc import Iterator

from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ..core.errors import OtherWidgetError
from ..layers._results import LayerData, as_layer
from ..layers._views import View, moved, preview, show_radius
from ._controls import button
from ._form import FilterForm
from ._temporary import TemporaryLayer

_KEY = "O"


def shows_through(layer: Layer) -> bool:
    """Whether a layer would be seen through a result that looks like it, as labels are."""
    return bool(layer.blending == "additive" or layer.opacity < 1)


class Preview:
    """Shows the result for the current slice from the first change of a control until Apply."""

    def __init__(self, widget: FilterForm) -> None:
        self._widget, self._viewer = widget, widget.viewer
        self.shown = TemporaryLayer(self._viewer, "preview")
        self.runner = widget.add_runner(lambda task: widget.show_compiling(task, ""), self._failed)
        self.active = False
        # The layers of the last Apply, which Original hides too.
        self.results: list[Layer] = []
        self._view: View | None = None
        self._covered: Layer | None = None
        self._held: dict[Layer, bool] = {}

        about = "Show the result for the current slice whenever a control changes."
        self.button = button("Preview", about)
        self.button.native.setCheckable(True)
        self.button.native.clicked.connect(self._clicked)
        self._wanted = True
        self.original_button = button(
            "Original", f"Hold this, or during a preview the {_KEY} key, to see the original."
        )
        self.original_button.native.pressed.connect(self._hold)
        self.original_button.native.released.connect(self._release)

        # A layer learns its visible area only when it is next drawn.
        self._after_drawing = QTimer(widget.native)
        self._after_drawing.setSingleShot(True)
        self._after_drawing.setInterval(120)
        self._after_drawing.timeout.connect(self._follow)
        dims, camera = self._viewer.dims.events, self._viewer.scene.camera.events
        for emitter in (dims.point, dims.order, dims.ndisplay):
            widget.listen(emitter, self._follow)
        for emitter in (camera.center, camera.zoom):
            widget.listen(emitter, self._moved)
        widget.listen(self._viewer.layers.events.removed, self._removed)
        self._updating = self._partial = self._was_visible = self._binds = False

    def _clicked(self, on: bool) -> None:
        self._wanted = on
        if on:
            self.request()
        else:
            self.stop()

    def _moved(self, *_: object) -> None:
        if self.active:
            self._after_drawing.start()

    def _removed(self, event: Event) -> None:
        self.results = [each for each in self.results if each is not event.value]
        if self._covered is not None and self.shown.layer is None and not self._updating:
            self.stop()

    def _follow(self, *_: object) -> None:
        layer = self._widget.layer.value
        if self.active and not self._updating and layer in self._viewer.layers:
            view = View.of(self._viewer, layer, self._widget.source())
            other_slice = self._view is None or view.whole != self._view.whole
            other_part = self._partial and view != self._view
            if other_slice or other_part:
                self.request()

    def request(self) -> None:
        """Preview the present settings, instead of any earlier ones that are not done yet."""
        widget, layer = self._widget, self._widget.layer.value
        if not self._wanted or layer is None or widget.runner.busy:
            return
        self.active, self._partial = True, True
        self.button.native.setChecked(True)
        source = widget.source()
        self._view = view = View.of(self._viewer, layer, source)
        try:
            call, subject = widget.preview_call(widget.call(source))
        except (ValueError, TypeError) as error:
            self.runner.cancel()
            self._failed(str(error))
            if isinstance(error, OtherWidgetError):
                widget.offer(error.widget)
            return

        def work() -> tuple[LayerData, str, bool]:
            image, window, exact = preview(source, call, view)
            result = widget.preview_layer(
                source, call, as_layer(moved(source, window), call, image)
            )
            result.options["name"] = "preview" if exact else "preview (approximate)"
            message = f"Preview of {subject}." if subject else "Preview."
            if not exact:
                message += " It is approximate, because this filter looks beyond the part shown."
            return result, message, window != view.whole

        self.runner.start(work, lambda done: self._show(layer, str(source.geometry), *done))

    def _show(
        self, source: Layer, geometry: str, data: LayerData, message: str, partial: bool
    ) -> None:
        self._updating, self._partial = True, partial
        try:
            self._uncover(source)
            # napari is slow to remove a layer, so the same one is used as long as it can be.
            colormap = data.options.get("colormap")
            self.shown.show(
                data,
                (
                    source,
                    geometry,
                    data.kind,
                    getattr(colormap, "name", colormap),
                    data.data.shape[source.ndim :],
                ),
            )
        finally:
            self._updating = False
        if self._covered is None:
            self._covered, self._was_visible = source, source.visible
            if shows_through(source):
                source.visible = False
            self._binds = _KEY not in map(str, self._viewer.keymap)
            if self._binds:
                self._viewer.bind_key(_KEY, self._key_held)
        show_radius(self._viewer)
        self._widget.say(message)

    def _uncover(self, keep: Layer | None = None) -> None:
        if self._covered is not None and self._covered is not keep:
            covered, self._covered = self._covered, None
            covered.visible = covered.visible or self._was_visible
            if self._binds:
                self._viewer.bind_key(_KEY, None, overwrite=True)

    def _failed(self, message: str) -> None:
        self._uncover()
        self.shown.hide()
        self._widget.fail(message)

    def stop(self) -> None:
        """Take the preview away, until a control changes again."""
        self.active = False
        self.runner.cancel()
        self._release()
        self._uncover()
        self.shown.hide()
        self.button.native.setChecked(False)
        if self._widget.status.value.startswith("Preview"):
            self._widget.say("")

    def _key_held(self, _: object) -> Iterator[None]:
        self._hold()
        yield
        self._release()

    def _hold(self) -> None:
        source = self._widget.layer.value
        if source is None or self._held:
            return
        others = [each for each in (self.shown.layer, *self.results) if each is not None]
        self._held = {layer: layer.visible for layer in (*others, source)}
        for layer in self._held:
            layer.visible = layer is source

    def _release(self) -> None:
        held, self._held = self._held, {}
        for layer, visible in held.items():
            layer.visible = visible
