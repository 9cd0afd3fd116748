"""The lazy pixels of a large TIFF, or of a level of its pyramid."""

import threading
import uuid
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffPageSeries

from ...core.execution.lazy_arrays import Windowed
from .series import SeriesList


class Contiguous(Windowed):
    """Uncompressed pixels in one run. They are mapped only while a window is read."""

    def __init__(self, series: TiffPageSeries, offset: int) -> None:
        file = series.keyframe.parent
        self.shape, self.dtype = series.shape, series.dtype.newbyteorder(file.byteorder)
        self._path, self._offset = Path(file.filehandle.path).resolve(), offset
        in_plane = self.shape[-3:] if self.shape[-1] <= 4 else self.shape[-2:]
        self.chunks = (*[1] * (self.ndim - len(in_plane)), *(min(n, 1024) for n in in_plane))

    def load(self, key: Any) -> np.ndarray:
        return np.array(np.memmap(self._path, self.dtype, "r", self._offset, self.shape)[key])

    # Any key is taken as it is, so that a sparse sample does not load the box around it.
    __getitem__ = load


class _Store:
    """tifffile's zarr store of a level. Its files are open only while a thread reads them."""

    def __init__(self, path: Path, index: int, level: int) -> None:
        import zarr

        self._readers, self._lock = 0, threading.Lock()
        with SeriesList(path).opened(index) as (_, levels):
            self._store = levels[level].aszarr(level=0)
            self.array: Any = zarr.open(self._store, mode="r")

    def read(self, key: Any) -> np.ndarray:
        with self._lock:
            self._readers += 1
        try:
            return np.asarray(self.array[key])
        finally:
            with self._lock:
                self._readers -= 1
                if not self._readers:
                    self._store.close()


@lru_cache(maxsize=8)
def _store(path: Path, index: int, level: int, reading: uuid.UUID) -> _Store:
    """A process lists a file's pages once for each `reading` of it, not once for each task."""
    return _Store(path, index, level)


class Chunked(Windowed):
    """Pixels in strips or tiles, which may be compressed, or spread over several files."""

    def __init__(self, path: Path, index: int, level: int) -> None:
        self._source = path.parent.resolve() / path.name, index, level, uuid.uuid4()
        array = _store(*self._source).array
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunks

    def load(self, key: Any) -> np.ndarray:
        return _store(*self._source).read(key)

    __getitem__ = load
