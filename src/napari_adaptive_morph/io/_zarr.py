"""OME-Zarr 0.4 and 0.5: zarr for the pixels, and yaozarrs for the metadata."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from yaozarrs import v04, v05

from . import _claims, _units
from ._calibration import calibration
from ._image import ImageFile, order_of
from ._store import chunk_of, store, uninterrupted

_STAMP = "adaptive_morph"
# OME-Zarr wants a scale for every axis. This attribute lists those for which 1 is a placeholder.
_UNKNOWN = "adaptive_morph_unknown_spacing"
_NAMES = {"L": "level", "Q": "unnamed", "S": "colour"}


def _letter(axis: Any, place: int) -> str:
    """An axis's letter. `place` counts from the last axis, which is X if it is space."""
    name = axis.name.upper()
    for letter, own in _NAMES.items():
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
    unknown = node.attrs.asdict().get(_UNKNOWN, [])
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
    return str(zarr.open(path, mode="r").attrs.get(_STAMP, ""))


def _axes(image: ImageFile) -> tuple[list[int], list[dict[str, Any]]]:
    """The order that OME-Zarr wants, and its axes: one like time, one like channels, then space."""
    others = sorted(
        (i for i, a in enumerate(image.axes) if a not in "ZYX"),
        key=lambda i: "T?CS".find(image.axes[i]) % 4 if image.axes[i] in "TCS" else 1,
    )
    letters = [image.axes[i] for i in others]
    if len(others) > 2 or set(letters) == {"C", "S"}:
        raise ValueError(
            f"OME-Zarr holds two axes beside space, but the image has {image.axes}. Write a plain "
            ".tif instead."
        )
    order = others + order_of(image.axes, "ZYX")[len(others) :]
    axes = []
    for place, letter in enumerate(image.axes[i] for i in order):
        kind = "space" if letter in "ZYX" else "channel" if letter in "CS" else "other"
        kind = "time" if letter == "T" or (place == 0 and len(others) == 2) else kind
        unit = image.time_unit if letter == "T" else image.unit if kind == "space" else None
        name = _NAMES.get(letter, letter.lower()) + "2" * (letter in letters[:place])
        axes.append(
            {"name": name, "type": kind}
            | ({"unit": _units.long_name(unit)} if unit and letter in image.spacing else {})
        )
    return order, axes


def _metadata(
    image: ImageFile, letters: list[str], axes: list[dict[str, Any]], version: str
) -> dict[str, Any]:
    transforms: list[dict[str, Any]] = [
        {"type": "scale", "scale": [image.spacing.get(a, 1.0) for a in letters]}
    ]
    if image.origin:
        transforms.append(
            {"type": "translation", "translation": [image.origin.get(a, 0.0) for a in letters]}
        )
    pyramid = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": transforms}]}
    notes: dict[str, Any] = {
        "multiscales": [pyramid | ({"version": version} if version == "0.4" else {})]
    }
    if image.channels:
        top = 1 if image.data.dtype.kind in "bf" else int(np.iinfo(image.data.dtype).max)
        look = {"color": "FFFFFF", "window": {"min": 0, "max": top, "start": 0, "end": top}}
        notes["omero"] = {"channels": [{"label": name} | look for name in image.channels]}
    (v04 if version == "0.4" else v05).Image.model_validate(notes)
    return notes if version == "0.4" else {"ome": {"version": version} | notes}


def write(path: Path, image: ImageFile, stamp: str, version: str, client: Any = None) -> None:
    """Write one level. With a dask client, its workers compute and store the chunks."""
    order, axes = _axes(image)
    notes = _metadata(image, [image.axes[i] for i in order], axes, version) | {_STAMP: stamp}
    unknown = [axis for axis in image.axes if axis in "ZYX" and axis not in image.spacing]
    if unknown and image.spacing and not image.unit:
        notes[_UNKNOWN] = unknown
    layout = (
        {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
        if version == "0.4"
        else {"dimension_names": [axis["name"] for axis in axes]}
    )
    chunk = chunk_of(image)

    def create(folder: Path) -> Any:
        group = zarr.create_group(
            folder, zarr_format=2 if version == "0.4" else 3, attributes=notes
        )
        return group.create_array(
            "0",
            shape=[image.data.shape[i] for i in order],
            chunks=[chunk[i] for i in order],
            dtype=image.data.dtype.newbyteorder("="),
            fill_value=0,
            **layout,
        )

    (array,) = uninterrupted(create, [path.resolve()])
    store(array, image, order, client)
