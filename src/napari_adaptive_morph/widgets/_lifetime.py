"""A panel's life in a dock."""

import weakref
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QApplication

# PyQt lets the garbage collector take a slot apart with its panel, and then still calls it when
# Qt's half is destroyed, which crashes. So each is kept here until it has been called.
_ON_DESTRUCTION: set[Callable[[], None]] = set()


def _let_go_when_destroyed(panel: Any) -> None:
    alive = weakref.ref(panel)

    def let_go() -> None:
        _ON_DESTRUCTION.discard(let_go)
        if (found := alive()) is not None:
            found.let_go()

    _ON_DESTRUCTION.add(let_go)
    panel.native.destroyed.connect(let_go)


class Lifetime(QObject):
    """Tells a panel when it is hidden, closed or docked again."""

    def __init__(self, panel: Any) -> None:
        super().__init__(panel.native)
        self._panel = panel
        panel.native.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._quit)
        _let_go_when_destroyed(panel)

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
