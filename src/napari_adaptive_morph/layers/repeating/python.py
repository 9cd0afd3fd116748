"""A recipe's steps as a script for napari's console."""

import keyword
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import is_lazy
from ...core.notices import collecting
from ...recipes import (
    GREY,
    Branches,
    Channel,
    Link,
    Planned,
    Recipe,
    Step,
    Target,
    channel_names,
    companions_of,
    name_for,
    place_among,
)
from .._channels import Inputs, with_recorded_pixels
from .running import walk_on

_WIDTH = 88
_MOST_VALUES = 4096
_TAKEN = ("napari", "morph", "layers", "result")


def _literal(value: Any, variables: Mapping[int, str]) -> str:
    """`variables` has the names of arrays, by their ids."""
    if id(value) in variables:
        return variables[id(value)]
    if isinstance(value, Path):
        return f"Path({str(value)!r})"
    if isinstance(value, Channel):
        given = [repr(each) for each in (value.index, value.name) if each not in (None, "")]
        return f"Channel({', '.join(given)})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{k!r}: {_literal(v, variables)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple) and any(isinstance(each, np.ndarray) for each in value):
        return f"[{', '.join(_literal(each, variables) for each in value)}]"
    if is_lazy(value) or getattr(value, "size", 0) > _MOST_VALUES:
        raise ValueError(
            "A step uses a large array that is not a layer, so it cannot be written out."
        )
    return repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def _call(start: str, arguments: Sequence[str], indent: str = "") -> str:
    line = f"{indent}{start}({', '.join(arguments)})"
    if len(line) <= _WIDTH:
        return line
    return "\n".join(indent + x for x in (f"{start}(", *(f"    {a}," for a in arguments), ")"))


def _variable(name: str, taken: Sequence[str]) -> str:
    word = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_").lower()
    word = word if word.isidentifier() and not keyword.iskeyword(word) else f"image_{word}"
    names = (word, *(f"{word}_{number}" for number in range(2, len(taken) + 7)))
    return next(each for each in names if each not in (*taken, *_TAKEN))


def _arguments(planned: Planned, given: Step, variables: Mapping[int, str]) -> list[str]:
    """Those that differ from the function's defaults."""
    image, known = planned.image, planned.step.declared.parameters
    arguments = dict(planned.arguments)
    axes = tuple(axis % image.data.ndim - image.data.ndim for axis in arguments["axes"])
    arguments["axes"] = None if axes == (-2, -1) and image.data.ndim == 2 else axes
    arguments["pool"] = arguments.get("pool") or None
    if set(arguments.get("spacing", [1])) == {1}:
        arguments["spacing"] = None
    texts = []
    for name, value in arguments.items():
        default = known[name].default if name in known else None
        if value is not default and not (np.isscalar(value) and value == default):
            texts.append(f"{name}={given.inputs.get(name) or _literal(value, variables)}")
    return texts


def _linked(
    given: Mapping[str, Any], arrays: Mapping[str, Any], names: Mapping[Link, str]
) -> dict[int, str]:
    """The names of the arrays that some links have become, by their ids."""
    found: dict[int, str] = {}
    for key, value in given.items():
        if isinstance(value, Mapping):
            found |= _linked(value, arrays[key], names)
        elif isinstance(value, Link) and value in names:
            found[id(arrays[key])] = names[value]
    return found


def _code_for(channel: Channel | None, inputs: Inputs) -> str:
    """Python for a channel's array: its layer's, or a part of the one layer that has them all."""
    if channel is None or channel in inputs:
        return inputs[channel].code
    code, image = inputs[None].code, inputs[None].image
    axis = image.axes.find("C" if "C" in image.axes else "S")
    if channel.name == GREY and image.axes[axis] == "S":
        return inputs[None].colour(GREY).code
    return f"{code}[{':, ' * axis}{place_among(channel, channel_names(image, axis))}]"


def python_from(steps: Sequence[Step], inputs: Inputs) -> str:
    """Calls of the filters, from the layers that they were run on to the `result`."""
    with collecting():
        steps = with_recorded_pixels(steps, inputs)
        planned = walk_on(steps, inputs)
        lines = ["import napari", "", "import napari_adaptive_morph as morph", ""]
        lines.append("layers = napari.current_viewer().layers")
        branches, names = Branches(steps), dict[Target, str]()
        variables: dict[int, str] = {}
        used = {target for index in planned for target in branches.targets(index)}
        for target in (
            each for each in dict.fromkeys([*inputs, *branches.channels()]) if each in used
        ):
            names[target] = name = _variable(str(target or "image"), list(names.values()))
            lines.append(f"{name} = {_code_for(target, inputs)}")
        lines.append("")
        for index, own in planned.items():
            start = names[branches.start(index)]
            links = {
                x: names[branches.target(index, x)]
                for x in companions_of(steps[index])
                if not branches.is_own_channel(index, x)
            }
            variables |= {id(own.image.data): start} | _linked(
                steps[index].parameters, own.arguments, links
            )
            name = _variable(steps[index].name or name_for(steps, index), list(names.values()))
            names[index] = name = "result" if index == branches.needed[-1] else name
            arguments = [start, *_arguments(own, steps[index], variables)]
            lines.append(_call(f"{name} = morph.{own.step.filter}", arguments))
    return "\n".join(lines) + "\n"


def python_of(recipe: Recipe) -> str:
    """Code that runs a recipe on the selected layer, or on those of its channels."""
    lines = [
        "from pathlib import Path",
        "",
        "import napari",
        "from napari_adaptive_morph.io import Channel, Recipe, ResultOf, Step",
        "from napari_adaptive_morph.layers import apply_recipe",
        "",
        "steps = [",
    ]
    for step in recipe.steps:
        more = {key: getattr(step, key) for key in ("axes", "unit", "spacing", "name", "start")}
        texts = [f"{key}={_literal(value, {})}" for key, value in more.items() if value is not None]
        given = [repr(step.filter), _literal(step.parameters, {}), *texts]
        lines.append(_call("Step", given, "    ") + ",")
    lines += ["]", "layers = napari.current_viewer().layers"]
    if Branches(recipe.steps).channels():
        lines.append("selected = [layer for layer in layers if layer in layers.selection]")
    else:
        lines.append("selected = layers.selection.active")
    lines.append("result = apply_recipe(Recipe(steps), selected).data")
    return "\n".join(lines) + "\n"
