"""A number that a filter chooses, until the user takes it over."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy

from ...filters.declaration import parse_numbers
from .fields import Size, tip


def _auto_box() -> widgets.CheckBox:
    about = tip("Choose it from the image. Untick to keep the number for every image.")
    return widgets.CheckBox(value=True, text="auto", tooltip=about)


class AutomaticSize(Size):
    """A length that shows what was chosen. Setting it in any way, or unticking "auto", fixes it."""

    def __init__(self, level: int, most: int, **options: Any) -> None:
        self.automatic = _auto_box()
        super().__init__(level, most, **options)
        self.append(self.automatic)
        # This fills a box that was cleared.
        self.automatic.changed.connect(lambda: self.box.native.setValue(self.value))

    def _follow(self) -> None:
        super()._follow()
        self.automatic.value = False

    @contextmanager
    def _unnoticed(self) -> Iterator[None]:
        with self.changed.blocked():
            was_automatic = self.automatic.value
            yield
            self.automatic.value = was_automatic

    def calibrate(self, unit: float, symbol: str | None) -> None:
        with self._unnoticed():
            super().calibrate(unit, symbol)

    def show_choice(self, length: float | None) -> None:
        """Show what the filter has chosen. None empties the box until it has."""
        if length is None:
            self.box.native.clear()
        else:
            with self._unnoticed():
                self.box.native.setValue(length)

    @property
    def value(self) -> float:
        """The length, whoever chose it."""
        return self.box.native.value()

    @value.setter
    def value(self, value: float) -> None:
        self.box.value, self.automatic.value = value, False


class AutomaticNumber(widgets.Container):
    """A box that shows what was chosen. Typing in it, or unticking "auto", fixes the number."""

    def __init__(self, **options: Any) -> None:
        self.box = widgets.LineEdit(tooltip=options["tooltip"])
        self.box.native.setMinimumWidth(40)
        self.box.native.setPlaceholderText("automatic")
        self.unit = widgets.Label()
        self.unit.native.setStyleSheet("QLabel {min-width: 0}")
        self.box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.automatic = _auto_box()
        super().__init__(layout="horizontal", labels=False, **options)
        self.margins = (0, 0, 0, 0)
        # Not as children of the container, which would report each key and each choice as a change.
        layout: QHBoxLayout = self.native.layout()
        layout.setSpacing(4)
        for part in (self.box, self.unit, self.automatic):
            layout.addWidget(part.native, stretch=int(part is self.box))
        # The box rounds a choice. Fixed as it is, that must still give the same objects.
        self._exact: dict[str, float] = {}
        self.box.native.textEdited.connect(lambda _: self.automatic.native.setChecked(False))
        self.box.native.editingFinished.connect(self._typed)
        self.automatic.native.clicked.connect(lambda _: self.changed.emit(self))

    def _typed(self) -> None:
        if self.box.native.isModified():
            self.box.native.setModified(False)
            self.automatic.value = not self.box.value.strip()
            self.changed.emit(self)

    def _show(self, number: float | None) -> None:
        text = "" if number is None else f"{number:.0f}" if abs(number) >= 1e3 else f"{number:.3g}"
        self.box.value, self._exact = text, {} if number is None else {text: number}

    def show_choice(self, number: float | None) -> None:
        """Show what the filter has chosen, unless the user has."""
        if self.automatic.value:
            self._show(number)

    @property
    def shown(self) -> float | None:
        """The number in the box, whoever chose it."""
        if self.box.value in self._exact:
            return self._exact[self.box.value]
        numbers = parse_numbers(self.box.value, self.label)
        if len(numbers) > 1:
            raise ValueError(f"Type one number for '{self.label}', or tick 'auto'.")
        return numbers[0] if numbers else None

    @property
    def value(self) -> float | None:
        """The user's number, or None to leave it to the filter."""
        return None if self.automatic.value else self.shown

    @value.setter
    def value(self, number: float | None) -> None:
        self.automatic.value = number is None
        self._show(number)
        self.changed.emit(self)
