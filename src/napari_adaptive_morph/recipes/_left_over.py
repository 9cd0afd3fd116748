"""Noticing that what was counted as an object is probably background."""

from collections.abc import Sequence

import numpy as np

from ..core.execution.measurement import Table
from ..filters.declaration import Arguments, Filter, Role

# A filter that keeps structures up to a radius hollows out those that are much larger.
_MOST_RADII = 2


def left_over_notices(table: Table, line: Sequence[tuple[Filter, Arguments]]) -> list[str]:
    """A notice for each filter of a line that cannot have kept the table's largest object whole."""
    if "structures" in table:
        return []  # The radii of a spectrum are those of no object.
    if any(declared.parameter_for(Role.STAIN) for declared, _ in line):
        return []  # Cells are found in their stain, which has not been through these filters.
    largest, notices = np.max(table.get("radius", 0), initial=0), []
    sized = [given["spacing"][-1] for _, given in line if "spacing" in given]
    for declared, given in line:
        # A radius that the filter has chosen takes in the image's objects, and has been told.
        if not isinstance(radius := given.get(declared.keeps_up_to or ""), int | float):
            continue
        radius *= sized[-1] / given["spacing"][-1]
        if largest > _MOST_RADII * radius:
            unit = table["unit"][0]
            notices.append(
                f"An object of radius {largest:.3g} {unit} may be left-over background, as the "
                f"step {declared.name.replace('_', ' ')} keeps only radii up to {radius:.3g} "
                f"{unit}. In the recipe, set that step's radius to the radius of your objects."
            )
    return notices
