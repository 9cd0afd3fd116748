"""One OME-Zarr image of any version from 0.1 to 0.5: zarr for the pixels, and its metadata.

The metadata is not validated, because much that breaks the specification has one clear meaning.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import zarr

from ...core.zarr_folders import is_zarr_array, ome_attributes
from .. import _size_checks
from .._calibration import Steps, calibration
from .._image import ImageFile
from .._own_notes import KEY, noted, noted_levels
from .groups import inner_path

STAMP = "adaptive_morph"
# OME-Zarr wants a scale for every axis. This attribute lists those for which 1 is a placeholder.
UNKNOWN = "adaptive_morph_unknown_spacing"
# What the first release called the axes that OME-Zarr has no name for.
_NAMES = {"L": "level", "Q": "unnamed", "S": "colour"}


def _invalid(cause: str) -> NoReturn:
    raise ValueError(f"its OME-Zarr metadata {cause}. Export it again")


def _objects(value: Any, what: str) -> list[dict[str, Any]]:
    if not value or not isinstance(value, list) or not all(isinstance(v, dict) for v in value):
        _invalid(f"has no list of {what}")
    return value


def _array(folder: Path) -> Any:
    if not is_zarr_array(folder):
        raise ValueError(f"its array {folder.name} is missing or damaged. Copy or export it again")
    # A worker in another folder would find no chunks at a relative path, and read zeros.
    array = zarr.open_array(folder.resolve(), mode="r")
    _size_checks.check_chunks(array.shape, array.chunks, array.dtype.itemsize)
    if getattr(array.metadata, "dimension_separator", None) == ".":
        # Early OME-Zarr nests its chunks in folders without saying so. zarr would read zeros.
        chunk = next((each for each in folder.iterdir() if each.name[0].isdigit()), None)
        if chunk and chunk.is_dir():
            nested = replace(array.metadata, dimension_separator="/")
            return zarr.Array(zarr.AsyncArray(nested, array.store_path))
    return array


def _axes(pyramid: dict[str, Any], ndim: int) -> list[dict[str, Any]]:
    """Version 0.3 gives only names, and earlier ones have the same five axes."""
    axes = pyramid.get("axes") or list("tczyx"[-ndim:])
    if isinstance(axes, list):
        axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    if len(_objects(axes, "axes")) != ndim:
        _invalid(f"names {len(axes)} axes, but the array has {ndim}")
    return list(axes)


def _letter(axis: dict[str, Any], place: int) -> str:
    """An axis's letter. `place` counts from the last axis, which is X if it is space."""
    name, kind = str(axis.get("name", "")), str(axis.get("type") or "")
    for letter, own in _NAMES.items():
        if name == own:
            return letter
    name = name.upper()
    if kind in ("space", "") and name in ("Z", "Y", "X"):
        return name
    if kind == "space":
        return "XYZ"[place] if place < 3 else "Q"
    words = {"time": "T", "channel": "C"}
    return words.get(kind or name.lower()) or (name if name in ("T", "C") else "Q")


def _letters(described: list[dict[str, Any]]) -> str:
    axes = "".join(
        _letter(axis, len(described) - 1 - index) for index, axis in enumerate(described)
    )
    if any(axes.count(letter) > 1 for letter in "TCSZYX"):
        _invalid(f"names an axis twice ({axes})")
    return axes


def _placement(pyramid: dict[str, Any], ndim: int) -> tuple[list[float], list[float]]:
    """The scale and shift of the finest level."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    try:
        for holder in (pyramid["datasets"][0], pyramid):
            for each in holder.get("coordinateTransformations") or []:
                if each["type"] != "identity":
                    vector = np.array(each[each["type"]], float).reshape(ndim)
                    is_scale = {"scale": True, "translation": False}[each["type"]]
                    scale, shift = (
                        (scale * vector, shift * vector) if is_scale else (scale, shift + vector)
                    )
    except (LookupError, TypeError, ValueError):
        _invalid(f"has a transformation that is no scale or translation of {ndim} numbers")
    return scale.tolist(), shift.tolist()


def _known(steps: Steps, unknown: Any) -> Steps:
    """Without a unit, a scale of 1 is only a placeholder, unless other lengths have a scale."""
    lengths = {a: step for a, step in steps.items() if a in "ZYX"}
    lengths = {a: step for a, step in lengths.items() if a not in unknown or step != (1, None)}
    if all(step == (1, None) for step in lengths.values()):
        lengths = {}
    has_time = steps.get("T", (1, None)) != (1, None)
    return ({"T": steps["T"]} if has_time else {}) | lengths


def _channels(notes: dict[str, Any]) -> dict[str, tuple[str, ...]]:
    try:
        channels = notes["omero"]["channels"]
        names = [channel.get("label") for channel in channels]
        colours = [str(channel.get("color")).removeprefix("#").upper() for channel in channels]
    except (LookupError, TypeError, AttributeError):
        return {}
    has_colours = all(re.fullmatch("[0-9A-F]{6}", colour) for colour in colours)
    return {
        "channels": tuple(map(str, names)) if None not in names else (),
        "colours": tuple(colours) if has_colours else (),
    }


def _pyramid(folder: Path) -> tuple[dict[str, Any], list[Path]]:
    """The metadata of a group's first pyramid, and the folders of its levels."""
    notes = ome_attributes(folder)
    if "multiscales" not in notes:
        raise ValueError(f"its image {folder} is missing or damaged. Copy or export it again")
    pyramid = _objects(notes["multiscales"], "multiscales")[0]
    levels = _objects(pyramid.get("datasets"), "datasets")
    return pyramid, [folder / inner_path(level.get("path")) for level in levels]


def _attributes(folder: Path) -> dict[str, Any]:
    return dict(zarr.open_group(folder, mode="r").attrs)


def levels_in(folder: Path) -> list[Any]:
    """The arrays of a pyramid. A coarse level that was left out of a copy is passed over."""
    if is_zarr_array(folder):
        return [_array(folder)]
    pyramid, (first, *others) = _pyramid(folder)
    finest, coarser = _array(first), map(_array, filter(is_zarr_array, others))
    levels = [finest, *(array for array in coarser if array.ndim == finest.ndim)]
    return noted_levels(levels, _letters(_axes(pyramid, finest.ndim)), _attributes(folder).get(KEY))


def image_in(folder: Path) -> ImageFile:
    """The finest level, lazily."""
    if is_zarr_array(folder):
        array = _array(folder)
        return ImageFile(array, "YX"[-array.ndim :].rjust(array.ndim, "Q"))
    pyramid, levels = _pyramid(folder)
    array, notes = _array(levels[0]), ome_attributes(folder)
    own, described = _attributes(folder), _axes(pyramid, array.ndim)
    axes = _letters(described)
    scale, shift = _placement(pyramid, array.ndim)
    steps = {
        a: (size, axis.get("unit")) for a, size, axis in zip(axes, scale, described, strict=True)
    }
    origin = dict(zip(axes, shift, strict=True))
    fields = calibration(axes, _known(steps, own.get(UNKNOWN, [])), "OME-Zarr metadata", origin)
    fields |= _channels(notes)
    if STAMP in own and KEY not in own and set(fields.get("colours", ())) == {"FFFFFF"}:
        del fields["colours"]  # The first release made every channel white.
    image = ImageFile(
        array,
        axes,
        **fields,
        kind="labels" if "image-label" in notes else "intensity",
        name=str(pyramid.get("name") or "").strip("/"),
    )
    return noted(image, own.get(KEY))
