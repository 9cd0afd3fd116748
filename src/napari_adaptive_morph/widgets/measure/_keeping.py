"""Keeping the objects in a range of a column, as a step of their recipe."""

from typing import Any

import numpy as np

from ...filters.declaration import FILTERS
from ...filters.measuring.selection import select_objects
from ...layers import Call, LayerData, filtered
from ._measured import Measured

# The least and the greatest value. None leaves that end open.
Range = tuple[float | None, float | None]


def in_range(values: np.ndarray, ends: Range) -> np.ndarray:
    """Which values lie in a range. A missing one lies in none."""
    low, high = ends
    return (values >= (-np.inf if low is None else low)) & (
        values <= (np.inf if high is None else high)
    )


def keeping(measured: Measured, name: str, ends: Range) -> tuple[LayerData, int]:
    """The labels of the objects in a range, and how many those are."""
    given: dict[str, Any] = {"column": name, "minimum": ends[0], "maximum": ends[1]}
    if name in measured.origins:
        layer, what = measured.origins[name]
        given |= {"column": what, "children" if what == "count" else "image": layer}
    columns = FILTERS[select_objects.__name__].parameters["column"].choices
    if name not in measured.table or given["column"] not in columns:
        raise ValueError(
            f"Objects cannot be kept by the column {name}. Choose their size, shape or centre, a "
            "count, or an intensity in a single channel."
        )
    call = Call.on(measured.source, select_objects, given | {"axes": measured.axes})
    return filtered(measured.source, call), int(in_range(measured.table[name], ends).sum())
