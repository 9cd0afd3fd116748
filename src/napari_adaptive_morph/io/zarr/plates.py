"""The groups around the images of an OME-Zarr plate, well or collection that is being written."""

import json
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from ...core.atomic import move
from ...core.zarr_folders import attributes_of, ome_attributes

# The attribute that holds a group's stamp.
STAMP = "adaptive_morph"
_COLLECTION = "bioformats2raw.layout"
_OME_KEYS = ("ome", "plate", "well", "series", _COLLECTION)
Notes = dict[str, Any]


def version_of(folder: Path) -> str:
    """The OME-Zarr version of a group that `write_group` wrote."""
    return "0.5" if (folder / "zarr.json").exists() else "0.4"


def images_listed(folder: Path) -> list[str]:
    """The paths of the images that a plate, a well or a collection says it has."""
    notes = ome_attributes(folder)
    if "plate" in notes:
        wells = [well["path"] for well in notes["plate"]["wells"]]
        return [f"{well}/{field}" for well in wells for field in images_listed(folder / well)]
    if "well" in notes:
        return [image["path"] for image in notes["well"]["images"]]
    return list(ome_attributes(folder / "OME").get("series", [])) if _COLLECTION in notes else []


def _well(folder: Path, fields: Sequence[str]) -> Notes:
    well = ome_attributes(folder)["well"]
    return {"well": well | {"images": [each for each in well["images"] if each["path"] in fields]}}


def groups_for(source: Path, images: Sequence[str]) -> dict[str, Notes]:
    """The OME attributes of each group, by its path, around some of a source's images."""
    notes = ome_attributes(source)
    if "well" in notes:
        return {"": _well(source, images)}
    if "plate" not in notes:
        return {"": {_COLLECTION: 3}, "OME": {"series": list(images)}}
    fields: dict[str, list[str]] = {}
    for image in map(PurePosixPath, images):
        fields.setdefault(str(image.parent), []).append(image.name)
    plate = notes["plate"]
    rows, columns = ([each["name"] for each in plate[key]] for key in ("rows", "columns"))
    wells = []
    for well in (well for well in plate["wells"] if well["path"] in fields):
        if "rowIndex" not in well:  # Before version 0.4 only the path said it.
            row, column = well["path"].split("/")
            well = {"path": well["path"], "rowIndex": rows.index(row)}
            well["columnIndex"] = columns.index(column)
        wells.append(well)
    groups: dict[str, Notes] = {"": {"plate": plate | {"wells": wells}}}
    groups |= {well.partition("/")[0]: {} for well in fields}
    return groups | {well: _well(source / well, own) for well, own in fields.items()}


def _in_version(notes: Notes, version: str) -> Notes:
    """Version 0.4 names itself in a plate or well, and 0.5 once for all."""
    own = {"version": version} if version == "0.4" else {}
    notes = {
        key: {k: v for k, v in value.items() if k != "version"} | own
        if isinstance(value, dict)
        else value
        for key, value in notes.items()
    }
    return {"ome": {"version": version} | notes} if notes and version != "0.4" else notes


def write_group(folder: Path, notes: Notes, version: str, stamp: str = "") -> None:
    """Give a group these OME attributes in place of its own. Any other attributes stay."""
    others = {k: v for k, v in attributes_of(folder).items() if k not in (*_OME_KEYS, STAMP)}
    attributes = _in_version(notes, version) | others | ({STAMP: stamp} if stamp else {})
    files: dict[str, Notes] = {".zgroup": {"zarr_format": 2}, ".zattrs": attributes}
    if version != "0.4":
        files = {"zarr.json": {"zarr_format": 3, "node_type": "group", "attributes": attributes}}
    folder.mkdir(exist_ok=True)
    # It has one name, so that the next run takes up what a killed one left.
    temporary = folder / ".partial-metadata"
    for name, content in files.items():
        temporary.write_text(json.dumps(content, indent=2), encoding="utf-8")
        move(temporary, folder / name)
    for name in {"zarr.json", ".zgroup", ".zattrs", ".zmetadata"} - set(files):
        (folder / name).unlink(missing_ok=True)
