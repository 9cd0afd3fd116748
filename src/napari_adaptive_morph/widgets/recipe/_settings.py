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
from ...recipes import INPUT, Link, ResultOf, Step, free_name
from ..controls.fields import AreaSize, Size, as_text, calibrate, column, control_for, menu, tip
from ._linking import Offer
from ._words import (
    as_settled,
    axis_count,
    label_of,
    link_in_words,
    unit_for,
    unit_of,
    value_in_words,
)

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
    `link` is given one of the `offers`, and such a function that also takes the link to that.
    `use_foreground` puts that step before this one. It is None if this one cannot get labels.
    """

    def __init__(
        self,
        step: Step,
        source: Source | None,
        offers: list[tuple[str, Offer]],
        change: Callable[[Callable[[Step], Step]], None],
        use_foreground: Callable[[], None] | None = None,
        link: Callable[[Offer, Callable[[Any, Step], Step]], None] = lambda *_: None,
        rename: Callable[[str], None] = lambda _: None,
        holds_objects: Callable[[Offer], bool | None] = lambda _: None,
    ) -> None:
        self._step, self._source, self._offers, self._change = step, source, offers, change
        self._link, self._holds_objects = link, holds_objects
        self.controls: dict[str, widgets.Widget] = {}
        if len(offers) > 1:
            self._add_start()
        if step.name:
            self._add_name(rename)
        is_projection = step.declared.parameter_for(Role.REMOVED_AXIS)
        if (
            source
            and (source.axes() != source.slice_axes or source.depth_axes)
            and not is_projection
        ):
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

    def _with(self, name: str, value: Any, step: Step) -> Step:
        inputs = {k: code for k, code in step.inputs.items() if k != name}
        if isinstance(value, Layer):
            value, inputs[name] = full_resolution(value), code_of(value)
        elif isinstance(value, dict):
            value, code = named_arrays(value)
            inputs |= {name: code} if value and code else {}
        elif isinstance(value, str) and value == _RECORDED:
            value = self._step.parameters[name]
            inputs |= {k: code for k, code in self._step.inputs.items() if k == name}
        return replace(step, parameters={**step.parameters, name: value}, inputs=inputs)

    def _set(self, name: str, read: Callable[[], Any]) -> None:
        self._change(lambda step: self._with(name, read(), step))

    def _add_start(self) -> None:
        def started(link: Any, step: Step) -> Step:
            if isinstance(link, Layer):
                raise ValueError(f"'{link.name}' is not of the same image as these steps.")
            return replace(step, start=link)

        start = self._step.start
        now = (link_in_words(start) if start else "the step before", _RECORDED)
        choices = [now, *(offer for offer in self._offers if offer[0] != now[0])]
        self.controls["start"] = box = menu(choices, "What this step filters.", label="Start from")
        box.changed.connect(
            lambda: None if box.value is _RECORDED else self._link(box.value, started)
        )

    def _add_name(self, rename: Callable[[str], None]) -> None:
        about = tip("What later steps call this one's result.")
        line = widgets.LineEdit(value=self._step.name, label="Name", tooltip=about)
        line.native.editingFinished.connect(
            lambda: rename(line.value.strip()) if line.native.isModified() else None
        )
        self.controls["step_name"] = line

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
            return self._add_array_menu(parameter, value)
        if parameter.choices and parameter.scalar and Role.REMOVED_AXIS not in parameter.roles:
            return self._add_method_or_number(parameter, value)
        if parameter.choices:
            control = control_for(parameter, parameter.default, list)
            if value not in control.choices:
                control.set_choice(f"axis {value}", value)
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
        """A box for each image that the step came with, and for each other that it could have."""
        name, about = parameter.name, tip(parameter.help)

        def added(link: Any, step: Step) -> Step:
            own = dict(step.parameters.get(name) or {})
            key = "raw" if link == ResultOf(INPUT) else link.name or str(link)
            return self._with(name, own | {free_name(key, list(own)): link}, step)

        def dropped(key: str, step: Step) -> Step:
            own = {k: each for k, each in step.parameters[name].items() if k != key}
            return self._with(name, own or None, step)

        boxes = {key: widgets.CheckBox(text=key, value=True, tooltip=about) for key in given}
        for key, box in boxes.items():
            box.changed.connect(lambda _, key=key: self._change(partial(dropped, key)))
        used = [link_in_words(each) for each in given.values() if isinstance(each, Link)]
        for text, offer in self._offers:
            # A tick for every layer would push the steps out of sight.
            is_result = isinstance(offer, Layer) and not Source.of(offer).record.is_raw
            # Channels are grey levels, and children and parts are objects.
            fits = self._holds_objects(offer) in (None, name != "channels")
            if fits and not is_result and text.rpartition(": ")[2] not in (*used, *given):
                boxes[text] = widgets.CheckBox(text=text, tooltip=about)
                boxes[text].changed.connect(lambda _, offer=offer: self._link(offer, added))
        self.controls[parameter.name] = ticks = column(*boxes.values(), labels=False)
        ticks.margins = (0, 0, 0, 10)
        ticks.label, ticks.tooltip = label_of(parameter).capitalize(), about

    def _add_array_menu(self, parameter: Parameter, value: Any) -> None:
        choices: list[tuple[str, Any]] = [(choice, choice) for choice in parameter.choices]
        if parameter.default is None and not parameter.required:
            choices.insert(0, ("automatic" if choices else "none", None))
        if not isinstance(value, str | None):
            choices.insert(0, (value_in_words(self._step, parameter, value), _RECORDED))
            value = _RECORDED
        if Role.COMPANION in parameter.roles:
            # magicgui keeps only one entry for each text.
            choices += [offer for offer in self._offers if offer[0] not in dict(choices)]
        box = menu(choices, parameter.help, label=label_of(parameter).capitalize())
        box.value = value

        def chosen() -> None:
            if isinstance(box.value, str | None):
                self._set(parameter.name, lambda: box.value)
            else:
                self._link(box.value, partial(self._with, parameter.name))

        box.changed.connect(chosen)
        self.controls[parameter.name] = box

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
