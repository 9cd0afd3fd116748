"""The list of a recipe's steps."""

from collections.abc import Callable, Sequence

from qtpy.QtCore import Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...filters.declaration import summary
from ...recipes import Step
from ..controls.fields import tip
from ._words import settings_in_words, title_of


class StepList(QListWidget):
    """A row for each step, with a tick. It is as tall as its rows: only the dock scrolls."""

    def __init__(self, switch: Callable[[int, bool], None]) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setSpacing(2)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setToolTip(tip("Click a step to change it. Untick it to leave it out."))
        self.itemChanged.connect(
            lambda item: switch(self.row(item), item.checkState() == Qt.CheckState.Checked)
        )

    def show_steps(self, steps: Sequence[Step], errors: dict[int, str], current: int) -> None:
        """Show a chain, with the reason at each step that cannot work."""
        self.blockSignals(True)
        while self.count() > len(steps):
            self.takeItem(self.count() - 1)
        for index, step in enumerate(steps):
            if index == self.count():
                self.addItem(QListWidgetItem())
            item = self.item(index)
            lines = [
                f"{index + 1}. {title_of(step.declared)}"
                + f" → {step.name}" * bool(step.name)
                + " (off)" * (not step.is_on),
                settings_in_words(step),
                f"⚠ {errors[index]}" if index in errors else "",
            ]
            item.setText("\n".join(filter(None, lines)))
            item.setToolTip(tip(summary(step.declared.function)))
            item.setCheckState(Qt.CheckState.Checked if step.is_on else Qt.CheckState.Unchecked)
        self.setCurrentRow(current)
        self.blockSignals(False)
        self._fit()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        self.doItemsLayout()
        rows = sum(self.visualItemRect(self.item(row)).height() for row in range(self.count()))
        gaps = 2 * self.spacing() * self.count()
        self.setFixedHeight(rows + gaps + 2 * self.frameWidth() + 2)
