"""Steps, and the messages of a batch, in the words of the Recipe widget."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import Message, Setting, message_of
from ...filters.declaration import Filter, Parameter, Role
from ...layers import name_in
from ...recipes import INPUT, Link, ResultOf, Step
from .._wording import in_widget_words

# Words and parameters that the widgets call by another name.
_WORDS = {"asf": "sequential filter", "tophat": "top-hat"}
_LABELS = {"level": "threshold", "split": "split touching", "time": "across time"}

# What to do in the Recipe widget and its window for folders, by the name of a setting.
_CONTROLS = {
    "overwrite": "run again and choose Replace",
    "recursive": "tick 'Include subfolders'",
    "pixel_size": "fill in 'Pixel size', as in 0.325um",
    "axes": "change the step's 'Filter in'",
    "name_part": "change or empty 'Names contain'",
    "channel_files": "fill in 'Channel files'",
    "foreground": "tick the step's 'Use foreground'",
}


def in_recipe_words(problem: BaseException | str) -> str:
    """An error or a notice, with the cures that this widget offers."""
    message = message_of(problem)
    # 'Filter in' chooses among a file's axes, but cannot give them other names.
    cures = (x for x in message.cures if not (isinstance(x, Setting) and x[1:] == ("axes", None)))
    return in_widget_words(Message(message.cause, *cures, step=message.step), own=_CONTROLS)


def title_of(declared: Filter) -> str:
    """A filter's name."""
    words = (_WORDS.get(word, word) for word in declared.name.split("_"))
    return (declared.title or " ".join(words)).capitalize()


def label_of(parameter: Parameter) -> str:
    """A parameter's name, in lower case."""
    return _LABELS.get(parameter.name, parameter.name.replace("_", " "))


def axis_count(step: Step) -> int:
    """How many axes a step filters; 2 if it leaves that to the image."""
    return len(step.axes or step.spacing or "YX")


def unit_of(step: Step) -> str | None:
    """The symbol of the unit of a step's sizes."""
    has_unit = step.unit and step.declared.accepts("spacing")
    return str(step.unit).replace("um", "µm") if has_unit else None


def as_settled(step: Step, parameter: Parameter) -> Parameter:
    """A bound as the length, area or plain number that it is in this step."""
    if not parameter.roles >= {Role.AREA, Role.LENGTH}:
        return parameter
    given = {**step.parameters, parameter.name: 1}
    sizes = {each.name: each for each in step.declared.sizes(given, axis_count(step))}
    return sizes.get(parameter.name) or replace(parameter, roles=frozenset())


def unit_for(step: Step, parameter: Parameter) -> str:
    """The unit of one setting, or "" if it has none."""
    parameter = as_settled(step, parameter)
    if not parameter.is_size:
        return ""
    if (unit := unit_of(step)) is None:
        return "px" if min(step.spacing or [1]) == 1 else "scale units"
    return unit + {2: "²", 3: "³"}.get(axis_count(step), "") * (Role.AREA in parameter.roles)


def link_in_words(link: Link) -> str:
    """What a list of steps calls a link."""
    return "the original" if link == ResultOf(INPUT) else str(link)


def value_in_words(step: Step, parameter: Parameter, value: Any) -> str:
    """One setting's value, with its unit."""
    if parameter.takes_mapping:
        return ", ".join(value or ["none"])
    if code := step.inputs.get(parameter.name):
        return repr(name_in(code))
    if value is None:
        return "automatic"
    if isinstance(value, bool | np.bool_):
        return "on" if value else "off"
    if isinstance(value, str | Path):
        return value.name if isinstance(value, Path) else value
    if isinstance(value, Link):
        return link_in_words(value)
    if parameter.takes_array and not np.isscalar(value):
        return "custom"
    values = value if isinstance(value, list | tuple) else np.ravel(value).tolist()
    text = ", ".join(each if isinstance(each, str) else f"{each:.6g}" for each in values)
    return text if isinstance(values[-1], str) else f"{text} {unit_for(step, parameter)}".strip()


def settings_in_words(step: Step) -> str:
    """A step's main setting, its sizes, and whatever else is not as usual."""
    parts = [f"from {link_in_words(step.start)}"] if step.start else []
    for index, (name, parameter) in enumerate(step.declared.parameters.items()):
        value = step.parameters.get(name, parameter.default)
        is_usual = value is None or (np.isscalar(value) and value == parameter.default)
        is_main = not index and not parameter.takes_array
        if is_main or not is_usual or (parameter.is_size and value):
            parts.append(f"{label_of(parameter)} {value_in_words(step, parameter, value)}")
    parts += ["in 3D"] * (axis_count(step) == 3)
    return ", ".join(parts)
