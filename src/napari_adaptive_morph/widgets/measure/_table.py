"""The sortable table. Only the cells on the screen are ever turned into text."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTableView

from ._measured import Measured

_ROLE = Qt.ItemDataRole
_GREY = QColor(128, 128, 128)
# A column is as wide as its heading and so many of its rows, spread over the table.
_ROWS_FOR_WIDTH = 40
# In pixels: the room for a layer's name in a heading, and that beside a column's text.
_NAME_WIDTH, _PADDING = 52, 12


def _text(value: Any) -> str:
    if isinstance(value, np.bool_):
        return "yes" if value else "no"
    if isinstance(value, np.floating):
        return "" if np.isnan(value) else f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return str(value)


def _shown_first(measured: Measured) -> list[str]:
    """A dock shows few columns, so those that the user has asked for come right after the size."""
    names = list(measured.table)
    counts, means = ([x for x in names if x.startswith(start)] for start in ("count_", "mean_"))
    places = names[: names.index("label") + 1] + ["time"] * ("time" in names)
    return list(dict.fromkeys([*places, *counts, "area", *means, *names]))


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.measured: Measured | None = None
        self.names: list[str] = []
        self.headings: list[str] = []
        # The table's row at each place of the view, and which rows lie in the range.
        self.order = np.zeros(0, int)
        self.kept: np.ndarray | None = None

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.names)

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        if self.measured is None or not index.isValid():
            return None
        row = self.order[index.row()]
        if role == _ROLE.DisplayRole:
            return _text(self.measured.table[self.names[index.column()]][row])
        if role == _ROLE.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        is_left_out = self.kept is not None and not self.kept[row]
        return _GREY if role == _ROLE.ForegroundRole and is_left_out else None

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> Any:
        if self.measured is None or orientation != Qt.Orientation.Horizontal:
            return None
        if role == _ROLE.ToolTipRole:
            return self.measured.about(self.names[section])
        return self.headings[section] if role == _ROLE.DisplayRole else None


class ObjectTable(QTableView):
    """`row_chosen` and `column_chosen` are told of the user's clicks. Rows are the table's own."""

    def __init__(
        self, row_chosen: Callable[[int], None], column_chosen: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._row_chosen, self._column_chosen = row_chosen, column_chosen
        self._model = _Model(self)
        self._sorted_by, self._is_descending = "", False
        self.setModel(self._model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setMinimumHeight(120)
        self.setWordWrap(False)
        self.setToolTip("Click a row to see its object, and a heading to sort and to plot.")
        rows, header = self.verticalHeader(), self.horizontalHeader()
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        header.setStyleSheet("QHeaderView::section {padding: 1px 0}")
        header.setHighlightSections(False)
        header.setSortIndicatorShown(True)
        # Qt would select the whole column.
        header.sectionPressed.disconnect()
        header.sectionClicked.connect(self._sort_by)
        self.clicked.connect(self._tell_row)

    @property
    def names(self) -> list[str]:
        """The columns, from left to right."""
        return self._model.names

    @property
    def row(self) -> int | None:
        """The selected row."""
        selected = self.selectionModel().selectedRows()
        return int(self._model.order[selected[0].row()]) if selected else None

    def take(self, measured: Measured | None) -> None:
        """Show another table, sorted as the last one was."""
        model, before = self._model, self._model.headings
        model.beginResetModel()
        model.measured, model.kept = measured, None
        model.names = [] if measured is None else _shown_first(measured)
        model.headings = [] if measured is None else self._headings(measured)
        model.order = self._order()
        model.endResetModel()
        place = self.names.index(self._sorted_by) if self._sorted_by in self.names else -1
        order = Qt.SortOrder.DescendingOrder if self._is_descending else Qt.SortOrder.AscendingOrder
        self.horizontalHeader().setSortIndicator(place, order)
        if measured is not None and model.headings != before:
            self._fit_columns(measured)

    def _headings(self, measured: Measured) -> list[str]:
        """Narrow ones. A long name of a layer keeps the end, where channels and results differ."""
        elided, left = self.fontMetrics().elidedText, Qt.TextElideMode.ElideLeft
        lines = map(measured.heading_lines, self.names)
        return [f"{first}\n{elided(second, left, _NAME_WIDTH)}" for first, second in lines]

    def _fit_columns(self, measured: Measured) -> None:
        """Qt would leave room for a sorting arrow in each, and so show half as many."""
        rows = np.linspace(0, len(measured) - 1, min(len(measured), _ROWS_FOR_WIDTH), dtype=int)
        for place, (name, heading) in enumerate(zip(self.names, self._model.headings, strict=True)):
            texts = [*heading.splitlines(), *map(_text, measured.table[name][rows])]
            widest = max(map(self.fontMetrics().horizontalAdvance, texts))
            self.setColumnWidth(place, widest + _PADDING)

    def _order(self) -> np.ndarray:
        if (measured := self._model.measured) is None:
            return np.zeros(0, int)
        if self._sorted_by not in measured.table:
            return np.arange(len(measured))
        values = measured.table[self._sorted_by]
        order = np.argsort(values, kind="stable")[:: -1 if self._is_descending else 1]
        is_missing = (values != values)[order]
        return np.concatenate([order[~is_missing], order[is_missing]])

    def _sort_by(self, section: int) -> None:
        name, row, kept = self.names[section], self.row, self._model.kept
        self._is_descending = name == self._sorted_by and not self._is_descending
        self._sorted_by = name
        self.take(self._model.measured)
        self.grey_out(kept)
        self.find_row(row)
        self.scrollToTop()
        self._column_chosen(name)

    def grey_out(self, kept: np.ndarray | None) -> None:
        """Dim the rows that are not kept."""
        self._model.kept = kept
        self.viewport().update()

    def find_row(self, row: int | None) -> None:
        """Select a row and scroll to it, or select none."""
        if row is None:
            self.clearSelection()
            return
        place = int(np.flatnonzero(self._model.order == row)[0])
        left = self.horizontalScrollBar().value()
        self.setCurrentIndex(self._model.index(place, 0))
        self.scrollTo(self.currentIndex())
        self.horizontalScrollBar().setValue(left)

    def _tell_row(self, *_: object) -> None:
        if (row := self.row) is not None:
            self._row_chosen(row)

    def keyPressEvent(self, event: Any) -> None:
        before = self.row
        super().keyPressEvent(event)
        if self.row != before:
            self._tell_row()
