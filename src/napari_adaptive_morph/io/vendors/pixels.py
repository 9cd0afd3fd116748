"""The pixels of a vendor's file, which its bioio plugin reads window by window."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import is_lazy
from ...core.execution.lazy_arrays import Windowed
from ...core.execution.windows import Window
from .._failures import naming_failures
from .._vendor_plugins import PLUGINS


@lru_cache(maxsize=8)
def _reader(path: Path, reading: uuid.UUID) -> tuple[Any, Any]:
    """A process opens a file once for each `reading` of it, not once for each task."""
    return PLUGINS[path.suffix.lower()].module().Reader(path), threading.RLock()


@contextmanager
def at_scene(path: Path, reading: uuid.UUID, scene: int) -> Iterator[Any]:
    """The plugin's reader, which no other thread moves to another scene meanwhile."""
    reader, lock = _reader(path, reading)
    with lock:
        if scene != reader.current_scene_index:
            reader.set_scene(scene)
        yield reader


def _channel_dtypes(reader: Any) -> set[np.dtype]:
    """The dtypes that a scene's channels really have, from the first pixel of each."""
    corner = {dim: slice(0, 1) for dim in reader.dims.order if dim != "S"}
    windows = (corner | {"C": slice(c, c + 1)} for c in range(reader.dims.C))
    return {reader.get_image_data(reader.dims.order, **window).dtype for window in windows}


class VendorPixels(Windowed):
    """One scene, without the axes of length 1 by which bioio pads it."""

    def __init__(self, path: Path, reading: uuid.UUID, scene: int, stitched: bool) -> None:
        self._scene, self._stitched = (path, reading, scene), stitched
        with at_scene(*self._scene) as reader:
            sizes, dtypes = dict(reader.dims.items()), {np.dtype(reader.dtype)}
            if PLUGINS[path.suffix.lower()].mixes_dtypes and sizes.get("C", 1) > 1:
                dtypes = _channel_dtypes(reader)
            if stitched and len(dtypes) > 1:
                raise ValueError(
                    "it is a mosaic whose channels differ in bit depth, and stitching would cut "
                    "their values. Export it as OME-TIFF"
                )
            # A plane or a tile is decoded whole.
            chunk = {dim: int(size) if dim in "YXS" else 1 for dim, size in sizes.items()}
            if stitched:
                sizes = dict(reader.mosaic_xarray_dask_data.sizes)
        # bioio's letters for its axes, and for those that are kept.
        self._order = "".join(sizes)
        self.dims = "".join(dim for dim, size in sizes.items() if size > 1 or dim in "YX")
        self.shape = tuple(int(sizes[dim]) for dim in self.dims)
        self.dtype, self._is_mixed = np.result_type(*dtypes), len(dtypes) > 1
        self.chunks = tuple(chunk[dim] for dim in self.dims)

    def _read(self, window: dict[str, slice]) -> np.ndarray:
        plugin, order = PLUGINS[self._scene[0].suffix.lower()], self._order
        colours = window.pop("S", None)
        with at_scene(*self._scene) as reader:
            if plugin.reads_windows and not self._stitched:
                block = reader.get_image_data(order, **window)
            else:
                whole = (
                    reader.mosaic_xarray_dask_data if self._stitched else reader.xarray_dask_data
                )
                block = whole.data[tuple(window.get(dim, slice(None)) for dim in order)]
        if is_lazy(block):
            block = block.compute(scheduler="synchronous")
        block = block[tuple(slice(None) if dim in self.dims else 0 for dim in order)]
        if colours is None:
            return block
        along = self.dims.index("S")
        samples = list(range(self.shape[along]))
        if plugin.is_bgr:
            samples[:3] = samples[2::-1]
        return block.take(samples[colours], along)

    def _read_by_channel(self, window: dict[str, slice]) -> np.ndarray:
        channels = range(window["C"].start, window["C"].stop)
        blocks = [self._read(window | {"C": slice(c, c + 1)}) for c in channels]
        return np.concatenate(blocks, self.dims.index("C"), dtype=self.dtype)

    def load(self, window: Window) -> np.ndarray:
        shape = tuple(part.stop - part.start for part in window)
        if 0 in shape:
            return np.empty(shape, self.dtype)
        read = self._read_by_channel if self._is_mixed else self._read
        with naming_failures(self._scene[0]):
            block = read(dict(zip(self.dims, window, strict=True)))
            if block.shape != shape or block.dtype != self.dtype:
                raise ValueError(
                    f"its plugin gives {block.dtype} {block.shape} for a window of {self.dtype} "
                    f"{shape}. Export it as OME-TIFF"
                )
        return block
