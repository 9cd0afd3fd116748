"""Noticing that what was counted as an object is probably background."""

import numpy as np

from ..filters.background import subtract_background
from ._results import LayerData
from ._source import KEY

# The subtraction keeps structures up to its radius, and hollows out those that are much larger.
_MOST_RADII = 2


def left_over_background(objects: LayerData) -> list[str]:
    """A notice, if an object is far too large to have come through a background subtraction."""
    steps = objects.options["metadata"][KEY].get("steps", [])
    largest = np.max(objects.options.get("features", {}).get("radius", 0), initial=0)
    for step in steps:
        if step["filter"] == subtract_background.__name__ and step["unit"] == steps[-1]["unit"]:
            radius, unit = step["parameters"].get("radius"), step["unit"] or "px"
            if isinstance(radius, int | float) and largest > _MOST_RADII * radius:
                return [
                    f"An object of radius {largest:.3g} {unit} may be left-over background, as "
                    f"Subtract background keeps only radii up to {radius:.3g} {unit}. In Recipe, "
                    "set that step's Radius to the radius of your objects."
                ]
    return []
