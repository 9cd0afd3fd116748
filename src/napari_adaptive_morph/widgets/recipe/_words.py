"""Steps, and the messages of a batch, in the words of the Recipe widget."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...filters.declaration import Filter, Parameter, Role
from ...layers import Link
from ...recipes import Channel
from .._wording import plain

# Words and parameters that the widgets call by another name.
_WORDS = {"asf": "sequential filter", "tophat": "top-hat"}
_LABELS = {"level": "threshold", "split": "split touching"}

# What a batch says to the command line, and what that is here.
_CURES = {
    r"or replace it with --overwrite": "or run again and choose Replace",
    r"with --recursive": "if 'Include subfolders' is ticked",
    r"as in --pixel-size 0.325um": "under 'Pixel size', as in 0.325um",
    r", or go on without them with --series [\d,-]+": "",
    r"Give its --zarr-version, or choose another name": "Choose another folder",
    r"label-filter, or --foreground": "Label filter, or tick the step's 'Use foreground'",
    r"label-filter": "Label filter",
    r"say so with --axes \w+": "set each step's 'Filter in' to 3D",
    r" ?--axes can name one\.": "",
    r": axes=\(-2, -1\), or --axes YX": "",
    r" \(label_filter\)": "",
    r"'Use foreground' under Advanced": "the step's 'Use foreground'",
    r"label_filter, or put the step 'foreground' first": "Label filter, or tick 'Use foreground'",
}


def in_widget_words(message: str) -> str:
    """A message of the library, with cures that this widget offers."""
    for pattern, words in _CURES.items():
        message = re.sub(pattern, words, message)
    return plain(message)


def title_of(declared: Filter) -> str:
    """A filter's name."""
    words = (_WORDS.get(word, word) for word in declared.name.split("_"))
    return (declared.title or " ".join(words)).capitalize()


def label_of(parameter: Parameter) -> str:
    """A parameter's name, in lower case."""
    return _LABELS.get(parameter.name, parameter.name.replace("_", " "))


def axis_count(link: Link) -> int:
    """How many axes a step filters; 2 if it leaves that to the image."""
    return len(link.step.axes or link.step.spacing or "YX")


def unit_of(link: Link) -> str | None:
    """The symbol of the unit of a step's sizes."""
    has_unit = link.step.unit and link.declared.accepts("spacing")
    return str(link.step.unit).replace("um", "µm") if has_unit else None


def as_settled(link: Link, parameter: Parameter) -> Parameter:
    """A bound as the length, area or plain number that it is in this step."""
    if not parameter.roles >= {Role.AREA, Role.LENGTH}:
        return parameter
    given = {**link.step.parameters, parameter.name: 1}
    sizes = {each.name: each for each in link.declared.sizes(given, axis_count(link))}
    return sizes.get(parameter.name) or replace(parameter, roles=frozenset())


def unit_for(link: Link, parameter: Parameter) -> str:
    """The unit of one setting, or "" if it has none."""
    parameter = as_settled(link, parameter)
    if not parameter.is_size:
        return ""
    if (unit := unit_of(link)) is None:
        return "px" if min(link.step.spacing or [1]) == 1 else "scale units"
    return unit + {2: "²", 3: "³"}.get(axis_count(link), "") * (Role.AREA in parameter.roles)


def value_in_words(link: Link, parameter: Parameter, value: Any) -> str:
    """One setting's value, with its unit."""
    if layer := re.match(r"layers\[(.*)\]\.data", link.inputs.get(parameter.name, "")):
        return layer[1]
    if value is None:
        return "automatic"
    if isinstance(value, bool | np.bool_):
        return "on" if value else "off"
    if isinstance(value, str | Path):
        return value.name if isinstance(value, Path) else value
    if isinstance(value, Channel):
        return f"channel {value.index}"
    if parameter.takes_array and not np.isscalar(value):
        return "custom"
    values = value if isinstance(value, list | tuple) else np.ravel(value).tolist()
    text = ", ".join(each if isinstance(each, str) else f"{each:.6g}" for each in values)
    return text if isinstance(values[-1], str) else f"{text} {unit_for(link, parameter)}".strip()


def settings_in_words(link: Link) -> str:
    """A step's main setting, its sizes, and whatever else is not as usual."""
    parts = []
    for index, (name, parameter) in enumerate(link.declared.parameters.items()):
        value = link.step.parameters.get(name, parameter.default)
        is_usual = value is None or (np.isscalar(value) and value == parameter.default)
        is_main = not index and not parameter.takes_array
        if is_main or not is_usual or (parameter.is_size and value):
            parts.append(f"{label_of(parameter)} {value_in_words(link, parameter, value)}")
    parts += ["all labels as one mask"] * link.foreground + ["in 3D"] * (axis_count(link) == 3)
    return ", ".join(parts)
