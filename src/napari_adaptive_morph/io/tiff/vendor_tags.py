"""The metadata that Zeiss's LSM and MetaMorph leave in a TIFF."""

from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile, TiffPage

from ...core.notices import notice
from .. import unit_symbols
from .._calibration import calibration, regular_step


def _lsm(notes: dict[str, Any], axes: str) -> dict[str, Any]:
    steps: dict[str, tuple[Any, Any]] = {
        axis: (unit_symbols.convert(float(notes.get(f"VoxelSize{axis}", 0)), "m", "µm"), "µm")
        for axis in "ZYX"
    }
    stamps = list(notes.get("TimeStamps", ()))
    steps["T"] = notes.get("TimeIntervall") or regular_step(stamps), "s"
    channels = notes.get("ChannelColors") or {}
    return calibration(axes, steps, "LSM metadata") | {
        "channels": tuple(channels.get("ColorNames", ())),
        "colours": tuple(bytes(rgba[:3]).hex().upper() for rgba in channels.get("Colors", ())),
    }


def _metamorph_steps(is_on: bool, x: Any, y: Any, unit: Any) -> dict[str, tuple[Any, Any]]:
    if not unit_symbols.resolve(unit):
        return {}
    if not is_on and x not in (1, "1", None):
        notice(
            f"MetaMorph gives a pixel size of {x} {unit}, but its calibration was switched off, so "
            "it is not used. If that size is right, give it as the pixel size."
        )
    return {"Y": (y, unit), "X": (x, unit)} if is_on else {}


def _stk(notes: dict[str, Any], axes: str) -> dict[str, Any]:
    unit = notes.get("CalibrationUnits")
    sizes = notes.get("XCalibration"), notes.get("YCalibration")
    steps = _metamorph_steps(bool(notes.get("SpatialCalibration", 1)), *sizes, unit)
    if steps and "Z" in axes:
        steps["Z"] = abs(np.median(notes["ZDistance"])), unit
    if "T" in axes and (step := regular_step(notes["TimeCreated"].tolist())):
        steps["T"] = step / 1000, "s"
    return calibration(axes, steps, "MetaMorph")


def _metaseries(description: str, axes: str) -> dict[str, Any]:
    try:
        root = ElementTree.fromstring(description)
    except ElementTree.ParseError:
        notice("The file's MetaMorph metadata is damaged, and is not used.")
        return {}
    notes = {each.get("id"): each.get("value", "") for each in root.iter("prop")}
    state, x, y, unit = (
        notes.get(f"spatial-calibration-{k}") for k in ("state", "x", "y", "units")
    )
    position = {}
    for axis, key in (("Z", "z-position"), ("Y", "stage-position-y"), ("X", "stage-position-x")):
        try:
            position[axis] = float(notes[key])
        except (KeyError, ValueError):
            continue
    steps = _metamorph_steps(state != "off", x, y, unit)
    return calibration(axes, steps, "MetaMorph") | {"position": position}


def fields_of(file: TiffFile, page: TiffPage, axes: str) -> dict[str, Any]:
    """The fields of an `ImageFile` that a microscope has given; none for any other TIFF."""
    if file.is_lsm:
        return _lsm(file.lsm_metadata, axes)
    if page.description.startswith("<MetaData>"):
        return _metaseries(page.description, axes)
    return _stk(file.stk_metadata, axes) if file.is_stk else {}
