"""From a layer's chain of steps to a recipe or to Python, and from a recipe to a layer."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.progress import steps
from ..filters.declaration import FILTERS
from ..filters.labels import masks
from ..io import ImageFile, _units
from ..recipes import Recipe, Step, with_intensities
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
    if isinstance(value, Path):
        return f"Path({str(value)!r})"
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


def python_of(recipe: Recipe) -> str:
    """Code for napari's console that runs a recipe on the selected layer."""
    lines = [
        "from pathlib import Path",
        "",
        "import napari",
        "from napari_adaptive_morph.io import Channel, Recipe, Step",
        "from napari_adaptive_morph.layers import apply_recipe",
        "",
        "steps = [",
    ]
    for step in recipe.steps:
        given = ", ".join(f"{k!r}: {_literal(v)}" for k, v in step.parameters.items())
        where = f"axes={step.axes!r}, unit={step.unit!r}, spacing={step.spacing!r}"
        lines.append(f"    Step({step.filter!r}, {{{given}}}, {where}),")
    lines += ["]", "layer = napari.current_viewer().layers.selection.active"]
    return "\n".join([*lines, "result = apply_recipe(Recipe(steps), layer).data"]) + "\n"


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


def after(
    result: LayerData, before: Source, grey: ImageFile | None
) -> tuple[Source, ImageFile | None]:
    """The next step's source, and the last grey image if that source is a mask."""
    source = _as_source(result, before)
    if not source.is_mask:
        return source, None
    return source, grey if before.is_mask else before.image


def run_step(
    step: Step,
    source: Source,
    foreground: bool,
    grey: ImageFile | None,
    inputs: Mapping[str, str],
) -> LayerData:
    """One step's layer. `grey` is the image that the source's objects were found in."""
    filled = with_intensities(step, grey)
    result = filtered(source, replace(call_from(filled, source, foreground), inputs=dict(inputs)))
    # The record must not hold this image's intensities, or other images would be measured in them.
    recorded = result.options["metadata"][KEY]["steps"][-1]["parameters"]
    for name in filled.parameters:
        if step.parameters.get(name) is None and filled.parameters[name] is not None:
            recorded[name] = None
    return result


def run_recipe(recipe: Recipe, source: Source) -> LayerData:
    """The last layer of a recipe's chain."""
    grey = None
    for step, foreground in steps(folded(recipe)):
        result = run_step(step, source, foreground, grey, {})
        source, grey = after(result, source, grey)
    return result
