"""A panel's life in a dock."""

import weakref
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QApplication


def _let_go(panel: Any) -> None:
    if panel is not None:
        panel.let_go()


class Lifetime(QObject):
    """Tells a panel when it is hidden, closed or docked again."""

    def __init__(self, panel: Any) -> None:
        super().__init__(panel.native)
        self._panel = panel
        panel.native.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._quit)
        # Weakly, because the garbage collector may take the panel apart before Qt's half goes.
        alive = weakref.ref(panel)
        panel.native.destroyed.connect(lambda: _let_go(alive()))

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
