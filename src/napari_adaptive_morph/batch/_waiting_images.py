"""A finished image that waits, in a hidden folder, for the others of its output."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..core.atomic import atomic
from ..core.zarr_folders import attributes_of
from ..io import Encoding, ImageFile, write_zarr_image
from ..io.storing.windows import chunk_of, computed_windows, native, uninterrupted
from ..io.zarr.plates import STAMP

_FIELDS = "adaptive_morph_image_v1"


def waiting_room(target: Path) -> Path:
    """The folder for the pieces of an output."""
    return target.with_name(f".unfinished-{target.name}")


def stamp_at(folder: Path) -> str:
    """The stamp of a piece or of a zarr group; empty if there is none."""
    return str(attributes_of(folder).get(STAMP, ""))


def rows_path(piece: Path, stamp: str) -> Path:
    """The file for a piece's rows of the side table."""
    return piece.with_name(f"{piece.name}-{stamp.split()[1]}.csv")


def _is_ours(piece: Path) -> bool:
    return bool(stamp_at(piece))


def write_group_piece(
    piece: Path, image: ImageFile, stamp: str, encoding: Encoding, client: Any = None
) -> None:
    """Write an OME-Zarr image, which later only has to be moved."""
    with atomic(piece, True, _is_ours) as temporary:
        write_zarr_image(temporary, image, stamp, encoding, client)


def write_array_piece(piece: Path, image: ImageFile, stamp: str) -> None:
    """Write a bare zarr array, which holds any dtype and axes, with all that is known of it."""
    import zarr

    known = {each.name: getattr(image, each.name) for each in fields(image) if each.name != "data"}
    text = json.dumps(
        known, default=lambda value: value.tolist() if hasattr(value, "tolist") else dict(value)
    )

    def create(folder: Path) -> Any:
        return zarr.create_array(
            folder,
            shape=image.data.shape,
            chunks=chunk_of(image),
            dtype=native(image.data.dtype),
            attributes={STAMP: stamp, _FIELDS: text},
        )

    with atomic(piece, True, _is_ours) as temporary:
        (array,) = uninterrupted(create, [temporary.resolve()])
        for part in computed_windows(image, range(image.data.ndim)):
            uninterrupted(lambda part: array.__setitem__(*part), [part])


def read_array_piece(piece: Path) -> ImageFile:
    """What `write_array_piece` was given, lazily."""
    import zarr

    known: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in json.loads(attributes_of(piece)[_FIELDS]).items()
    }
    if known["palette"] is not None:
        known["palette"] = np.array(known["palette"], np.uint16)
    return ImageFile(zarr.open_array(piece.resolve(), mode="r"), **known)
