"""A drop-down of layers in which long names that begin alike can be told apart."""

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QHelpEvent
from qtpy.QtWidgets import QComboBox, QStyle, QStyleOptionComboBox, QStylePainter, QToolTip

from .layer_names import is_result, shared_start

_WIDEST_LIST = 600
_PADDING = 40


def shown_name(box: QComboBox, width: int) -> str:
    """The chosen name, cut to a width in its middle. A raw layer first loses its shared start."""
    name, metrics = box.currentText(), box.fontMetrics()
    if metrics.horizontalAdvance(name) > width and not is_result(box.currentData()):
        shared = shared_start(name, map(box.itemText, range(box.count())))
        name = "…" * bool(shared) + name.removeprefix(shared)
    return str(metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, width))


class NamesInFull(QObject):
    """Draws a box's text with `shown_name`, and gives whole names in its list and its tooltip."""

    def __init__(self, box: QComboBox) -> None:
        super().__init__(box)
        box.view().setTextElideMode(Qt.TextElideMode.ElideMiddle)
        box.installEventFilter(self)

    def eventFilter(self, box: QComboBox, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            _paint(box)
            return True
        if isinstance(event, QHelpEvent) and box.count():
            QToolTip.showText(event.globalPos(), box.currentText(), box)
            return True
        if event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.KeyPress):
            _fit_list(box)
        return False


def _paint(box: QComboBox) -> None:
    option = QStyleOptionComboBox()
    box.initStyleOption(option)
    control = QStyle.ComplexControl.CC_ComboBox
    field = box.style().subControlRect(control, option, QStyle.SubControl.SC_ComboBoxEditField, box)
    option.currentText = shown_name(box, field.width())
    painter = QStylePainter(box)
    painter.drawComplexControl(control, option)
    painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
    painter.end()


def _fit_list(box: QComboBox) -> None:
    names = [box.itemText(index) for index in range(box.count())]
    for index, name in enumerate(names):
        box.setItemData(index, name, Qt.ItemDataRole.ToolTipRole)
    widest = max(map(box.fontMetrics().horizontalAdvance, names), default=0)
    box.view().setMinimumWidth(min(widest + _PADDING, _WIDEST_LIST))
