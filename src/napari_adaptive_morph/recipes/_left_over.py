"""Noticing that what was counted as an object is probably background."""

import numpy as np

from ..core.execution.measurement import Table
from ..filters.declaration import Filter

# A filter that keeps structures up to a radius hollows out those that are much larger.
_MOST_RADII = 2


def left_over_notices(table: Table, earlier: Filter, kept_radius: float, unit: str) -> list[str]:
    """A notice, if an object is far too large to have come whole through an earlier filter."""
    largest = np.max(table.get("radius", 0), initial=0)
    if largest <= _MOST_RADII * kept_radius:
        return []
    return [
        f"An object of radius {largest:.3g} {unit} may be left-over background, as the step "
        f"{earlier.name.replace('_', ' ')} keeps only radii up to {kept_radius:.3g} {unit}. In the "
        "recipe, set that step's radius to the radius of your objects."
    ]
