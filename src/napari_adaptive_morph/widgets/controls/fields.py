"""A magicgui control for each kind of parameter."""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import Any

from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QSizePolicy

from ...core.footprints.families import HALF
from ...core.limits import MOST_LEVELS
from ...filters.declaration import Parameter, Role, parse_numbers
from .layer_box import NamesInFull

# The stops of an area's slider, in pixels: 20 to a decade, up to a million.
_AREA_STOPS = sorted({0, *(round(10 ** (step / 20)) for step in range(121))})
_MOST_AREA_PIXELS = 10**10
# The choices whose names in a script say nothing in a menu.
_IN_WORDS = {"asf": "open and close"}


def row(*parts: widgets.Widget, **options: Any) -> widgets.Container:
    """Controls side by side."""
    container = widgets.Container(widgets=parts, layout="horizontal", labels=False, **options)
    container.margins = (0, 0, 0, 0)
    return container


def column(*parts: widgets.Widget, labels: bool = True) -> widgets.Container:
    """Controls one under another."""
    container = widgets.Container(widgets=parts, labels=labels)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    if labels:
        container.native.setStyleSheet("QLabel {min-width: 120px}")
    return container


def tip(text: str) -> str:
    """A tooltip that wraps."""
    return f"<qt>{text}</qt>"


class _Menu(widgets.ComboBox):
    """It keeps its value when a function lists it anew. magicgui would keep the text instead."""

    def reset_choices(self, *_: Any) -> None:
        listing, box = self.options["choices"], self.native
        if not callable(listing):
            super().reset_choices()
            return
        entries = [each if isinstance(each, tuple) else (str(each), each) for each in listing(self)]
        if entries == [(box.itemText(i), box.itemData(i)) for i in range(box.count())]:
            return
        chosen = box.currentData()
        with self.changed.blocked():
            box.clear()
            for text, value in entries:
                box.addItem(text, value)
            if chosen in self.choices:
                self.value = chosen
        if box.currentData() != chosen:
            self.changed.emit(box.currentData())


def menu(choices: Any, tooltip: str, **options: Any) -> widgets.ComboBox:
    """A drop-down that long entries do not widen."""
    if isinstance(choices, list | tuple):
        pairs = (each if isinstance(each, tuple) else (str(each), each) for each in choices)
        choices = [(_IN_WORDS.get(text, text), value) for text, value in pairs]
    box = _Menu(choices=choices, tooltip=tip(tooltip), **options)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(6)
    return box


def layer_menu(choices: Any, tooltip: str, **options: Any) -> widgets.ComboBox:
    """A drop-down of layers."""
    box = menu(choices, tooltip, **options)
    NamesInFull(box.native)
    return box


def button(
    text: str, tooltip: str, action: Callable[[], object] | None = None
) -> widgets.PushButton:
    """A button that does something."""
    result = widgets.PushButton(text=text, tooltip=tip(tooltip))
    if action:
        result.clicked.connect(lambda: action())
    return result


def note() -> widgets.Label:
    """Plain text that wraps."""
    label = widgets.Label()
    label.native.setWordWrap(True)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    # A long file name must not widen the dock.
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


class Size(widgets.Container):
    """A length in the layer's units: a slider over whole pixels, and a box for any value."""

    def __init__(self, level: int, most: int = 40, **options: Any) -> None:
        self.unit = 1.0
        self._calibration: tuple[float, str | None] | None = None
        tooltip = options["tooltip"]
        self.slider = widgets.Slider(value=level, max=most, readout=False, tooltip=tooltip)
        self.box = widgets.FloatSpinBox(value=level, max=MOST_LEVELS, tooltip=tooltip)
        self.box.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.box.native.setKeyboardTracking(False)
        self.box.native.setFixedWidth(84)
        self.slider.changed.connect(lambda level: setattr(self.box, "value", level * self.unit))
        self.box.changed.connect(self._follow)
        super().__init__(
            widgets=[self.slider, self.box], layout="horizontal", labels=False, **options
        )
        self.margins = (0, 0, 0, 0)
        self.calibrate(1, None)

    def _follow(self) -> None:
        with self.slider.changed.blocked():
            self.slider.value = min(self.level, self.slider.max)

    @property
    def level(self) -> int:
        """The length in pixels of the finest axis."""
        return math.floor(self.value / self.unit + HALF)

    @property
    def value(self) -> float:
        """The length."""
        return self.box.native.value()

    @value.setter
    def value(self, value: float) -> None:
        self.box.value = value

    def calibrate(self, unit: float, symbol: str | None) -> None:
        """Change to another pixel size, and keep the length in pixels."""
        if (unit, symbol) == self._calibration:
            return
        level, box, self._calibration = self.level, self.box.native, (unit, symbol)
        box.setSuffix(f" {symbol}" if symbol else " px" * (unit == 1))
        box.setDecimals(0 if unit == 1 and not symbol else max(2 - math.floor(math.log10(unit)), 0))
        self.unit = unit
        box.setMaximum(MOST_LEVELS * unit)
        box.setSingleStep(unit)
        box.setValue(level * unit)


class AreaSize(widgets.Container):
    """An area or volume in the layer's units: a logarithmic slider, and a box for any value.

    With a text for `unset`, the slider has one more stop on the left, where the value is None.
    """

    def __init__(self, pixels: float | None, unset: str = "", **options: Any) -> None:
        # The area of one pixel.
        self.unit = 1.0
        self._calibration: tuple[float, str] | None = None
        self._stops = [-1] * bool(unset) + _AREA_STOPS
        # The box rounds what it shows, so the area itself is kept here. Below 0 it is unset.
        self._pixels = -1.0 if pixels is None else float(pixels)
        tooltip = options["tooltip"]
        self.slider = widgets.Slider(max=len(self._stops) - 1, readout=False, tooltip=tooltip)
        self.box = widgets.FloatSpinBox(tooltip=tooltip)
        self.box.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.box.native.setKeyboardTracking(False)
        self.box.native.setFixedWidth(116)
        self.box.native.setSpecialValueText(unset)
        # Connected first, so that the area is up to date when the container reports the change.
        self.slider.changed.connect(lambda stop: self._show(self._stops[stop]))
        self.box.changed.connect(lambda: self._show(self.box.native.value() / self.unit))
        super().__init__(
            widgets=[self.slider, self.box], layout="horizontal", labels=False, **options
        )
        self.margins = (0, 0, 0, 0)
        self.calibrate((1, 1), None)

    def _show(self, pixels: float) -> None:
        self._pixels = pixels if pixels >= 0 else self._stops[0]
        with self.slider.changed.blocked(), self.box.changed.blocked():
            self.slider.value = bisect.bisect_right(self._stops, self._pixels) - 1
            self.box.native.setValue(self._pixels * self.unit)

    @property
    def value(self) -> float | None:
        """The area, or None if it is unset."""
        return None if self._pixels < 0 else self._pixels * self.unit

    @value.setter
    def value(self, value: float | None) -> None:
        if value != self.value:
            self._show(-1 if value is None else value / self.unit)
            self.changed.emit(self)

    def calibrate(self, spacing: Sequence[float], symbol: str | None) -> None:
        """Change to other pixel sizes, and keep the area in pixels."""
        unit, power = math.prod(spacing), {2: "²", 3: "³"}.get(len(spacing), "")
        self.set_unit(unit, f" {symbol}{power}" if symbol else " px" * (unit == 1))

    def set_unit(self, unit: float, suffix: str) -> None:
        """Change what one step of the slider stands for, which need not be an area."""
        if (unit, suffix) == self._calibration:
            return
        self.unit, self._calibration = unit, (unit, suffix)
        box, is_count = self.box.native, unit == 1 and suffix in ("", " px")
        decimals = 0 if is_count else max(1 - math.floor(math.log10(unit)), 0)
        with self.box.changed.blocked():
            box.setSuffix(suffix)
            box.setDecimals(decimals)
            box.setRange(self._stops[0] * unit, _MOST_AREA_PIXELS * unit)
            box.setSingleStep(unit)
        self._show(self._pixels)


def calibrate(control: widgets.Widget, spacing: Sequence[float], symbol: str | None) -> None:
    """Fit a control to a layer's pixel sizes, if it is one of a length or an area."""
    if isinstance(control, Size):
        control.calibrate(min(spacing), symbol)
    elif isinstance(control, AreaSize):
        control.calibrate(spacing, symbol)


def control_for(parameter: Parameter, default: Any, layers: Callable[..., Any]) -> widgets.Widget:
    """The usual control. `layers` lists the choices for a parameter that is an image."""
    names = {"name": parameter.name, "label": parameter.name.replace("_", " ").capitalize()}
    options: dict[str, Any] = names | {"tooltip": tip(parameter.help)}
    if parameter.choices:
        automatic = [("automatic", None)] if default is None and not parameter.required else []
        choices = [*automatic, *((choice, choice) for choice in parameter.choices)]
        return menu(choices, parameter.help, value=default or choices[0][1], **names)
    if parameter.takes_array:
        return layer_menu(lambda _: [("none", None), *layers()], parameter.help, **names)
    if parameter.scalar is bool:
        return widgets.CheckBox(value=default, **options)
    if parameter.roles == {Role.AREA} and not parameter.takes_list:
        is_optional = parameter.default is None and not parameter.required
        return AreaSize(default, "automatic" * is_optional, **options)
    if parameter.takes_list or (default is None and not parameter.required):
        line = widgets.LineEdit(value=as_text(default), **options)
        line.native.setPlaceholderText("none")
        return line
    if parameter.is_size:
        return Size(default, **options)
    if parameter.scalar is int:
        return widgets.SpinBox(value=default, max=999, **options)
    box = widgets.FloatSpinBox(value=default or 0, max=1e12, **options)
    box.native.setDecimals(4)
    return box


def as_text(value: Any) -> str:
    """One number, several or none, as a user would type them."""
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return ", ".join(str(each).removesuffix(".0") for each in values)


def show_automatic(control: widgets.LineEdit, values: tuple[float, ...]) -> None:
    """Show what an empty box stands for."""
    control.native.setPlaceholderText(", ".join(f"{value:g}" for value in values) + " (auto)")


def read(parameter: Parameter, control: widgets.Widget) -> Any:
    """The argument that a control stands for."""
    if not isinstance(control, widgets.LineEdit):
        return control.value
    numbers = parse_numbers(control.value, parameter.name)
    return numbers[0] if len(numbers) == 1 else numbers or None
