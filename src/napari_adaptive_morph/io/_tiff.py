"""Reading plain, ImageJ and OME TIFF, through tifffile."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.notices import notice
from . import _claims, _look, _ome, _units
from ._calibration import Steps, calibration, steps_of_resolution
from ._image import WHITE_IS_ZERO, ImageFile
from ._tiff_lazy import Chunked, Contiguous
from ._tiff_series import check_description, offset_of, opened, whole_series

# Larger files are read chunk by chunk.
_IN_MEMORY = 1 << 28
_RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}
# What tifffile and Bio-Formats give as ImageJ's version when they write its format.
_NOT_IMAGEJ = ("1.11a", "")


def _tag_steps(page: tifffile.TiffPage, notes: dict[str, Any]) -> Steps:
    """From the resolution tags, and from ImageJ's notes or the same keys in tifffile's own."""
    sizes = {}
    for axis in "XY":
        dots, length = page.tags.valueof(f"{axis}Resolution", (0, 0))[:2]
        sizes[axis] = length / dots if dots else 0
    unit, steps = notes.get("unit"), dict[str, tuple[object, object]]()
    if unit is None:
        tag_unit = _RESOLUTION_UNITS.get(page.resolutionunit)
        steps |= steps_of_resolution(sizes, tag_unit, str(page.software))
        unit = "µm" if steps else None
    elif unit == "pixel" or _units.resolve(unit):
        steps |= {a: (size, notes.get(f"{a.lower()}unit", unit)) for a, size in sizes.items()}
    has_plane = any(size for size, _ in steps.values())
    if has_plane or "zunit" in notes:
        # ImageJ itself leaves out a spacing of 1. Other programs leave out one they do not know.
        implied = int(has_plane and notes.get("ImageJ", "") not in _NOT_IMAGEJ)
        steps["Z"] = str(notes.get("spacing", implied)).lstrip("-"), notes.get("zunit", unit)
    return steps | {"T": (notes.get("finterval"), notes.get("tunit", "s"))}


def _palette(page: tifffile.TiffPage) -> np.ndarray | None:
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        return page.colormap
    # The values stay, and so does their look.
    return WHITE_IS_ZERO.copy() if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE else None


def _pixels(path: Path, xml: str | None, series: tifffile.TiffPageSeries) -> Any:
    if series.nbytes <= _IN_MEMORY:
        return series.asarray()
    offset = offset_of(series)
    data = Chunked(path, xml) if offset is None else Contiguous(series, offset)
    _claims.check_chunks(data.shape, data.chunks, data.dtype.itemsize)
    return data


def read(path: Path) -> ImageFile:
    """The first image that has pixels in a file, at full resolution."""
    described, element, xml = [], None, None
    if description := _ome.Description.of(path):
        described = description.images()
        element = described[0]
        check_description(description, element)
        xml = description.xml_of(element)
    with opened(path, xml) as file:
        series = whole_series(file, element)
        page, axes = series.keyframe, series.axes.replace("I", "Q")
        if (count := max(len(described), len(file.series))) > 1:
            notice(f"{path.name} holds {count} images. Only the first is read.")
        if element is None:
            notes = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
            steps, channels = _tag_steps(page, notes), tuple[str, ...]()
        else:
            steps, channels = _ome.steps_of(element), _ome.channels_of(element)
        image = ImageFile(
            _pixels(path, xml, series),
            axes,
            **calibration(axes, steps),
            channels=channels,
            palette=_palette(page),
        )
        return _look.upright(_look.in_rgb(image, page), page.tags.valueof("Orientation"))


def count_images(path: Path) -> int:
    """How many images have pixels in a file."""
    if description := _ome.Description.of(path):
        return len(description.images())
    with tifffile.TiffFile(path) as file:
        return len(file.series)


def stamp(path: Path) -> str:
    """The Software tag."""
    with tifffile.TiffFile(path) as file:
        return str(file.pages.first.software)
