"""What a TIFF without OME-XML says of its image: in its tags, or as ImageJ or a microscope does."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import tifffile

from .. import unit_symbols
from .._calibration import Steps, calibration, steps_of_resolution
from . import vendor_tags

_RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}
# What tifffile and Bio-Formats give as ImageJ's version when they write its format.
_NOT_IMAGEJ = ("1.11a", "")
# How ImageJ shows the channels of a file that has no look-up tables.
_IMAGEJ_COLOURS = ("FF0000", "00FF00", "0000FF", "FFFFFF", "00FFFF", "FF00FF", "FFFF00")


def _tag_steps(page: tifffile.TiffPage, notes: dict[str, Any]) -> Steps:
    """From the resolution tags, and from ImageJ's notes or the same keys in tifffile's own."""
    sizes = {}
    for axis in "XY":
        dots, length = page.tags.valueof(f"{axis}Resolution", (0, 0))[:2]
        sizes[axis] = length / dots if dots else 0
    unit, steps = notes.get("unit"), dict[str, tuple[object, object]]()
    if unit is None:
        tag_unit = _RESOLUTION_UNITS.get(page.resolutionunit)
        steps |= steps_of_resolution(sizes, tag_unit, str(page.software))
        unit = "µm" if steps else None
    elif unit == "pixel" or unit_symbols.resolve(unit):
        steps |= {a: (size, notes.get(f"{a.lower()}unit", unit)) for a, size in sizes.items()}
    has_plane = any(size for size, _ in steps.values())
    if has_plane or "zunit" in notes:
        # ImageJ itself leaves out a spacing of 1. Other programs leave out one they do not know.
        implied = int(has_plane and notes.get("ImageJ", "") not in _NOT_IMAGEJ)
        steps["Z"] = str(notes.get("spacing", implied)).lstrip("-"), notes.get("zunit", unit)
    return steps | {"T": (notes.get("finterval"), notes.get("tunit", "s"))}


def _shaped_notes(page: tifffile.TiffPage) -> dict[str, Any]:
    with suppress(ValueError):
        return dict(json.loads(page.shaped_description or "{}"))
    return {}


def _colour_of_table(table: np.ndarray) -> str:
    """The colour at the bright end of a look-up table."""
    end = table[:, -1] if table[:, -1].any() else table[:, 0]
    return bytes(end.tolist()).hex().upper()


def _imagej_colours(notes: dict[str, Any], count: int) -> tuple[str, ...]:
    tables = np.reshape(notes.get("LUTs", []), (-1, 3, 256))
    if len(tables) == count:
        return tuple(map(_colour_of_table, tables))
    is_coloured = notes.get("mode") in ("composite", "color") and count > 1
    return _IMAGEJ_COLOURS[:count] if is_coloured and count <= len(_IMAGEJ_COLOURS) else ()


def fields_of(
    file: tifffile.TiffFile, series: tifffile.TiffPageSeries, axes: str
) -> dict[str, Any]:
    """The fields of an `ImageFile`, but for the pixels, axes and palette."""
    page = series.keyframe
    notes = file.imagej_metadata or _shaped_notes(page)
    # A unit in ImageJ's notes was set after the microscope had written its own.
    found = {} if "unit" in notes else vendor_tags.fields_of(file, page, axes)
    if found.get("spacing"):
        return found
    if {"unit", "zunit", "finterval"} & set(notes):
        source = "ImageJ metadata" if file.is_imagej else "tifffile metadata"
    else:
        source = "TIFF resolution tags"
    fields = found | calibration(axes, _tag_steps(page, notes), source)
    if file.is_imagej and "S" not in axes:
        count = series.shape[axes.index("C")] if "C" in axes else 1
        fields["colours"] = _imagej_colours(notes, count)
    return fields
