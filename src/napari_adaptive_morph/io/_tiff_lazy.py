"""The pixels of a large TIFF. They hold no open file, so they can be sent to a worker."""

import math
import uuid
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffPageSeries

from ..core.arrays import LazyArray
from ._tiff_series import opened


class _Pixels(LazyArray):
    chunks: tuple[int, ...]

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._path = path.resolve()
        self.shape, self.dtype, self.ndim, self.size = shape, dtype, len(shape), math.prod(shape)

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


class Contiguous(_Pixels):
    """Uncompressed pixels in one run. They are mapped only while a window is read."""

    def __init__(self, series: TiffPageSeries, offset: int) -> None:
        file = series.keyframe.parent
        dtype = series.dtype.newbyteorder(file.byteorder)
        super().__init__(Path(file.filehandle.path), series.shape, dtype)
        self._offset = offset
        in_plane = self.shape[-3:] if self.shape[-1] <= 4 else self.shape[-2:]
        self.chunks = (*[1] * (self.ndim - len(in_plane)), *(min(n, 1024) for n in in_plane))

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.array(np.memmap(self._path, self.dtype, "r", self._offset, self.shape)[key])


@lru_cache(maxsize=8)
def _as_zarr(path: Path, xml: str | None, reading: uuid.UUID) -> Any:
    """A process lists a file's pages once for each `reading` of it, not once for each task."""
    import zarr

    with opened(path, xml) as file:
        return zarr.open(file.series[0].aszarr(level=0), mode="r")


class Chunked(_Pixels):
    """Pixels in strips or tiles, which may be compressed, or spread over several files."""

    def __init__(self, path: Path, xml: str | None) -> None:
        self._xml, self._reading = xml, uuid.uuid4()
        array = _as_zarr(path.resolve(), xml, self._reading)
        super().__init__(path, array.shape, array.dtype)
        self.chunks = array.chunks

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.asarray(_as_zarr(self._path, self._xml, self._reading)[key])
