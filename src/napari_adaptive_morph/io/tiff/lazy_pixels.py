"""The lazy pixels of a large TIFF, or of a level of its pyramid."""

import uuid
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffPageSeries

from .._pixels import Pixels
from .series import SeriesList


class Contiguous(Pixels):
    """Uncompressed pixels in one run. They are mapped only while a window is read."""

    def __init__(self, series: TiffPageSeries, offset: int) -> None:
        file = series.keyframe.parent
        dtype = series.dtype.newbyteorder(file.byteorder)
        super().__init__(series.shape, dtype)
        self._path, self._offset = Path(file.filehandle.path).resolve(), offset
        in_plane = self.shape[-3:] if self.shape[-1] <= 4 else self.shape[-2:]
        self.chunks = (*[1] * (self.ndim - len(in_plane)), *(min(n, 1024) for n in in_plane))

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.array(np.memmap(self._path, self.dtype, "r", self._offset, self.shape)[key])


@lru_cache(maxsize=8)
def _as_zarr(path: Path, index: int, level: int, reading: uuid.UUID) -> Any:
    """A process lists a file's pages once for each `reading` of it, not once for each task."""
    import zarr

    with SeriesList(path).opened(index) as (_, levels):
        return zarr.open(levels[level].aszarr(level=0), mode="r")


class Chunked(Pixels):
    """Pixels in strips or tiles, which may be compressed, or spread over several files."""

    def __init__(self, path: Path, index: int, level: int) -> None:
        self._source = path.parent.resolve() / path.name, index, level, uuid.uuid4()
        array = _as_zarr(*self._source)
        super().__init__(array.shape, array.dtype)
        self.chunks = array.chunks

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.asarray(_as_zarr(*self._source)[key])
