"""A list of layers to tick."""

from collections.abc import Callable, Collection, Hashable
from weakref import WeakKeyDictionary

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QFrame, QScrollArea, QVBoxLayout, QWidget

from ..controls.fields import tip

_MOST_LINES = 4


class LayerTicks(QScrollArea):
    """It remembers what the user has ticked or unticked for each field of view."""

    def __init__(self, tooltip: str, changed: Callable[[], None]) -> None:
        super().__init__(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setToolTip(tip(tooltip))
        self._changed = changed
        self._by_field: dict[Hashable, WeakKeyDictionary[Layer, bool]] = {}
        self._chosen: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        self.boxes: dict[Layer, QCheckBox] = {}
        self.setWidget(QWidget())
        self._lines = QVBoxLayout(self.widget())
        self._lines.setContentsMargins(0, 0, 0, 0)
        self._lines.setSpacing(0)

    @property
    def ticked(self) -> list[Layer]:
        """In the order of the list."""
        return [layer for layer, box in self.boxes.items() if box.isChecked()]

    @property
    def is_untouched(self) -> bool:
        """Whether the user has left all ticks as they were offered."""
        return not self._chosen

    def offer(self, layers: list[Layer], field: Hashable, usual: Collection[Layer] = ()) -> None:
        """List some layers for the labels of a field. The `usual` ones start ticked."""
        self._chosen = self._by_field.setdefault(field, WeakKeyDictionary())
        for box in self.boxes.values():
            self._lines.removeWidget(box)
            box.hide()
            box.deleteLater()
        self.boxes = {layer: QCheckBox(toolTip=layer.name) for layer in layers}
        line = self.fontMetrics().height() + 6
        for layer, box in self.boxes.items():
            box.setFixedHeight(line)
            box.setChecked(self._chosen.get(layer, layer in usual))
            box.clicked.connect(self._clicked)
            self._lines.addWidget(box)
        self.setFixedHeight(line * min(len(layers), _MOST_LINES))
        self._fit_names()

    def _clicked(self, is_ticked: bool) -> None:
        self._chosen.update({x: is_ticked for x, box in self.boxes.items() if box is self.sender()})
        self._changed()

    def _fit_names(self) -> None:
        """Results differ at the end of their names, so the middle is left out."""
        room, middle = self.viewport().width() - 30, Qt.TextElideMode.ElideMiddle
        for layer, box in self.boxes.items():
            box.setText(box.fontMetrics().elidedText(layer.name, middle, room).replace("&", "&&"))

    def resizeEvent(self, event: object) -> None:
        super().resizeEvent(event)
        self._fit_names()
