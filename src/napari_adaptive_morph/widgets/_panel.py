"""The frame that every widget sits in: its layout, its status line and its life in a dock."""

import time
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from magicgui import widgets
from napari.layers import Layer
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QApplication, QFrame, QScrollArea, QSizePolicy

from ..core.errors import OtherWidgetError
from ..core.notices import collecting
from ..layers._results import LayerData
from ..layers._source import unwrap
from ._controls import button, column, note, row
from ._runner import EXPECTED, Runner, Task

_PLUGIN = "napari-adaptive-morph"
_MOST_NOTICES = 2
_COMPILING = "Compiling the filter. This takes a few seconds, and happens only once."


class Outcome(NamedTuple):
    """What Apply has made."""

    layers: list[LayerData]
    message: str = ""
    # Anything else for the GUI thread to do.
    then: Sequence[Callable[[], None]] = ()


def _let_go(panel: "Panel | None") -> None:
    if panel is not None:
        panel.let_go()


class _Lifetime(QObject):
    """Tells a panel when it is hidden, closed or docked again."""

    def __init__(self, panel: "Panel") -> None:
        super().__init__(panel.native)
        self._panel = panel
        panel.native.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._quit)

    def _quit(self) -> None:
        self._panel.let_go()

    def eventFilter(self, watched: Any, event: QEvent) -> bool:
        panel = getattr(self, "_panel", None)
        if panel is None or not vars(panel):
            return False
        if event.type() == QEvent.Type.ParentChange:
            panel.attach() if watched.parent() else panel.detach()
        elif event.type() == QEvent.Type.Show:
            panel.attach()
        elif event.type() == QEvent.Type.Hide and not event.spontaneous():
            panel.tidy() if watched.window().isVisible() else panel.detach()
        return False


class Panel(widgets.Container):
    """Controls that scroll, over a footer with Apply, progress and messages."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        self.viewer = unwrap(viewer)
        self._listeners: list[tuple[Any, Callable[..., Any]]] = []
        self._attached = True

        self.form, self.extras, self.advanced = column(), column(labels=False), column()
        self.advanced_button = button("▸ Advanced", "Show or hide the less common settings.")
        self.advanced_button.native.setCheckable(True)
        self.advanced_button.native.toggled.connect(self._fold)
        self._body = column(
            self.form, self.extras, self.advanced_button, self.advanced, labels=False
        )
        self._body.native.layout().addStretch()
        self._body.native.setStyleSheet("QPushButton:flat {background: none; text-align: left}")
        self.advanced_button.native.setFlat(True)
        self.advanced.visible = False
        self.scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.scroll.setWidget(self._body.native)
        self.scroll.setMinimumSize(310, 150)

        self.status, self.notices = note(), note()
        self._noticed: list[str] = []
        self.progress_bar = widgets.ProgressBar(max=100, tooltip="The share of the work done.")
        self.cancel_button = button("Cancel", "Stop. No layer is changed or added.", self.cancel)
        self.apply_button = button("Apply", "Filter the whole layer into a new one.", self.apply)
        self.actions = row(self.apply_button)
        self._running = row(self.progress_bar, self.cancel_button)
        self._offered = ""
        self.offer_button = button("", "Open that widget on the same layer.", self._open_offered)
        self.extend([self.notices, self.status, self.offer_button, self._running, self.actions])
        self._running.visible = self.notices.visible = self.offer_button.visible = False
        self.native.layout().insertWidget(0, self.scroll, 1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.margins = (6, 4, 6, 4)

        self._runners: list[Runner] = []
        self.runner = self.add_runner(self._watch, self.fail)
        self._lifetime = _Lifetime(self)
        # Weakly, because the garbage collector may take this object apart before Qt's half goes.
        alive = weakref.ref(self)
        self.native.destroyed.connect(lambda: _let_go(alive()))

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
        if not self._attached:
            self._attached = True
            for emitter, callback in self._listeners:
                emitter.connect(callback)
            self.reset_choices()

    def let_go(self) -> None:
        """Let go of the viewer and of all work, without touching Qt: it may be gone."""
        self._attached = False
        for runner in self._runners:
            runner.cancel()
        for emitter, callback in self._listeners:
            emitter.disconnect(callback)

    def detach(self) -> None:
        """Stop all work and leave nothing behind."""
        self.let_go()
        self.tidy()

    def tidy(self) -> None:
        """Take temporary layers away."""

    def apply(self) -> None:
        """Start the work that the controls describe."""
        raise NotImplementedError

    def run(self, work: Callable[[], Outcome]) -> None:
        """Do any work in the background, and add the layers that it makes."""
        started = time.perf_counter()

        def finish(outcome: Outcome, made: list[Layer]) -> None:
            # napari takes a while over each new layer, so the window gets a turn between them.
            if len(made) < len(outcome.layers):
                layer = self.viewer.add_layer(Layer.create(*outcome.layers[len(made)]))
                made = [*made, layer]
            if len(made) < len(outcome.layers):
                return self.runner.start(
                    lambda: None, lambda _: self.attempt(partial(finish, outcome, made))
                )
            self.added(made)
            for action in outcome.then:
                action()
            return self.say(
                f"Done in {time.perf_counter() - started:.1f} s. {outcome.message}".strip()
            )

        self.tidy()
        self.drop_notices()
        self.say("Working…")
        self.runner.start(work, lambda outcome: self.attempt(partial(finish, outcome, [])))

    def added(self, layers: list[Layer]) -> None:
        """Take note of the layers that some work has made."""

    def cancel(self) -> None:
        """Stop the work."""
        if self.runner.busy:
            self.runner.cancel()
            self._watch(None)
            self.say("Cancelled.")

    def say(self, message: str) -> None:
        """Show a message."""
        # The footer must stay short. The tooltip has every line.
        lines = message.splitlines()
        self.status.value = "\n".join(lines[:3] + ["…"] * (len(lines) > 3))
        self.status.tooltip = message
        self.offer("")
        if self.status.native.styleSheet():
            self.status.native.setStyleSheet("")

    def fail(self, message: str) -> None:
        """Show an error."""
        self.status.value = message.replace("`", "")
        self._highlight(self.status)
        self.offer("")

    def offer(self, widget_name: str) -> None:
        """Show a button that opens another widget, until the next message. "" takes it away."""
        if widget_name != self._offered:
            self._offered = widget_name
            self.offer_button.text = f"Open {widget_name}"
            self.offer_button.visible = bool(widget_name)

    def chosen_layer(self) -> Layer | None:
        """The layer in the menu that is named "layer", if there is such a menu."""
        return self.layer.value if "layer" in vars(self) else None

    def choose_layer(self, layer: Layer | None) -> None:
        """Choose a layer in that menu, if it is listed there."""
        if "layer" in vars(self) and layer in self.layer.choices:
            self.layer.value = layer

    def _open_offered(self) -> None:
        name, layer = self._offered, self.chosen_layer()
        self.tidy()
        # As a tab, because two panels above each other do not fit on a small screen.
        dock, panel = self.viewer.window.add_plugin_dock_widget(_PLUGIN, name, tabify=True)
        panel.choose_layer(layer)
        dock.show()
        dock.raise_()

    def _highlight(self, label: widgets.Label) -> None:
        theme = get_theme(self.viewer.theme)
        label.native.setStyleSheet(f"border-left: 3px solid {theme.warning}; padding: 2px")

    def show_notices(self, texts: list[str]) -> None:
        """Add to the notices, which stay until a control changes or other work starts."""
        self._noticed += [text for text in texts if text not in self._noticed]
        if texts:
            more = len(self._noticed) - _MOST_NOTICES
            lines = self._noticed[:_MOST_NOTICES] + [f"Point here for {more} more."] * (more > 0)
            self.notices.value = "\n".join(lines).replace("`", "")
            self.notices.tooltip = "\n".join(self._noticed)
            self.notices.visible = True
            self._highlight(self.notices)

    def drop_notices(self) -> None:
        """Take the notices away."""
        self._noticed, self.notices.value, self.notices.visible = [], "", False

    def drop_error(self) -> None:
        """Take an error away, once its cause has gone."""
        if self.status.native.styleSheet():
            self.say("")

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something that bad input may stop, and show why if it does."""
        with collecting() as noticed:
            try:
                action()
            except OtherWidgetError as error:
                self.fail(str(error))
                self.offer(error.widget)
            except EXPECTED as error:
                self.fail(str(error))
        self.show_notices(noticed)

    def show_compiling(self, task: Task | None, otherwise: str) -> None:
        """Explain the wait for a first compile."""
        if task and task.compiling:
            self.say(_COMPILING)
        elif self.status.value == _COMPILING:
            self.say(otherwise)

    def _watch(self, task: Task | None) -> None:
        self._running.visible = task is not None
        self.apply_button.enabled = task is None
        self.progress_bar.value = int(100 * task.done) if task else 0
        self.show_compiling(task, "Working…")
