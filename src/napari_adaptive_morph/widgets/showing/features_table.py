"""Makes a row of napari's Features table select its own label.

napari 0.9 takes a row's place for its label, and passes over the column `index`: with the features
``{"index": [1, 10]}``, a click on the second row selects label 1. If its table is not found, or is
built otherwise, nothing is changed.
"""

from contextlib import suppress
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, QSortFilterProxyModel, Qt, QTimer, Slot
from qtpy.QtWidgets import QApplication, QMainWindow, QTableView, QWidget

_DOCK = "Features table"


class _Link(QObject):
    """It is a child of the view, and goes with that."""

    def __init__(self, view: QTableView, clicks: "RowClicks") -> None:
        super().__init__(view)
        self._view, self._clicks = view, clicks
        # Only the user moves the current cell. napari has made its choice once the queue is read.
        view.selectionModel().currentChanged.connect(self._pick, Qt.ConnectionType.QueuedConnection)
        view.clicked.connect(self._pick)

    @Slot()
    def _pick(self) -> None:
        view, layer = self._view, self._clicks.selected()
        model, selection = view.model(), view.selectionModel()
        if layer is None or not isinstance(model, QSortFilterProxyModel):
            return
        row, labels = model.mapToSource(view.currentIndex()).row(), layer.features.get("index", ())
        if 0 <= row < len(labels):
            rows = selection.selection()
            layer.selected_label = int(labels.iloc[row])
            # napari has now selected the row at that place.
            was_blocked = selection.blockSignals(True)
            selection.select(rows, selection.SelectionFlag.ClearAndSelect)
            selection.blockSignals(was_blocked)
            view.viewport().update()


class RowClicks(QObject):
    """For the layers that this package has measured."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._layers: list[Layer] = []
        # A dock becomes a window's child before napari lists it.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._search)

    def follow(self, layers: list[Layer]) -> None:
        """Mend the clicks for these layers, and no others."""
        self._layers = layers
        # napari has no event for a new dock, and does not say which Qt window is a viewer's.
        for window in QApplication.topLevelWidgets():
            if isinstance(window, QMainWindow):
                window.installEventFilter(self) if layers else window.removeEventFilter(self)
        if layers:
            self._soon.start()

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        # The garbage collector may have emptied this object.
        if event.type() == QEvent.Type.ChildAdded and "_soon" in vars(self):
            self._soon.start()
        return False

    def selected(self) -> Layer | None:
        """The one layer that the table shows, if it is followed."""
        active = self._viewer.layers.selection.active
        return active if active in self._layers else None

    def _search(self) -> None:
        docks = getattr(getattr(self._viewer, "window", None), "dock_widgets", {})
        with suppress(RuntimeError):  # A closed viewer still lists its deleted docks.
            tables = [docks[name] for name in docks if name.startswith(_DOCK)]
            for table in (each for each in tables if isinstance(each, QWidget)):
                for view in table.findChildren(QTableView):
                    if view.selectionModel() is not None and view.findChild(_Link) is None:
                        _Link(view, self)
