"""Keeping the objects in a range of a column, as a step of their recipe."""

from typing import Any

from ...filters.declaration import parameters_of
from ...filters.measuring.selection import is_within, select_objects
from ...layers import Call, LayerData, filtered
from ._measured import Measured

# The least and the greatest value. None leaves that end open.
Range = tuple[float | None, float | None]


def keeping(measured: Measured, name: str, ends: Range) -> tuple[LayerData, int]:
    """The labels of the objects in a range, and how many those are."""
    given: dict[str, Any] = {"column": name, "minimum": ends[0], "maximum": ends[1]}
    if name in measured.origins:
        layer, what = measured.origins[name]
        given |= {"column": what, "children" if what == "count" else "image": layer}
    columns = parameters_of(select_objects)["column"].choices
    if name not in measured.table or given["column"] not in columns:
        raise ValueError(
            f"Objects cannot be kept by the column {name}. Choose their size, shape or centre, a "
            "count, or an intensity in a single channel."
        )
    if name == "label" and measured.planes:
        raise ValueError(
            "Objects in several planes cannot be kept by their label, as a recipe numbers each "
            "plane's anew. Erase them with napari's fill tool, or choose another column."
        )
    call = Call.on(measured.source, select_objects, given | {"axes": measured.axes})
    result = filtered(measured.source, call)
    return result, int(is_within(measured.table[name], *ends).sum())
