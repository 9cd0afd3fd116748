"""Writing OME-Zarr 0.4 and 0.5."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from yaozarrs import v04, v05

from ...core.zarr_folders import ome_attributes
from .. import _own_notes, unit_symbols
from .._image import ImageFile, notice_lost_palette, order_of
from ..ome.axes import with_stand_ins
from ..storing import windows as storing
from ..storing.pyramid import Halving
from .display import display_of
from .reading import STAMP, UNKNOWN

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
# A level of more chunks is stored in shards.
_MOST_FILES = 4096
_SHARD_BYTES = 1 << 25


def _stored_axes(image: ImageFile) -> str:
    axes = with_stand_ins(image.axes, known="TCZYX", spare="TCZ")
    if axes is None or sum(axis in "ZYX" for axis in image.axes) < 2:
        raise ValueError(
            "OME-Zarr holds two or three axes of space, and at most three axes beside Y and X, but "
            f"the image has {image.axes}. Write a plain .tif instead."
        )
    return axes


def _axis(image: ImageFile, stored: str, true: str) -> dict[str, str]:
    unit = image.time_unit if true == "T" else image.unit
    has_unit = unit and true in "TZYX" and true in image.spacing
    return {"name": stored.lower(), "type": _TYPES[stored]} | (
        {"unit": unit_symbols.long_name(str(unit))} if has_unit else {}
    )


def _transforms(
    image: ImageFile, letters: str, halving: Halving, level: int
) -> list[dict[str, Any]]:
    """A level's scale, and the place of the centre of its first pixel."""
    steps = np.array([image.spacing.get(a, 1) if a in "TZYX" else 1 for a in letters], float)
    origin = np.array([image.origin.get(a, 0) if a in "TZYX" else 0 for a in letters], float)
    factors = np.array(halving.factors(len(letters), level))
    if halving.averages:
        origin += steps * (factors - 1) / 2
    scale = {"type": "scale", "scale": (steps * factors).tolist()}
    shift = {"type": "translation", "translation": origin.tolist()}
    return [scale, shift] if origin.any() else [scale]


def _multiscale(image: ImageFile, axes: str, halving: Halving, count: int) -> dict[str, Any]:
    order = order_of(axes, "TCZYX")
    letters = "".join(image.axes[i] for i in order)
    return ({"name": image.name} if image.name else {}) | {
        "axes": [_axis(image, axes[i], image.axes[i]) for i in order],
        "datasets": [
            {"path": str(n), "coordinateTransformations": _transforms(image, letters, halving, n)}
            for n in range(count)
        ],
        "type": "mean" if halving.averages else "nearest",
    }


def _attributes(
    image: ImageFile, axes: str, halving: Halving, levels: Sequence[Any], version: str
) -> dict[str, Any]:
    """The group's attributes but the stamp, once its levels are filled."""
    versioned = {"version": version} if version == "0.4" else {}
    ome: dict[str, Any] = {
        "multiscales": [_multiscale(image, axes, halving, len(levels)) | versioned]
    }
    placeholders: list[str] = []
    if image.kind == "labels" and image.data.dtype.kind != "f":
        ome["image-label"] = {"version": version}
    if "image-label" not in ome or image.channels or image.colours:
        ome["omero"], placeholders = display_of(image, axes, levels[-1])
    (v04 if version == "0.4" else v05).Image.model_validate(ome)
    attributes: dict[str, Any] = ome if version == "0.4" else {"ome": {"version": version} | ome}
    unknown = [axis for axis in image.axes if axis in "ZYX" and axis not in image.spacing]
    if unknown and image.spacing and not image.unit:
        attributes[UNKNOWN] = unknown
    return attributes | {_own_notes.KEY: _own_notes.notes_of(image, axes, placeholders)}


def _shard(
    shape: Sequence[int], chunk: Sequence[int], window: Sequence[int], itemsize: int
) -> tuple[int, ...] | None:
    """Whole chunks within a window, so that shards make no task larger. None if there are few."""
    counts = [-(-n // step) for n, step in zip(shape, chunk, strict=True)]
    if math.prod(counts) <= _MOST_FILES:
        return None
    room = max(_SHARD_BYTES // (math.prod(chunk) * itemsize), 1)
    shard = list(chunk)
    for axis in reversed(range(len(shape))):
        in_window = min(-(-window[axis] // chunk[axis]), counts[axis])
        taken = min(in_window, room)
        while in_window < counts[axis] and in_window % taken:
            taken -= 1
        shard[axis], room = chunk[axis] * taken, room // taken
    return tuple(shard) if shard != list(chunk) else None


def _levels_required(path: Path) -> int | None:
    """Labels that are attached to an image must have as many levels as it, whatever their size."""
    if path.parent.name != "labels":
        return None
    multiscales = ome_attributes(path.parent.parent).get("multiscales")
    return len(multiscales[0]["datasets"]) if multiscales else None


def write(path: Path, image: ImageFile, stamp: str, version: str, client: Any = None) -> None:
    """Write a pyramid. With a dask client, its workers compute and store the chunks."""
    axes = _stored_axes(image)
    _own_notes.notes_of(image)  # Refuses bad metadata before any pixel is computed.
    notice_lost_palette(image)
    order = order_of(axes, "TCZYX")
    halving = Halving.of(image, order)
    shape, chunk, window = (
        [size[i] for i in order]
        for size in (image.data.shape, storing.chunk_of(image), storing.window_size(image))
    )
    # Few programs read arrays of bool.
    dtype = np.dtype("u1") if image.data.dtype.kind == "b" else storing.native(image.data.dtype)

    def layout(shape: Sequence[int]) -> dict[str, Any]:
        chunks = tuple(map(min, chunk, shape))
        if version == "0.4":
            return {"chunks": chunks, "chunk_key_encoding": {"name": "v2", "separator": "/"}}
        return {
            "chunks": chunks,
            "shards": _shard(shape, chunks, window, dtype.itemsize),
            "dimension_names": [axes[i].lower() for i in order],
        }

    def create(folder: Path) -> tuple[zarr.Group, list[Any]]:
        group = zarr.create_group(folder, zarr_format=2 if version == "0.4" else 3)
        return group, [
            group.create_array(str(n), shape=each, dtype=dtype, fill_value=0, **layout(each))
            for n, each in enumerate(halving.shapes(shape, _levels_required(path)))
        ]

    ((group, levels),) = storing.uninterrupted(create, [path.resolve()])
    storing.store(levels, halving, image, order, client)
    # Last, so that a group with a stamp is whole.
    attributes = _attributes(image, axes, halving, levels, version) | {STAMP: stamp}
    storing.uninterrupted(group.update_attributes, [attributes])
