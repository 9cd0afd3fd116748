"""The controls of one step of a recipe, made from its filter's declaration."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui import widgets
from napari.layers import Layer

from ...core.limits import MOST_LEVELS
from ...filters.declaration import Parameter, Role, parse_numbers
from ...layers import Source, code_of, full_resolution, named_arrays
from ...recipes import Step
from ..controls.fields import AreaSize, Size, as_text, calibrate, column, control_for, menu, tip
from ._words import as_settled, axis_count, label_of, unit_for, unit_of, value_in_words

# In the menu of an array: the one that the step came with.
_RECORDED = "recorded"
_TYPED = "a number"


def _typed(parameter: Parameter, text: str) -> Any:
    """What was typed. Sizes may bring their units, and nothing means automatic."""
    if parameter.is_size and any(letter.isalpha() for letter in text):
        words = [word.strip() for word in text.split(",")]
        return words if len(words) > 1 else words[0]
    numbers = parse_numbers(text, label_of(parameter).capitalize())
    return numbers[0] if len(numbers) == 1 else numbers or None


class StepSettings:
    """Each control changes only its own setting, so the others stay exact, or automatic.

    `change` is given a function from the step as it is to the step as it should be.
    `use_foreground` puts that step before this one. It is None if this one cannot get labels.
    """

    def __init__(
        self,
        step: Step,
        source: Source | None,
        layers: list[Layer],
        change: Callable[[Callable[[Step], Step]], None],
        use_foreground: Callable[[], None] | None = None,
    ) -> None:
        self._step, self._source, self._layers, self._change = step, source, layers, change
        self.controls: dict[str, widgets.Widget] = {}
        if source and (source.axes() != source.slice_axes or source.depth_axes):
            self._add_space()
        for parameter in step.declared.parameters.values():
            self._add(as_settled(step, parameter))
        if use_foreground and not step.declared.keeps_labels_apart(step.parameters):
            about = tip("Treat all labels as one mask, by a step before this one.")
            self.controls["foreground"] = widgets.CheckBox(text="Use foreground", tooltip=about)
            self.controls["foreground"].changed.connect(lambda: use_foreground())
        self.box = column(*self.controls.values())
        self.box.native.setStyleSheet("QLabel {min-width: 96px}")
        for control in self.controls.values():
            control.visible = control.enabled

    def _set(self, name: str, read: Callable[[], Any]) -> None:
        def changed(step: Step) -> Step:
            value, inputs = read(), {k: code for k, code in step.inputs.items() if k != name}
            if isinstance(value, Layer):
                value, inputs[name] = full_resolution(value), code_of(value)
            elif isinstance(value, dict):
                value, code = named_arrays(value)
                inputs |= {name: code} if value and code else {}
            elif isinstance(value, str) and value == _RECORDED:
                value = self._step.parameters[name]
                inputs |= {k: code for k, code in self._step.inputs.items() if k == name}
            return replace(step, parameters={**step.parameters, name: value}, inputs=inputs)

        self._change(changed)

    def _add(self, parameter: Parameter) -> None:
        name, step = parameter.name, self._step
        value = step.parameters.get(name, parameter.default)
        is_number = isinstance(value, int | float | np.number)
        # Without pixel sizes, a slider over whole pixels would mean nothing.
        has_slider = (is_number or value is None) and bool(step.spacing or not step.unit)
        is_optional = parameter.default is None and not parameter.required
        is_area = parameter.roles == {Role.AREA}
        if parameter.takes_mapping:
            return self._add_ticks(parameter, value or {})
        if parameter.takes_array:
            control = self._array_menu(parameter, value)
        elif parameter.choices and parameter.scalar:
            return self._add_method_or_number(parameter, value)
        elif parameter.choices:
            control = control_for(parameter, parameter.default, list)
            control.value = value
        elif parameter.scalar is bool:
            control = control_for(parameter, bool(value), list)
            control.text = label_of(parameter).capitalize()
        elif parameter.is_size and has_slider and (is_area or not is_optional):
            control = self._size(parameter, value)
        else:
            control = self._line(parameter, value)
        self.controls[name] = control
        if not isinstance(control, widgets.LineEdit):
            control.changed.connect(lambda: self._set(name, lambda: control.value))
        return None

    def _size(self, parameter: Parameter, value: Any) -> widgets.Widget:
        step = self._step
        control = control_for(parameter, 1, list)
        if not isinstance(control, Size | AreaSize):
            return self._line(parameter, value)
        spacing = step.spacing if step.declared.accepts("spacing") else None
        calibrate(control, spacing or (1,) * axis_count(step), unit_of(step))
        if isinstance(control, Size) and round(value, control.box.native.decimals()) != value:
            control.box.native.setDecimals(control.box.native.decimals() + 1)
        if isinstance(control, Size):
            control.slider.max = min(
                max(control.slider.max, int(3 * value / control.unit)), MOST_LEVELS
            )
        control.value = value
        return control

    def _line(self, parameter: Parameter, value: Any) -> widgets.LineEdit:
        unit = unit_for(self._step, parameter)
        value = value.tolist() if isinstance(value, np.ndarray) else value
        line = widgets.LineEdit(
            value=value if isinstance(value, str) else as_text(value),
            label=label_of(parameter).capitalize() + f" ({unit})" * bool(unit),
            tooltip=tip(parameter.help),
        )
        line.native.setPlaceholderText("automatic" if parameter.default is None else "")

        def finished() -> None:
            if line.native.isModified():
                line.native.setModified(False)
                self._set(parameter.name, lambda: _typed(parameter, line.value))

        line.native.editingFinished.connect(finished)
        return line

    def _add_method_or_number(self, parameter: Parameter, value: Any) -> None:
        is_method = isinstance(value, str)
        methods = menu(
            [*parameter.choices, _TYPED],
            parameter.help,
            value=value if is_method else _TYPED,
            label=label_of(parameter).capitalize(),
        )
        line = self._line(parameter, None if is_method else value)
        line.label, line.enabled = "Intensity", not is_method

        def chosen() -> None:
            line.visible = line.enabled = methods.value == _TYPED
            if not line.enabled:
                self._set(parameter.name, lambda: methods.value)
            elif line.value:
                self._set(parameter.name, lambda: _typed(parameter, line.value))
            else:
                line.native.setFocus()

        methods.changed.connect(chosen)
        self.controls |= {parameter.name: methods, f"typed_{parameter.name}": line}

    def _add_ticks(self, parameter: Parameter, given: dict[str, Any]) -> None:
        """A box for each image that the step came with, and for each other layer."""
        offered = {layer.name: layer for layer in self._layers}
        for key, each in given.items():
            if key not in offered or full_resolution(offered[key]) is not each:
                offered[key] = each
        about = tip(parameter.help)
        boxes = {k: widgets.CheckBox(text=k, value=k in given, tooltip=about) for k in offered}

        def ticked() -> dict[str, Any] | None:
            return {key: offered[key] for key, box in boxes.items() if box.value} or None

        for box in boxes.values():
            box.changed.connect(lambda: self._set(parameter.name, ticked))
        self.controls[parameter.name] = ticks = column(*boxes.values(), labels=False)
        ticks.margins = (0, 0, 0, 10)
        ticks.label, ticks.tooltip = label_of(parameter).capitalize(), about

    def _array_menu(self, parameter: Parameter, value: Any) -> widgets.ComboBox:
        choices: list[tuple[str, Any]] = [(choice, choice) for choice in parameter.choices]
        if parameter.default is None and not parameter.required:
            choices.insert(0, ("automatic" if choices else "none", None))
        if not isinstance(value, str | None):
            choices.insert(0, (value_in_words(self._step, parameter, value), _RECORDED))
            value = _RECORDED
        if Role.COMPANION in parameter.roles:
            choices += [(layer.name, layer) for layer in self._layers]
        box = menu(choices, parameter.help, label=label_of(parameter).capitalize())
        box.value = value
        return box

    def _add_space(self) -> None:
        if self._step.axes in ("YX", "ZYX"):
            about = "Filter each slice on its own, or the stack as one volume."
            choices = [("Slice by slice", "YX"), ("3D", "ZYX")]
            space = menu(choices, about, value=self._step.axes, label="Filter in")
            space.changed.connect(lambda axes: self._change(partial(self._in_space, axes)))
            self.controls["space"] = space

    def _in_space(self, axes: str, step: Step) -> Step:
        """The step on other axes. Its areas keep their number of pixels."""
        source = self._source
        if source is None or not step.declared.accepts("spacing") or not step.spacing:
            return replace(step, axes=axes)
        depth = source.axes()[0] if len(source.axes()) == 3 else source.depth_axes[-1]
        sizes = source.spacing((depth, *source.slice_axes))
        spacing = (sizes[0] * step.spacing[-1] / sizes[-1], *step.spacing[-2:])[-len(axes) :]
        factor = math.prod(spacing) / math.prod(step.spacing)
        areas = {
            each.name: step.parameters[each.name] * factor
            for each in step.declared.sizes(step.parameters, len(step.spacing))
            if Role.AREA in each.roles and isinstance(step.parameters[each.name], int | float)
        }
        parameters = {**step.parameters, **areas}
        return replace(step, parameters=parameters, axes=axes, spacing=spacing)
