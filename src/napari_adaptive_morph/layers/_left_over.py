"""The check for left-over background, on a layer of objects."""

from ..filters.declaration import FILTERS
from ..recipes import left_over_notices
from ._results import LayerData
from ._source import KEY


def left_over_background(objects: LayerData) -> list[str]:
    """A notice for each earlier step that cannot have kept the largest object whole."""
    steps, notices = objects.options["metadata"][KEY].get("steps", []), []
    table = objects.options.get("features", {})
    for step in steps:
        declared = FILTERS.get(step["filter"])
        if declared and declared.keeps_up_to and step["unit"] == steps[-1]["unit"]:
            radius = step["parameters"].get(declared.keeps_up_to)
            if isinstance(radius, int | float):
                notices += left_over_notices(table, declared, radius, step["unit"] or "px")
    return notices
