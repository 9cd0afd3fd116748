"""The frame that every widget sits in: its layout, its work and its life in a dock."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from magicgui import widgets
from napari.layers import Layer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy

from ...core.notices import Choice
from ...layers import LayerData, with_checksum
from .._wording import widget_of
from ..controls import dialogs
from ..controls.fields import button, column, note, row
from ..controls.layer_names import with_channel_first
from ..showing.history import history_of
from ..showing.results import has_work_by_hand
from ..work.outcome import Outcome
from ..work.runner import Runner, Task
from .docking import Docking, bring_up
from .messages import MessageLine
from .redo import RedoLine

__all__ = ["Outcome", "Panel"]


class Panel(widgets.Container):
    """Controls that scroll, over a footer with Apply, progress and messages."""

    # One line at the top, which says what the widget is for.
    purpose: ClassVar[str] = ""

    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        # napari may hand in a proxy. What it looks up is equal to a layer, but is not that layer.
        self.viewer = viewer
        self.history = history_of(viewer)
        self.history.panels.add(id(self))
        self.messages = line = MessageLine(viewer, self._open_offered, self.show_choices)
        self.status, self.notices, self.offer_button = line.status, line.notices, line.offer_button
        self.say, self.fail, self.attempt = line.say, line.fail, line.attempt
        self.show_notices, self.drop_notices = line.show_notices, line.drop_notices
        # Whether the selection is being moved to this panel's own results.
        self.selects_results = False
        self._listeners: list[tuple[Any, Callable[..., Any]]] = []
        self.is_attached = True

        self.form, self.extras, self.advanced = column(), column(labels=False), column()
        self.advanced_button = button("▸ Advanced", "Show or hide the less common settings.")
        self.advanced_button.native.setCheckable(True)
        self.advanced_button.native.toggled.connect(self._fold)
        self.purpose_line = note()
        self.purpose_line.value = self.purpose
        self.purpose_line.native.setStyleSheet("font-style: italic")
        self._body = column(
            self.purpose_line,
            self.form,
            self.extras,
            self.advanced_button,
            self.advanced,
            labels=False,
        )
        self._body.native.layout().addStretch()
        self._body.native.setStyleSheet("QPushButton:flat {background: none; text-align: left}")
        self.advanced_button.native.setFlat(True)
        self.advanced.visible = False
        self.scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.scroll.setWidget(self._body.native)
        self.scroll.setMinimumSize(310, 150)

        self.progress_bar = widgets.ProgressBar(max=100, tooltip="The share of the work done.")
        self.cancel_button = button("Cancel", "Stop. No layer is changed or added.", self.cancel)
        self.apply_button = button("Apply", "Filter the whole layer into a new one.", self.apply)
        self.actions = row(self.apply_button)
        self.undo_button = button("Undo", "", self.undo)
        # What can be done with a result.
        self.afterwards = row(self.undo_button)
        self._running = row(self.progress_bar, self.cancel_button)
        self.redo = RedoLine(self)
        self.extend([self.redo.box, self.notices, self.status, self.offer_button, self._running])
        self.extend([self.actions, self.afterwards])
        self.redo.show()
        self.native.layout().setSpacing(4)
        self._running.visible = self.notices.visible = self.offer_button.visible = False
        self.native.layout().insertWidget(0, self.scroll, 1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.margins = (6, 4, 6, 4)

        self._runners: list[Runner] = []
        self.runner = self.add_runner(self._watch, self._work_failed)
        self.docking = Docking(self)
        self.listen(self.history.changed, self._show_undo)
        self._show_undo()

    def _fold(self, shown: bool) -> None:
        self.advanced.visible = shown
        self.advanced_button.text = f"{'▾' if shown else '▸'} Advanced"

    def add_runner(
        self, watch: Callable[[Task | None], None], fail: Callable[[str], None], quiet: bool = False
    ) -> Runner:
        """A runner that stops when the panel closes. A `quiet` one shows no notice."""
        tell = (lambda _: None) if quiet else self.show_notices
        self._runners.append(Runner(self.native, watch, fail, tell))
        return self._runners[-1]

    @property
    def busy(self) -> bool:
        """Whether any work is going on."""
        return any(runner.busy for runner in self._runners)

    def listen(self, emitter: Any, callback: Callable[..., Any]) -> None:
        """Follow one of the viewer's events for as long as the panel is open."""
        self._listeners.append((emitter, callback))
        emitter.connect(callback)

    def attach(self) -> None:
        """Follow the viewer again after having been closed."""
        self.history.panels.add(id(self))
        if not self.is_attached:
            self.is_attached = True
            for emitter, callback in self._listeners:
                emitter.connect(callback)
            self.reset_choices()
            self._show_undo()
            self.redo.show()

    def let_go(self) -> None:
        """Let go of the viewer and of all work, without touching Qt: it may be gone."""
        self.is_attached = False
        self.history.panels.discard(id(self))
        for runner in self._runners:
            runner.cancel()
        for emitter, callback in self._listeners:
            emitter.disconnect(callback)

    def detach(self) -> None:
        """Stop all work and leave nothing behind."""
        self.let_go()
        self.tidy()

    def put_away(self) -> None:
        """Leave the layers alone while hidden. Work goes on."""
        self.tidy()
        self.history.panels.discard(id(self))

    def tidy(self) -> None:
        """Take temporary layers away."""

    def apply(self) -> None:
        """Start the work that the controls describe."""
        raise NotImplementedError

    def run(self, work: Callable[[], Outcome]) -> None:
        """Do any work in the background, and add the layers that it makes."""
        started = time.perf_counter()

        def finish(outcome: Outcome) -> None:
            self._add(outcome)
            for action in outcome.then:
                action()
            self.say(f"Done in {time.perf_counter() - started:.1f} s. {outcome.message}".strip())

        self.history.claimed(value=self)
        self.make_way()
        self.drop_notices()
        self.say("Working…")
        self.runner.start(work, lambda made: self.attempt(partial(finish, made)))

    def _add(self, outcome: Outcome) -> None:
        sources = list(outcome.sources) or [None]
        sources *= len(outcome.layers) if len(sources) == 1 else 1
        applied = self.history.begin()
        # The first layer of each source is the result itself.
        results: dict[Layer | None, Layer] = {}
        named = [with_channel_first(each, self.viewer.layers) for each in outcome.layers]
        for data, source in zip(named, sources, strict=True):
            data = data if data.kind == "image" else with_checksum(data)
            layer = None if source in results else self.from_preview(source, data)
            if layer is None:
                layer = Layer.create(*data)
            self.history.add(layer, source, applied)
            results.setdefault(source, layer)
        self.tidy()
        self.selects_results = True
        try:
            self.history.select(results.values())
        finally:
            self.selects_results = False
        self.added([each for each in applied.layers if each in self.viewer.layers])

    def _work_failed(self, message: str) -> None:
        self.tidy()
        self.fail(message)

    def make_way(self) -> None:
        """Get ready for some work."""
        self.tidy()

    def from_preview(self, source: Layer | None, data: LayerData) -> Layer | None:
        """Turn the preview of a source into its result, if there is one that can be."""
        return None

    def undo(self) -> None:
        """Take back the last Apply in the viewer, whichever widget made it."""
        if edited := " and ".join(f"'{x.name}'" for x in self.history.last if has_work_by_hand(x)):
            question = f"{edited} holds work by hand, which would be lost. Remove it all the same?"
            if not dialogs.agrees(self.native, question, "Remove"):
                return
        if names := ", ".join(layer.name for layer in self.history.last):
            self.cancel()
            self.history.undo()
            self.drop_notices()
            self.say(f"Removed {names}.")

    def _show_undo(self, *_: object) -> None:
        names = ", ".join(layer.name for layer in self.history.last)
        self.undo_button.enabled = bool(names)
        self.undo_button.tooltip = f"Take back the last Apply. It removes {names or 'nothing'}."

    def added(self, layers: list[Layer]) -> None:
        """Take note of the layers that some work has made."""

    def cancel(self) -> None:
        """Stop the work."""
        if self.runner.busy:
            self.runner.cancel()
            self._watch(None)
            self.tidy()
            self.say("Cancelled.")

    def chosen_layer(self) -> Layer | None:
        """The layer in the menu that is named "layer", if there is such a menu."""
        return self.layer.value if "layer" in vars(self) else None

    def choose_layer(self, layer: Layer | None) -> None:
        """Choose a layer in that menu, if it is listed there."""
        if "layer" in vars(self) and layer in self.layer.choices:
            self.layer.value = layer

    def choose_filter(self, name: str) -> None:
        """Turn to the filter that a cure names, if there are several."""

    def show_choices(self, choices: list[Choice]) -> None:
        """Show what the filters of the last work have chosen."""
        first = {each.parameter: each.cause for each in reversed(choices)}
        self.say(" ".join([self.status.value, *reversed(first.values())]).strip())

    def _open_offered(self, filter_name: str) -> None:
        if name := widget_of(filter_name):
            self.open_widget(name, self.chosen_layer(), filter_name)

    def open_widget(self, name: str, layer: Layer | None, filter_name: str = "") -> None:
        """Open another of the plugin's widgets on a layer."""
        self.tidy()
        widget = bring_up(self.viewer, name)
        widget.choose_filter(filter_name)
        widget.choose_layer(layer)

    def _watch(self, task: Task | None) -> None:
        self._running.visible = task is not None
        self.apply_button.enabled = task is None
        self.progress_bar.value = int(100 * task.done) if task else 0
        self.messages.show_compiling(task, "Working…")
