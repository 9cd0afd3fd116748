"""A panel's life in a dock."""

import weakref
from collections.abc import Callable
from typing import Any

from npe2 import PluginManager
from qtpy.QtCore import QEvent, QObject, QTimer, Signal
from qtpy.QtWidgets import QApplication, QDockWidget, QMainWindow, QWidget

from .._napari_workaround import guard_layer_removal

_PLUGIN = "napari-adaptive-morph"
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


def bring_up(viewer: Any, name: str) -> Any:
    """One of the plugin's widgets, in front. It is opened unless it is open."""
    manifest = PluginManager.instance().get_manifest(_PLUGIN)
    # napari's menus know a dock by the first of these titles, and its API by the second.
    titles = [f"{name} ({plugin})" for plugin in (manifest.display_name, _PLUGIN)]
    docked = dict(viewer.window.dock_widgets.items())
    panel = next((docked[title] for title in titles if title in docked), None)
    if panel is None:
        (entry,) = (x for x in manifest.contributions.widgets or () if x.display_name == name)
        panel = entry.get_callable()(viewer)
        viewer.window.add_dock_widget(panel, name=titles[0])
    panel.docking.raise_dock()
    return panel


class Docking(QObject):
    """Tells a panel when it is hidden, closed or docked again, and keeps it among the tabs."""

    # With the main window, once the panel is in one.
    docked = Signal(QMainWindow)

    def __init__(self, panel: Any) -> None:
        super().__init__(panel.native)
        self._panel = panel
        self._has_docked = False
        panel.native.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._quit)
        _let_go_when_destroyed(panel)
        self._once_docked = QTimer(self, singleShot=True, interval=0)
        self._once_docked.timeout.connect(self._become_a_tab)
        self._once_docked.start()
        self._once_hidden = QTimer(self, singleShot=True, interval=0)
        self._once_hidden.timeout.connect(self._come_back)

    def _place(self) -> tuple[QDockWidget, QMainWindow] | None:
        dock = _dock_of(self.parent())
        window = dock.parentWidget() if dock else None
        return (dock, window) if dock and isinstance(window, QMainWindow) else None

    def _meet_window(self) -> None:
        if not self._has_docked and (place := self._place()):
            self._has_docked = True
            guard_layer_removal(self._panel.viewer, place[1])
            self.docked.emit(place[1])

    def raise_dock(self) -> None:
        """Show the panel in front of any other tab."""
        if dock := _dock_of(self.parent()):
            dock.show()
            dock.raise_()

    def _become_a_tab(self) -> None:
        """Join another open panel's dock: two above each other do not fit on a small screen."""
        self._meet_window()
        if (place := self._place()) is None:
            return
        own, window = place
        area = window.dockWidgetArea(own)
        for other in (_dock_of(each.parent()) for each in window.findChildren(Docking)):
            is_docked = other is not None and other.isVisible() and not other.isFloating()
            if is_docked and other is not own and window.dockWidgetArea(other) == area:
                window.tabifyDockWidget(other, own)
                own.raise_()
                return

    def _is_behind_a_tab(self) -> bool:
        """Qt keeps such a dock visible, outside the window."""
        if (place := self._place()) is None:
            return False
        dock, window = place
        return not dock.isFloating() and not window.rect().intersects(dock.geometry())

    def _come_back(self) -> None:
        """napari's menu hides a visible dock, but who chooses one behind a tab wants to see it."""
        if place := self._place():
            dock, window = place
            area, docks = window.dockWidgetArea(dock), window.findChildren(QDockWidget)
            # A script that has hidden all the tabs is left its way.
            if any(each.isVisible() and window.dockWidgetArea(each) == area for each in docks):
                self.raise_dock()

    def _quit(self) -> None:
        self._panel.let_go()

    def eventFilter(self, watched: Any, event: QEvent) -> bool:
        panel = getattr(self, "_panel", None)
        if panel is None or not vars(panel):
            return False
        if event.type() == QEvent.Type.ParentChange:
            panel.attach() if watched.parent() else panel.detach()
        elif event.type() == QEvent.Type.Show:
            self._meet_window()
            panel.attach()
        elif event.type() == QEvent.Type.Hide and not event.spontaneous():
            panel.put_away() if watched.window().isVisible() else panel.detach()
            if self._is_behind_a_tab():
                self._once_hidden.start()
        return False
