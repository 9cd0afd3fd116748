"""Reading OME-Zarr: zarr for the pixels, and yaozarrs for the metadata."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from yaozarrs import v04, v05

from . import _claims
from ._calibration import calibration
from ._image import ImageFile

STAMP = "adaptive_morph"
# OME-Zarr wants a scale for every axis. This attribute lists those for which 1 is a placeholder.
UNKNOWN = "adaptive_morph_unknown_spacing"
NAMES = {"L": "level", "Q": "unnamed", "S": "colour"}


def _letter(axis: Any, place: int) -> str:
    """An axis's letter. `place` counts from the last axis, which is X if it is space."""
    name = axis.name.upper()
    for letter, own in NAMES.items():
        if axis.name == own:
            return letter
    if axis.type == "space":
        return name if name in ("Z", "Y", "X") else "XYZ"[place]
    return {"time": "T", "channel": "C"}.get(axis.type) or (name if name in ("T", "C") else "Q")


def _transform(
    transforms: Any, scale: np.ndarray, shift: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    for each in transforms or []:
        factor = np.array(getattr(each, "scale", 1.0))
        scale, shift = scale * factor, shift * factor + getattr(each, "translation", 0)
    return scale, shift


def _checked(array: Any) -> Any:
    _claims.check_chunks(array.shape, array.chunks, array.dtype.itemsize)
    return array


def read(path: Path) -> ImageFile:
    """The finest level, lazily."""
    # A worker in another folder would find no chunks at a relative path, and read zeros.
    node = zarr.open(path.resolve(), mode="r")
    if isinstance(node, zarr.Array):
        return ImageFile(_checked(node), "YX"[-node.ndim :].rjust(node.ndim, "Q"))
    notes = node.attrs.asdict()
    model, notes = (v05, notes["ome"]) if "ome" in notes else (v04, notes)
    if not notes.get("multiscales"):
        raise ValueError(
            "it holds no image itself. Of a plate or collection, give the folders of its images"
        )
    pyramid = model.Multiscale.model_validate(notes["multiscales"][0])
    level, count = pyramid.datasets[0], len(pyramid.axes)
    axes = "".join(_letter(axis, count - 1 - index) for index, axis in enumerate(pyramid.axes))
    place = _transform(level.coordinateTransformations, np.ones(count), np.zeros(count))
    scale, shift = (each.tolist() for each in _transform(pyramid.coordinateTransformations, *place))
    unknown = node.attrs.asdict().get(UNKNOWN, [])
    steps = {
        a: (size, axis.unit)
        for a, size, axis in zip(axes, scale, pyramid.axes, strict=True)
        if a in "TZYX" and (a not in unknown or size != 1 or axis.unit)
    }
    # Without a unit, a scale of 1 is only a placeholder.
    if all(step == (1, None) for a, step in steps.items() if a != "T"):
        steps = {a: step for a, step in steps.items() if a == "T"}
    steps = {a: step for a, step in steps.items() if a != "T" or step != (1, None)}
    names = [channel.get("label") for channel in notes.get("omero", {}).get("channels", [])]
    return ImageFile(
        _checked(node[level.path]),
        axes,
        **calibration(axes, steps, dict(zip(axes, shift, strict=True))),
        channels=tuple(map(str, names)) if None not in names else (),
    )


def stamp(path: Path) -> str:
    """Our own attribute."""
    return str(zarr.open(path, mode="r").attrs.get(STAMP, ""))
