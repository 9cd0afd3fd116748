"""The frame that every widget sits in: its layout, its work and its life in a dock."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar

from magicgui import widgets
from napari.layers import Layer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy

from ...layers import LayerData
from ..controls.fields import button, column, note, row
from ..showing.garbage import free_removed_layers, freeze, thaw
from ..showing.history import history_of
from ..showing.inserting import PostponedAids, prepare_aids
from ..work.outcome import Outcome
from ..work.runner import Runner, Task
from .lifetime import Lifetime
from .messages import Messages

__all__ = ["Outcome", "Panel"]

_PLUGIN = "napari-adaptive-morph"


class Panel(Messages):
    """Controls that scroll, over a footer with Apply, progress and messages."""

    # One line at the top, which says what the widget is for.
    purpose: ClassVar[str] = ""

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.history = history_of(self.viewer)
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
        self.extend([self.notices, self.status, self.offer_button, self._running, self.actions])
        self.append(self.afterwards)
        self.native.layout().setSpacing(4)
        self._running.visible = self.notices.visible = self.offer_button.visible = False
        self.native.layout().insertWidget(0, self.scroll, 1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.margins = (6, 4, 6, 4)

        self._runners: list[Runner] = []
        self.runner = self.add_runner(self._watch, self._work_failed)
        self._lifetime = Lifetime(self)
        self.listen(self.history.changed, self._show_undo)
        self._show_undo()
        self._aids = PostponedAids(self.viewer.layers)
        # Right after a removal, so that the next Apply does not have to wait for it.
        self._after_removal = QTimer(self.native, singleShot=True, interval=0)
        self._after_removal.timeout.connect(free_removed_layers)
        self._after_removal.start()
        self.listen(self.viewer.layers.events.removed, self._layer_removed)

    def _layer_removed(self, _: object) -> None:
        self._after_removal.start()

    def _fold(self, shown: bool) -> None:
        self.advanced.visible = shown
        self.advanced_button.text = f"{'▾' if shown else '▸'} Advanced"

    def add_runner(
        self, watch: Callable[[Task | None], None], fail: Callable[[str], None], quiet: bool = False
    ) -> Runner:
        """A runner that stops when the panel closes. A `quiet` one shows no notice or offer."""
        tell = (lambda _: None) if quiet else self.show_notices
        offer = (lambda _: None) if quiet else self.offer
        self._runners.append(Runner(self.native, watch, fail, tell, offer))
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
        if not self.is_attached:
            self.is_attached = True
            for emitter, callback in self._listeners:
                emitter.connect(callback)
            self.reset_choices()
            self._show_undo()

    def let_go(self) -> None:
        """Let go of the viewer and of all work, without touching Qt: it may be gone."""
        self.is_attached = False
        for runner in self._runners:
            runner.cancel()
        for emitter, callback in self._listeners:
            emitter.disconnect(callback)

    def detach(self) -> None:
        """Stop all work and leave nothing behind."""
        self.let_go()
        self._aids.build_all()
        self.tidy()
        thaw()

    def tidy(self) -> None:
        """Take temporary layers away."""

    def apply(self) -> None:
        """Start the work that the controls describe."""
        raise NotImplementedError

    def run(self, work: Callable[[], Outcome]) -> None:
        """Do any work in the background, and add the layers that it makes."""
        started = time.perf_counter()

        def make() -> Outcome:
            outcome = work()
            if any(each.kind == "labels" for each in outcome.layers):
                prepare_aids()
            return outcome

        def finish(outcome: Outcome, turns: Iterator[bool]) -> None:
            if next(turns, False):
                self.runner.start(
                    lambda: None, lambda _: self.attempt(partial(finish, outcome, turns))
                )
                return
            for action in outcome.then:
                action()
            self.say(f"Done in {time.perf_counter() - started:.1f} s. {outcome.message}".strip())

        self._aids.build_all()
        self.history.claimed(value=self)
        self.make_way()
        self.drop_notices()
        self.say("Working…")
        self.runner.start(make, lambda made: self.attempt(partial(finish, made, self._add(made))))

    def _add(self, outcome: Outcome) -> Iterator[bool]:
        """Add the layers. napari takes a while, so the window gets a turn at each yield."""
        sources = list(outcome.sources) or [None]
        sources *= len(outcome.layers) if len(sources) == 1 else 1
        applied = self.history.begin()
        # The first layer of each source is the result itself.
        results: dict[Layer | None, Layer] = {}
        for data, source in zip(outcome.layers, sources, strict=True):
            layer = None if source in results else self.from_preview(source, data)
            if layer is None:
                if not results:
                    freeze()
                layer = Layer.create(*data)
                self._aids.postpone(layer)
                yield True
            self.history.add(layer, source, applied)
            results.setdefault(source, layer)
            yield True
            while self._aids.build_one():
                yield True
        self.tidy()
        if results:
            yield True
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
            self._aids.build_all()
            self.tidy()
            self.say("Cancelled.")

    def chosen_layer(self) -> Layer | None:
        """The layer in the menu that is named "layer", if there is such a menu."""
        return self.layer.value if "layer" in vars(self) else None

    def choose_layer(self, layer: Layer | None) -> None:
        """Choose a layer in that menu, if it is listed there."""
        if "layer" in vars(self) and layer in self.layer.choices:
            self.layer.value = layer

    def open_offered(self, name: str) -> None:
        self.open_widget(name, self.chosen_layer())

    def open_widget(self, name: str, layer: Layer | None) -> None:
        """Open another of the plugin's widgets on a layer."""
        self.tidy()
        dock, panel = self.viewer.window.add_plugin_dock_widget(_PLUGIN, name)
        panel.choose_layer(layer)
        dock.show()
        dock.raise_()

    def _watch(self, task: Task | None) -> None:
        self._running.visible = task is not None
        self.apply_button.enabled = task is None
        self.progress_bar.value = int(100 * task.done) if task else 0
        self.show_compiling(task, "Working…")
