"""Makes a row of napari's Features table select its own label.

napari 0.9 takes a row's place for its label, and passes over the column `index`: with the features
``{"index": [1, 10]}``, a click on the second row selects label 1. If its table is not found, or is
built otherwise, nothing is changed.
"""

from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QObject, QSortFilterProxyModel, Qt, QTimer, Slot
from qtpy.QtWidgets import QTableView, QWidget

_DOCK = "Features table"
# napari has no event for a new dock.
_SEARCH_MS = 500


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


class RowClicks:
    """For the layers that this package has measured."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layers: list[Layer] = []
        self._timer = QTimer()
        self._timer.timeout.connect(self._search)

    def follow(self, layers: list[Layer]) -> None:
        """Mend the clicks for these layers, and no others."""
        self._layers = layers
        if layers:
            self._timer.start(_SEARCH_MS)
        else:
            self._timer.stop()

    def selected(self) -> Layer | None:
        """The one layer that the table shows, if it is followed."""
        active = self._viewer.layers.selection.active
        return active if active in self._layers else None

    def _search(self) -> None:
        docks = getattr(getattr(self._viewer, "window", None), "dock_widgets", {})
        for name, widget in docks.items():
            if name.startswith(_DOCK) and isinstance(widget, QWidget):
                for view in widget.findChildren(QTableView):
                    if view.selectionModel() is not None and view.findChild(_Link) is None:
                        _Link(view, self)
