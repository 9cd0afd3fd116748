"""Writing OME-Zarr 0.4 and 0.5."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from yaozarrs import v04, v05

from . import _units
from ._image import ImageFile, order_of
from ._store import chunk_of, store, uninterrupted
from ._zarr import NAMES, STAMP, UNKNOWN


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
        name = NAMES.get(letter, letter.lower()) + "2" * (letter in letters[:place])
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
    notes = _metadata(image, [image.axes[i] for i in order], axes, version) | {STAMP: stamp}
    unknown = [axis for axis in image.axes if axis in "ZYX" and axis not in image.spacing]
    if unknown and image.spacing and not image.unit:
        notes[UNKNOWN] = unknown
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
