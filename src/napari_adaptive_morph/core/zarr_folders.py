"""What a zarr folder holds, told from its metadata without importing zarr."""

import json
from pathlib import Path
from typing import Any

ZARR_METADATA = ("zarr.json", ".zattrs", ".zgroup", ".zarray")
_CONTENT_BY_ATTRIBUTE = {
    "plate": "plate",
    "well": "well",
    "multiscales": "image",
    "bioformats2raw.layout": "collection",
}


def _as_object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _read(file: Path) -> dict[str, Any]:
    try:
        return _as_object(json.loads(file.read_bytes()))
    except (OSError, ValueError, RecursionError):
        return {}


def zarr_content(folder: Path) -> str | None:
    """An array, image, well, plate or collection, as that word; None for any other folder."""
    node = _read(folder / "zarr.json")
    if node.get("node_type") == "array" or _read(folder / ".zarray"):
        return "array"
    attributes = _as_object(node.get("attributes")) or _read(folder / ".zattrs")
    attributes = _as_object(attributes.get("ome")) or attributes
    return next((word for key, word in _CONTENT_BY_ATTRIBUTE.items() if key in attributes), None)
