"""Reading TIFF of every kind, through tifffile."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ..core.notices import notice
from . import _claims, _look, _ome_image, _tiff_notes
from ._calibration import calibration
from ._dataset import Dataset
from ._found_notes import noted, noted_levels
from ._image import WHITE_IS_ZERO, ImageFile
from ._own_notes import TIFF_TAG
from ._tiff_checks import offset_of
from ._tiff_lazy import Chunked, Contiguous
from ._tiff_series import SeriesList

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


def _as_shown(image: ImageFile, page: tifffile.TiffPage, orientation: Any) -> ImageFile:
    return _look.upright(_look.in_rgb(image, page), orientation)


class _Tiff(Dataset):
    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._series = SeriesList(path, content)
        description = self._series.description
        super().__init__(path, self._series.names, description.members() if description else ())
        root = description.root if description else Element("OME")
        self._notes, self._samples = _ome_image.own_notes(root), _ome_image.well_samples(root)

    def _lazy(self, series: tifffile.TiffPageSeries, index: int, level: int) -> Any:
        offset = offset_of(series)
        data = Chunked(self.path, index, level) if offset is None else Contiguous(series, offset)
        _claims.check_chunks(data.shape, data.chunks, data.dtype.itemsize)
        return data

    def _ome_fields(self, element: Element, axes: str) -> dict[str, Any]:
        return calibration(axes, _ome_image.steps_of(element), "OME-XML") | {
            "channels": _ome_image.channels_of(element),
            "colours": () if "S" in axes else _ome_image.colours_of(element),
            "position": _ome_image.position_of(element, self._samples.get(element.get("ID"))),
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
                fields = _tiff_notes.fields_of(file, series, axes)
            data = series.asarray() if series.nbytes <= _IN_MEMORY else self._lazy(series, index, 0)
            name = self._series.names[index] or ""
            image = ImageFile(data, axes, **fields, palette=_palette(page), name=name)
            image = noted(image, self._own_notes(index, page))
            return _as_shown(image, page, page.tags.valueof("Orientation"))

    def levels(self, index: int) -> list[Any]:
        with self._series.opened(index) as (_, levels):
            page, axes, shown = levels[0].keyframe, _axes(levels[0]), []
            for level, series in enumerate(levels):
                image = ImageFile(self._lazy(series, index, level), axes)
                shown.append(_as_shown(image, series.keyframe, page.tags.valueof("Orientation")))
            return noted_levels([image.data for image in shown], axes, self._own_notes(index, page))


open_dataset = _Tiff


def stamp(path: Path) -> str:
    """The Software tag."""
    with tifffile.TiffFile(path) as file:
        return str(file.pages.first.software)
