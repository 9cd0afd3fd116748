"""A number that a filter chooses, until the user takes it over."""

from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy

from ...filters.declaration import parse_numbers
from .fields import tip


class AutomaticNumber(widgets.Container):
    """A box that shows what was chosen. Typing in it, or unticking "auto", fixes the number."""

    def __init__(self, **options: Any) -> None:
        self.box = widgets.LineEdit(tooltip=options["tooltip"])
        self.box.native.setMinimumWidth(40)
        self.box.native.setPlaceholderText("automatic")
        self.unit = widgets.Label()
        self.unit.native.setStyleSheet("QLabel {min-width: 0}")
        self.box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        about = tip("Choose it from the image. Untick to keep the number for every image.")
        self.automatic = widgets.CheckBox(value=True, text="auto", tooltip=about)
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
