"""A panel's life in a dock."""

import weakref
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QApplication, QDockWidget, QMainWindow, QWidget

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


def _dock_of(widget: QWidget | None) -> QDockWidget | None:
    while widget is not None and not isinstance(widget, QDockWidget):
        widget = widget.parentWidget()
    return widget


class Lifetime(QObject):
    """Tells a panel when it is hidden, closed or docked again."""

    def __init__(self, panel: Any) -> None:
        super().__init__(panel.native)
        self._panel = panel
        panel.native.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._quit)
        _let_go_when_destroyed(panel)
        self._once_docked = QTimer(self, singleShot=True, interval=0)
        self._once_docked.timeout.connect(self._become_a_tab)
        self._once_docked.start()

    def _become_a_tab(self) -> None:
        """Join another open panel's dock: two above each other do not fit on a small screen."""
        own = _dock_of(self.parent())
        window = own.parentWidget() if own else None
        if own is None or not isinstance(window, QMainWindow):
            return
        area = window.dockWidgetArea(own)
        for other in (_dock_of(each.parent()) for each in window.findChildren(Lifetime)):
            is_docked = other is not None and other.isVisible() and not other.isFloating()
            if is_docked and other is not own and window.dockWidgetArea(other) == area:
                window.tabifyDockWidget(other, own)
                own.raise_()
                return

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
