"""The steps that a layer's metadata records: as a recipe, as Python, and what they imply."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..filters.declaration import FILTERS
from ..io import unit_symbols
from ..recipes import Recipe, Step, left_over_notices
from ._results import LayerData
from ._source import KEY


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
        unit = unit_symbols.length_symbol(step["unit"]) if spacing else None
        plain = not unit and set(spacing or [1]) == {1}
        where = step["space"] or axes, unit, None if plain else spacing
        made.append(Step(step["filter"], parameters, *where, inputs=step.get("inputs", {})))
    return Recipe(made)


def _literal(value: Any) -> str:
    if isinstance(value, Path):
        return f"Path({str(value)!r})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_literal(each)}" for key, each in value.items()) + "}"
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


def left_over_background(objects: LayerData) -> list[str]:
    """A notice for each earlier step that cannot have kept the largest object whole."""
    steps, notices = objects.options["metadata"][KEY].get("steps", []), []
    table = objects.options.get("features", {})
    if any("stain" in step["parameters"] for step in steps):
        return []  # Cells are found in their stain, which has not been through these steps.
    for step in steps:
        declared = FILTERS.get(step["filter"])
        if declared and declared.keeps_up_to and step["unit"] == steps[-1]["unit"]:
            radius = step["parameters"].get(declared.keeps_up_to)
            if isinstance(radius, int | float):
                notices += left_over_notices(table, declared, radius, step["unit"] or "px")
    return notices
