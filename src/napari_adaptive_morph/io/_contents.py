"""What a folder holds: its entries, and whether those are one image and nothing else."""

import os
import re
from pathlib import Path, PurePath

from ..core.zarr_folders import ZARR_METADATA, is_zarr_array, ome_attributes

_METADATA = {*ZARR_METADATA, ".zmetadata"}
LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory", re.IGNORECASE)
_CHUNK_KEY = re.compile(r"(c|\d+)([./]\d+)*(\.\w+\.partial)?")
_COLLECTIONS = {"plate", "well", "bioformats2raw.layout", "labels", "series"}


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.name)
    return [int(part) if part.isdecimal() else part for part in parts], path.name


def entries_of(folder: Path) -> list[Path]:
    """A folder's files and folders, with t2 before t10, but nothing hidden and no litter."""
    visible = (entry for entry in folder.iterdir() if not entry.name.startswith("."))
    return sorted((each for each in visible if not LITTER.fullmatch(each.name)), key=_natural_order)


def _levels(folder: Path) -> list[PurePath]:
    """The paths of the arrays of the folder's image; none unless it describes just one image."""
    if is_zarr_array(folder):
        return [PurePath()]
    notes = ome_attributes(folder)
    if _COLLECTIONS & set(notes) or len(notes.get("multiscales", [])) != 1:
        return []
    return [PurePath(level["path"]) for level in notes["multiscales"][0]["datasets"]]


def _belongs(file: PurePath, levels: list[PurePath]) -> bool:
    if file.name in _METADATA:
        return any(level.is_relative_to(file.parent) for level in levels)
    keys = (file.relative_to(level) for level in levels if file.is_relative_to(level))
    return any(_CHUNK_KEY.fullmatch(key.as_posix()) for key in keys)


def _refuse(error: OSError) -> None:
    raise error


def folder_holds_one_image(folder: Path) -> bool:
    """Whether every file in a folder is part of one image, or is a file manager's litter."""
    try:
        levels = _levels(folder)
        return all(
            LITTER.fullmatch(name) or _belongs(Path(parent, name).relative_to(folder), levels)
            for parent, _, names in os.walk(folder, onerror=_refuse)
            for name in names
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False
