"""Reading TIFF of every kind, through tifffile."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...core.notices import notice
from .. import _as_shown, _size_checks
from .._calibration import calibration
from .._dataset import Dataset
from .._image import WHITE_IS_ZERO, ImageFile
from .._own_notes import NAMESPACE, TIFF_TAG, noted, noted_levels
from ..ome import image as ome_image
from . import tags
from .checks import offset_of
from .lazy_pixels import Chunked, Contiguous
from .series import SeriesList

# Larger files are read chunk by chunk.
_IN_MEMORY = 1 << 28


def _palette(page: tifffile.TiffPage) -> np.ndarray | None:
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        return page.colormap
    # The values stay, and so does their look.
    return WHITE_IS_ZERO.copy() if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE else None


def _axes(series: tifffile.TiffPageSeries) -> str:
    axes = str(series.axes).replace("I", "Q")
    if series.kind == "lsm" and {"M", "P"} & set(axes):
        notice("The file's tiles or positions are not stitched. They lie along an unnamed axis.")
        return axes.replace("M", "Q").replace("P", "Q")
    return axes


def _upright_in_rgb(image: ImageFile, page: tifffile.TiffPage, orientation: Any) -> ImageFile:
    return _as_shown.upright(_as_shown.in_rgb(image, page), orientation)


class _Tiff(Dataset):
    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._series = SeriesList(path, content)
        description = self._series.description
        super().__init__(path, self._series.names, description.members() if description else ())
        root = description.root if description else Element("OME")
        self._notes, self._samples = ome_image.own_notes(root), ome_image.well_samples(root)

    def _lazy(self, series: tifffile.TiffPageSeries, index: int, level: int) -> Any:
        offset = offset_of(series)
        data = Chunked(self.path, index, level) if offset is None else Contiguous(series, offset)
        _size_checks.check_chunks(data.shape, data.chunks, data.dtype.itemsize)
        return data

    def _ome_fields(self, element: Element, axes: str) -> dict[str, Any]:
        return calibration(axes, ome_image.steps_of(element), "OME-XML") | {
            "channels": ome_image.channels_of(element),
            "colours": () if "S" in axes else ome_image.colours_of(element),
            "position": ome_image.position_of(element, self._samples.get(element.get("ID"))),
        }

    def _own_notes(self, index: int, page: tifffile.TiffPage) -> str | None:
        if description := self._series.description:
            return self._notes.get(description.images[index].get("ID"))
        return page.tags.valueof(TIFF_TAG)

    def read(self, index: int) -> ImageFile:
        with self._series.opened(index) as (file, (series, *_)):
            page, axes = series.keyframe, _axes(series)
            if description := self._series.description:
                fields = self._ome_fields(description.images[index], axes)
            else:
                fields = tags.fields_of(file, series, axes)
            data = series.asarray() if series.nbytes <= _IN_MEMORY else self._lazy(series, index, 0)
            name = self._series.names[index] or ""
            image = ImageFile(data, axes, **fields, palette=_palette(page), name=name)
            image = noted(image, self._own_notes(index, page))
            return _upright_in_rgb(image, page, page.tags.valueof("Orientation"))

    def levels(self, index: int) -> list[Any]:
        with self._series.opened(index) as (_, levels):
            page, axes, shown = levels[0].keyframe, _axes(levels[0]), []
            for level, series in enumerate(levels):
                image = ImageFile(self._lazy(series, index, level), axes)
                shown.append(
                    _upright_in_rgb(image, series.keyframe, page.tags.valueof("Orientation"))
                )
            return noted_levels([image.data for image in shown], axes, self._own_notes(index, page))


open_dataset = _Tiff


def stamp(path: Path) -> str:
    """The Software tag."""
    with tifffile.TiffFile(path) as file:
        return str(file.pages.first.software)


def has_notes(path: Path) -> bool:
    """Whether this package has left its notes in the file."""
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        return TIFF_TAG in page.tags or NAMESPACE in page.description
