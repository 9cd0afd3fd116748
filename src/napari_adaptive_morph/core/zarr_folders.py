"""What a zarr folder holds, told from its metadata without importing zarr."""

import json
import os
from pathlib import Path
from typing import Any

ZARR_METADATA = ("zarr.json", ".zattrs", ".zgroup", ".zarray")
_CONTENT_BY_ATTRIBUTE = {
    "plate": "plate",
    "well": "well",
    "multiscales": "image",
    "bioformats2raw.layout": "collection",
}


def _as_object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _read(file: Path) -> dict[str, Any]:
    try:
        return _as_object(json.loads(file.read_bytes()))
    except (OSError, ValueError, RecursionError):
        return {}


def is_zarr_array(folder: Path) -> bool:
    """Whether a folder is an array, of zarr format 2 or 3."""
    is_format_3 = _read(folder / "zarr.json").get("node_type") == "array"
    return is_format_3 or bool(_read(folder / ".zarray"))


def attributes_of(folder: Path) -> dict[str, Any]:
    """All attributes of a group or an array, of zarr format 2 or 3. Empty if unreadable."""
    return _as_object(_read(folder / "zarr.json").get("attributes")) or _read(folder / ".zattrs")


def ome_attributes(folder: Path) -> dict[str, Any]:
    """A group's attributes, from where OME-Zarr 0.4 or 0.5 keeps them. Empty if unreadable."""
    attributes = attributes_of(folder)
    return _as_object(attributes.get("ome")) or attributes


def zarr_content(folder: Path) -> str | None:
    """An array, image, well, plate or collection, as that word; None for any other folder."""
    # Every folder above every output is asked, and nearly none is zarr.
    if not any(os.access(f"{folder}{os.sep}{name}", os.F_OK) for name in ZARR_METADATA):
        return None
    if is_zarr_array(folder):
        return "array"
    attributes = ome_attributes(folder)
    return next((word for key, word in _CONTENT_BY_ATTRIBUTE.items() if key in attributes), None)
