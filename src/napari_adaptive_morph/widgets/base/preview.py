"""The live preview."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ...core.progress import steps
from ...layers import (
    Call,
    LayerData,
    Source,
    View,
    as_layer,
    can_hold,
    moved,
    refill,
    show_radius,
)
from ..controls.fields import button
from ..showing.original import Original
from ..showing.temporary import TemporaryLayer
from .form import FilterForm, Previewer

_BEHIND = "Preview of an earlier slice, while this one is filtered…"
_UPDATING = "Preview of earlier settings, while these are worked out…"
_STARTING = "Preview to come. The image is not filtered yet…"
_HIDDEN = "Preview hidden."


class _State(Enum):
    OFF = auto()
    # Something newer than what is on the screen is being worked out.
    WAITING = auto()
    SHOWN = auto()
    # The settings give no preview. The next change is tried again.
    FAILED = auto()
    # It stays on the screen while Apply works, and follows nothing.
    PAUSED = auto()


class _Piece(NamedTuple):
    """The preview of one layer."""

    data: LayerData
    message: str
    is_cropped: bool
    # Whether it leaves some of the view empty.
    is_partial: bool


def _with_wider_limits(data: LayerData, shown: Layer | None) -> LayerData:
    """Limits that followed each frame would make a time-lapse flicker, so they only widen."""
    if not hasattr(shown, "contrast_limits") or "contrast_limits" not in data.options:
        return data
    both = [*shown.contrast_limits, *data.options["contrast_limits"]]  # type: ignore[union-attr]
    return data._replace(options=data.options | {"contrast_limits": (min(both), max(both))})


class Preview:
    """Shows the result for the current slice from the first change of a control until Apply."""

    def __init__(self, widget: FilterForm) -> None:
        self._widget, self._viewer = widget, widget.viewer
        # The preview of each source.
        self._shown: dict[Layer, TemporaryLayer] = {}
        self.runner = widget.add_runner(
            lambda task: widget.messages.show_compiling(task, _STARTING), self._failed
        )
        self._state = _State.OFF
        # The layers of the last Apply, which Original hides too.
        self.results: list[Layer] = []
        # What was last asked for, and whether the settings have changed since the last preview.
        self._view: View | None = None
        self._is_cropped = self._has_new_settings = self._updating = False
        self._message = ""

        about = "Show the result for the current slice whenever a control changes."
        self.button = button("Preview", about)
        self.button.native.setCheckable(True)
        self.button.native.clicked.connect(self._clicked)
        self._wanted = True
        self._original = Original(self._viewer, widget.layers, lambda: self.layers + self.results)
        self.original_button = self._original.button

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
        widget.listen(self._viewer.layers.events, self._layer_changed)
        widget.listen(widget.history.claimed, self._claimed)

    @property
    def active(self) -> bool:
        """Whether it follows the controls and the view."""
        return self._state not in (_State.OFF, _State.PAUSED)

    @property
    def shown(self) -> TemporaryLayer:
        """The preview of the layer in the Layer box."""
        return self._shown.get(self._widget.layer.value) or TemporaryLayer(self._viewer, "preview")

    @property
    def layers(self) -> list[Layer]:
        """The previews that are in the viewer."""
        return [each.layer for each in self._shown.values() if each.layer is not None]

    def _clicked(self, on: bool) -> None:
        self._wanted = on
        self.request() if on else self.stop()

    def _claimed(self, event: Event) -> None:
        if event.value is not self._widget:
            self.stop()

    def _moved(self, *_: object) -> None:
        if self.active:
            self._after_drawing.start()

    def _removed(self, event: Event) -> None:
        if event.value in self.results:
            self.results = [each for each in self.results if each is not event.value]
            self._drop_report()
        is_own = event.value in self._shown or len(self.layers) < len(self._shown)
        if is_own and not self._updating:
            with self._widget.history.reacting():
                self.stop()

    def _drop_report(self) -> None:
        """Take away what was said of the last Apply, unless newer work has the word."""
        if not (self.active or self._widget.runner.busy):
            self._widget.messages.clear()

    def _layer_changed(self, event: Event) -> None:
        if event.type in ("data", "paint", "features") and event.sources[0] in self.results:
            self._drop_report()
        has_the_word = self._widget.messages.speaker is self
        if event.type == "visible" and self._state is _State.SHOWN and has_the_word:
            self._say_what_shows()

    def _say_what_shows(self) -> None:
        if self.layers and not self._updating:
            is_visible = any(each.visible for each in self.layers)
            self._widget.say(self._message if is_visible else _HIDDEN, self)

    def _wait(self, message: str) -> None:
        self._state = _State.WAITING
        self._widget.say(message, self)

    def _follow(self, *_: object) -> None:
        layer = self._widget.layer.value
        if self._updating or self._view is None or layer not in self._viewer.layers:
            return
        view = View.of(self._viewer, layer, self._widget.source())
        if view.whole == self._view.whole:
            if self.active and self._is_cropped and view != self._view:
                self._start()
        elif self._state is _State.PAUSED:
            self.stop()  # It was kept for Apply, and would pass for this slice.
        elif self._carry_along():
            self._wait(_BEHIND)
            # If each frame of a movie cancelled the one before, none might ever be shown.
            if not self.runner.busy:
                self._start()
        else:
            self._wait(_STARTING)
            self._start()

    def _carry_along(self) -> bool:
        """Move the previews to the current slice, which would else be blank. Tell if any is."""
        self._updating = True
        try:
            carried = [each.carry_along() for each in self._shown.values()]
        finally:
            self._updating = False
        return any(carried)

    def request(self) -> None:
        """Preview the present settings, instead of any earlier ones that are not done yet."""
        widget = self._widget
        if self._wanted and (sources := widget.layers()) and not widget.runner.busy:
            if not self.active:
                widget.history.claimed(value=widget)
            self._hide([each for each in self._shown if each not in sources])
            self._is_cropped = self._has_new_settings = True
            self.button.native.setChecked(True)
            self._wait(_UPDATING if self.layers else _STARTING)
            self._start()

    def _start(self) -> None:
        widget, layers = self._widget, self._widget.layers()
        jobs: list[Callable[[], _Piece]] = []
        try:
            for layer in layers:
                source = Source.of(layer)
                call, subject = widget.preview_call(widget.call(source))
                view = View.of(self._viewer, layer, source)
                if not jobs:
                    call, self._view = widget.shortcut(call), view
                jobs.append(partial(self._make, widget.previewer(), source, call, subject, view))
        except (ValueError, TypeError) as error:
            self.runner.cancel()
            self._failed(error)
            return
        self.runner.start(lambda: [job() for job in steps(jobs)], partial(self._show, layers))

    def _make(
        self, preview: Previewer, source: Source, call: Call, subject: str, view: View
    ) -> _Piece:
        image, window, exact, summary = preview(source, call, view)
        data = as_layer(moved(source, window), call, image)
        data = self._widget.preview_layer(source, call, data)
        data.options["name"] = "preview" if exact else "preview (approximate)"
        subject = subject or summary
        message = f"Preview of {subject}." if subject else "Preview."
        is_partial = window not in (view.visible, view.whole)
        if not exact:
            message += " It is approximate, because this filter looks beyond the part shown."
        elif is_partial:
            message += " It covers the middle of the view."
        return _Piece(data, message, window != view.whole, is_partial)

    def _may_be_opaque(self, source: Layer) -> bool:
        """Whether an opaque preview would hide no channel that shines through its source."""
        layers, own = self._viewer.layers, self._widget.history.versions_of(source)
        below = (each for each in list(layers)[: layers.index(source)] if each not in own)
        is_opaque = source.opacity == 1 and source.blending not in ("additive", "minimum")
        return is_opaque or not any(each.visible for each in below)

    def _show(self, sources: list[Layer], pieces: list[_Piece]) -> None:
        self._updating, self._is_cropped = True, any(piece.is_cropped for piece in pieces)
        try:
            for source, (data, *_, is_partial) in zip(sources, pieces, strict=True):
                if source not in self._viewer.layers:
                    continue
                shown = self._shown.setdefault(
                    source, TemporaryLayer(self._viewer, "preview", source)
                )
                if len(sources) > 1:
                    data.options["name"] = f"{source.name} {data.options['name']}"
                if not self._has_new_settings:
                    data = _with_wider_limits(data, shown.layer)
                if is_inset := is_partial and data.kind == "image" and self._may_be_opaque(source):
                    data.options.update(blending="translucent_no_depth", opacity=1)
                layer = shown.show(data)
                self._widget.style_preview(layer)
                self._widget.history.set_inset(layer, is_inset)
                if self._has_new_settings and not self._original.is_held:
                    self._widget.history.show(layer)
                    self._widget.history.show_source_under(layer, sources, self._widget.backdrop())
        finally:
            self._updating = self._has_new_settings = False
        self._state = _State.SHOWN
        self._original.bind()
        show_radius(self._viewer)
        self._message = pieces[0].message
        self._say_what_shows()
        self._follow()  # The viewer may have moved on meanwhile.

    def _hide(self, sources: list[Layer]) -> None:
        updating, self._updating = self._updating, True
        try:
            if sources:
                self._original.release()
            for source in sources:
                if source in self._shown:
                    self._shown.pop(source).hide()
        finally:
            self._updating = updating
        if not self._shown:
            self._original.unbind()

    def _failed(self, problem: BaseException | str) -> None:
        self._state = _State.FAILED
        self._hide(list(self._shown))
        self._widget.fail(problem)

    def pause(self) -> None:
        """Stop following the controls, but leave the preview on the screen."""
        self._state = _State.PAUSED
        self.runner.cancel()
        self._original.release()
        self.button.native.setChecked(False)

    def stop(self) -> None:
        """Take the preview away, until a control changes again."""
        self.pause()
        self._state, self._view = _State.OFF, None
        self._hide(list(self._shown))
        if self._widget.messages.speaker is self:
            self._widget.say("")

    def become(self, source: Layer | None, result: LayerData) -> Layer | None:
        """Turn the preview of a source into its result, if it can hold that."""
        layer = self._shown[source].layer if source in self._shown else None
        if layer is None or not can_hold(layer, result):
            return None
        del self._shown[source]
        self._updating = True
        try:
            self._widget.history.set_inset(layer, False)
            self._widget.history.show(layer)
            refill(layer, result)
        finally:
            self._updating = False
        return layer
