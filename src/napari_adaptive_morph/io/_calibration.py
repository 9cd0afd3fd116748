"""The one rule for whether a file is calibrated, whatever its format.

Microscopy metadata (ImageJ's, OME's, OME-Zarr's) states a size, and is read by `calibration`.
A resolution in TIFF tags or PNG is as often a printer's, so it must pass `steps_of_resolution`.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from ..core.notices import notice
from . import unit_symbols
from ._image import SOFTWARE

# For each axis a size and a unit, as the file gives them. Either may be None or nonsense.
Steps = Mapping[str, tuple[Any, Any]]

# One dot in a metre, a centimetre and an inch, in dots per inch.
_PLACEHOLDER_DPI = (0.0254, 2.54, 1)
_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 192, 200, 240, 300, 350, 360, 400, 600, 1200)
_SCANNER_DPI = (1440, 2400, 2880, 3200, 3600, 4000, 4800, 5760, 6400, 7200, 9600, 12800, 19200)
# Between these, a resolution can be a scanner's or a microscope's.
_COARSEST_DPI, _SURE_DPI = 1200, 10_000
_PAGE_UNITS = ("in", "cm", "m")
# How far the time between two frames may be from the mean, as a share of it.
_JITTER = 0.1


def _dpi(size: float, unit: str) -> float:
    return 1 / unit_symbols.convert(size, unit, "in")


def _is_one_of(dpi: float, usual: tuple[float, ...]) -> bool:
    # PNG rounds to whole dots per metre, which moves 72 dpi by 0.013%.
    return any(math.isclose(dpi, each, rel_tol=2e-4) for each in usual)


def _number(value: Any) -> float:
    """A size above 0, or else 0."""
    try:
        size = float(value)
    except (TypeError, ValueError):
        return 0
    return size if 0 < size < math.inf else 0


def is_believable(size: float, unit: str) -> bool:
    """Whether a pixel is small enough for a bare resolution to be taken as its size."""
    dpi = _dpi(size, unit)
    return dpi > _COARSEST_DPI and not _is_one_of(dpi, _PRINT_DPI)


def steps_of_resolution(sizes: Mapping[str, float], unit: str | None, software: str) -> Steps:
    """The steps in µm that a bare resolution gives: none if it is not a microscope's."""
    sizes = {axis: size for axis, size in sizes.items() if size}
    if not unit or not sizes or set(sizes.values()) == {1}:
        return {}
    size = max(sizes.values())
    dpi, is_ours = _dpi(size, unit), software.startswith(SOFTWARE)
    if _is_one_of(dpi, _PLACEHOLDER_DPI + _PRINT_DPI):
        return {}
    found = f"The file's resolution, {dpi:.5g} dpi or {25400 / dpi:.4g} µm a pixel,"
    if not is_believable(size, unit) or (_is_one_of(dpi, _SCANNER_DPI) and not is_ours):
        notice(
            f"{found} looks like a printer's or a scanner's, so the image is taken as "
            "uncalibrated. If that size is right, give it as the pixel size."
        )
        return {}
    if dpi < _SURE_DPI and not is_ours:
        notice(f"{found} is taken as its calibration. If that is wrong, give the pixel size.")
    return {axis: (unit_symbols.convert(size, unit, "µm"), "µm") for axis, size in sizes.items()}


def steps_of_dpi(info: Mapping[Any, Any]) -> Steps:
    """As `steps_of_resolution`, from what Pillow has found in a PNG or JPEG."""
    dpi = dict(zip("XY", map(_number, info.get("dpi", (0, 0))), strict=True))
    sizes = {axis: 25400 / dots for axis, dots in dpi.items() if dots}
    return steps_of_resolution(sizes, "µm", str(info.get("Software", "")))


def _is_page_size(size: float, unit: str) -> bool:
    """Whether a stated size is only a print resolution, as ImageJ copies one into its metadata."""
    dpi = _dpi(size, unit)
    if unit in _PAGE_UNITS and _is_one_of(dpi, _PLACEHOLDER_DPI + _PRINT_DPI):
        notice(
            f"The file's pixel size, {size:.4g} {unit}, is a placeholder or a print resolution, so "
            "the image is taken as uncalibrated. If that size is right, give it as the pixel size."
        )
        return True
    if _is_one_of(dpi, _PRINT_DPI):
        notice(
            f"The file's pixel size, {size:.4g} {unit}, is {dpi:.0f} dpi, and may be a printer's. "
            "If it is wrong, give the pixel size."
        )
    return False


def regular_step(moments: Sequence[float]) -> float | None:
    """The mean step between time stamps, unless they are too uneven to have one."""
    steps = [later - earlier for earlier, later in pairwise(moments)]
    mean = sum(steps) / len(steps) if steps else 0
    return mean if mean > 0 and all(abs(step - mean) <= _JITTER * mean for step in steps) else None


def calibration(
    axes: str, steps: Steps, source: str, origin: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """The fields of an `ImageFile`, in one unit of length.

    `source` says in words where the steps are from. The origin is in each axis's unit.
    """
    sizes = {axis: _number(size) for axis, (size, _) in steps.items() if axis in axes}
    sizes = {axis: size for axis, size in sizes.items() if size}
    origin = {axis: place for axis, place in (origin or {}).items() if place}
    units = {axis: unit_symbols.resolve(steps[axis][1], is_time=axis == "T") for axis in sizes}
    lengths = {axis: own for axis in "XYZ" if (own := units.get(axis))}
    unit = next((symbol for _, symbol in lengths.values()), None)
    if unit and "X" in lengths and _is_page_size(sizes["X"] * lengths["X"][0], unit):
        sizes, unit = {axis: size for axis, size in sizes.items() if axis == "T"}, None

    spacing, time_unit = {}, None
    for axis, size in sizes.items():
        if own := units[axis]:
            factor, symbol = own
            wanted = unit if unit and axis != "T" else symbol
            time_unit = symbol if axis == "T" else time_unit
            spacing[axis] = unit_symbols.convert(size * factor, symbol, wanted)
            if axis in origin:
                origin[axis] = unit_symbols.convert(origin[axis] * factor, symbol, wanted)
        elif axis == "T" or not unit:
            spacing[axis] = size
        elif not steps[axis][1] and size != 1:
            notice(f"The file's {axis} spacing of {size:g} has no unit. It is taken as {unit}.")
            spacing[axis] = size
    return {
        "spacing": spacing,
        "unit": unit,
        "time_unit": time_unit,
        "origin": origin,
        "calibrated_by": source if spacing else "",
    }
