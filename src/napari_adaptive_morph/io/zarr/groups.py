"""Where the images of an OME-Zarr are: in a plate, a well, a bioformats2raw root or labels."""

from itertools import count, takewhile
from pathlib import Path, PurePosixPath
from typing import Any

from ...core.zarr_folders import is_zarr_array, ome_attributes


def inner_path(path: Any) -> str:
    """A path from the metadata, which has to stay inside its group."""
    parts = PurePosixPath(path.replace("\\", "/")).parts if isinstance(path, str) else ()
    if not parts or parts[0] == "/" or ".." in parts or ":" in parts[0]:
        raise ValueError(f"its metadata gives {path!r} as a folder inside it. Export it again")
    return "/".join(parts)


def _paths(notes: dict[str, Any], group: str, key: str) -> list[str]:
    try:
        return [inner_path(entry["path"]) for entry in notes[group][key]]
    except (LookupError, TypeError):
        raise ValueError(f"its {group} metadata does not list {key}. Export it again") from None


def wells_in(folder: Path) -> list[str]:
    """The wells of a plate; none for anything else."""
    notes = ome_attributes(folder)
    return _paths(notes, "plate", "wells") if "plate" in notes else []


def _fields(plate: Path, well: str) -> list[str]:
    notes = ome_attributes(plate / well)
    if "well" not in notes:
        # It is refused when it is read, so that the other wells still can be.
        return [f"{well}/0"]
    return [f"{well}/{field}" for field in _paths(notes, "well", "images")]


def series_in(folder: Path) -> list[str]:
    """The groups of a bioformats2raw root, in the order of the images of its OME-XML."""
    if isinstance(series := ome_attributes(folder / "OME").get("series"), list):
        return list(map(inner_path, series))
    return list(takewhile(lambda name: (folder / name).is_dir(), map(str, count())))


def groups_in(folder: Path) -> list[str]:
    """The path of each image within a folder. That of the folder's own image is empty."""
    notes = ome_attributes(folder)
    if is_zarr_array(folder) or (notes.get("multiscales") and "plate" not in notes):
        return [""]
    if "plate" in notes:
        return [field for well in wells_in(folder) for field in _fields(folder, well)]
    if "well" in notes:
        return _paths(notes, "well", "images")
    if "bioformats2raw.layout" in notes:
        return series_in(folder)
    labels = notes.get("labels")
    return list(map(inner_path, labels)) if isinstance(labels, list) else []


def labels_in(image: Path) -> list[Path]:
    """The label images that are attached to an image."""
    names = ome_attributes(image / "labels").get("labels")
    return (
        [image / "labels" / inner_path(name) for name in names] if isinstance(names, list) else []
    )
