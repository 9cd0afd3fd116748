"""From a layer's chain of steps to a recipe or to Python, and from a recipe to a layer."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.progress import steps
from ..filters import masks
from ..filters._declaration import FILTERS
from ..io import _units
from ..recipes import Recipe, Step
from ..recipes._recipe import with_intensities
from ._calls import Call
from ._results import LayerData, filtered
from ._source import KEY, Source


def recipe_from(record: dict[str, Any]) -> Recipe:
    """The recipe of a result's metadata."""
    if not record.get("steps"):
        raise ValueError(
            "This layer is not the result of a filter of this package, so it has no recipe."
        )
    made = []
    for step in record["steps"]:
        parameters = dict(step["parameters"])
        axes, spacing = parameters.pop("axes", None), parameters.pop("spacing", None)
        parameters.pop("pool", None)
        unit = _units.length_symbol(step["unit"]) if spacing else None
        plain = not unit and set(spacing or [1]) == {1}
        made.append(
            Step(
                step["filter"], parameters, step["space"] or axes, unit, None if plain else spacing
            )
        )
    return Recipe(made)


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple) and any(isinstance(each, np.ndarray) for each in value):
        return f"[{', '.join(map(_literal, value))}]"
    if is_lazy(value) or getattr(value, "size", 0) > 4096:
        raise ValueError(
            "A step uses a large array that is not a layer, so it cannot be written out."
        )
    return repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def python_from(record: dict[str, Any]) -> str:
    """Code for napari's console that makes a result's pixels from the first layer of its chain."""
    lines = [
        "import napari",
        "import napari_adaptive_morph as morph",
        "",
        "layers = napari.current_viewer().layers",
    ]
    lines.append(f"image = {record['input']}  # or any array")
    for index, step in enumerate(record["steps"]):
        texts = [
            f"{k}={step['inputs'].get(k) or _literal(v)}" for k, v in step["parameters"].items()
        ]
        arguments = ", ".join(["result" if index else "image", *texts])
        lines.append(f"result = morph.{step['filter']}({arguments})")
    return "\n".join(lines) + "\n"


def call_from(step: Step, source: Source, foreground: bool = False) -> Call:
    """What a step means for a layer."""
    return Call.on(source, FILTERS[step.filter].function, step.arguments(source.image), foreground)


def folded(recipe: Recipe) -> list[tuple[Step, bool]]:
    """The steps, each with whether it takes the foreground, which is then no step of its own."""
    result: list[tuple[Step, bool]] = []
    for step in recipe.steps:
        follows = bool(result) and FILTERS[result[-1][0].filter].function is masks.foreground
        if follows:
            result.pop()
        result.append((step, follows))
    return result


def _as_source(result: LayerData, before: Source) -> Source:
    """A result as the next step's source, without the cost of making a layer of it."""
    options = result.options
    return replace(
        before,
        name=options["name"],
        data=result.data,
        is_labels=result.kind == "labels",
        geometry={key: options[key] for key in before.geometry},
        display={key: options[key] for key in before.display if key in options},
        record=options["metadata"][KEY],
    )


def run_recipe(recipe: Recipe, source: Source) -> LayerData:
    """The last layer of a recipe's chain."""
    grey = None
    for step, foreground in steps(folded(recipe)):
        result = filtered(source, call_from(with_intensities(step, grey), source, foreground))
        before, source = source, _as_source(result, source)
        if source.is_mask and not before.is_mask:
            grey = before.image
    return result
