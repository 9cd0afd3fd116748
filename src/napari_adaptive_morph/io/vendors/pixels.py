"""The pixels of a vendor's file, which its bioio plugin reads window by window."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import is_lazy
from .._failures import naming_failures
from .._pixels import Pixels
from .._plugins import PLUGINS


@lru_cache(maxsize=8)
def _reader(path: Path, reading: uuid.UUID) -> tuple[Any, Any]:
    """A process opens a file once for each `reading` of it, not once for each task."""
    plugin = PLUGINS[path.suffix.lower()]
    return plugin.reader_class()(path, **plugin.options), threading.RLock()


@contextmanager
def at_scene(path: Path, reading: uuid.UUID, scene: int) -> Iterator[Any]:
    """The plugin's reader, which no other thread moves to another scene meanwhile."""
    reader, lock = _reader(path, reading)
    with lock:
        if scene != reader.current_scene_index:
            reader.set_scene(scene)
        yield reader


def _box(key: Any, shape: tuple[int, ...]) -> tuple[list[slice], tuple[Any, ...]]:
    """The window that holds what a key selects, and the key within that window."""
    parts = list(key) if isinstance(key, tuple) else [key]
    if not all(part is ... or isinstance(part, slice | Integral) for part in parts):
        return [slice(0, n) for n in shape], tuple(parts)
    gap = parts.index(...) if ... in parts else len(parts)
    rest = parts[gap + 1 :]
    parts = parts[:gap] + [slice(None)] * (len(shape) - gap - len(rest)) + rest
    window, within = [], list[slice | int]()
    for part, length in zip(parts, shape, strict=True):
        chosen = range(length)[part]
        if isinstance(chosen, int):
            window.append(slice(chosen, chosen + 1))
            within.append(0)
        else:
            first, last = sorted((chosen[0], chosen[-1])) if chosen else (0, -1)
            window.append(slice(first, last + 1))
            within.append(slice(None, None, chosen.step))
    return window, tuple(within)


class VendorPixels(Pixels):
    """One scene, without the axes of length 1 by which bioio pads it."""

    def __init__(self, path: Path, reading: uuid.UUID, scene: int, stitched: bool) -> None:
        self._scene, self._stitched = (path, reading, scene), stitched
        with at_scene(*self._scene) as reader:
            sizes, dtype = dict(reader.dims.items()), np.dtype(reader.dtype)
            # A plane or a tile is decoded whole.
            chunk = {dim: int(size) if dim in "YXS" else 1 for dim, size in sizes.items()}
            if stitched:
                sizes = dict(reader.mosaic_xarray_dask_data.sizes)
        # bioio's letters for its axes, and for those that are kept.
        self._order = "".join(sizes)
        self.dims = "".join(dim for dim, size in sizes.items() if size > 1 or dim in "YX")
        super().__init__(tuple(int(sizes[dim]) for dim in self.dims), dtype)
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

    def __getitem__(self, key: Any) -> np.ndarray:
        window, within = _box(key, self.shape)
        shape = tuple(part.stop - part.start for part in window)
        if 0 in shape:
            return np.empty(shape, self.dtype)[within]
        with naming_failures(self._scene[0]):
            block = self._read(dict(zip(self.dims, window, strict=True)))
            if block.shape != shape or block.dtype != self.dtype:
                raise ValueError(
                    f"its plugin gives {block.dtype} {block.shape} for a window of {self.dtype} "
                    f"{shape}. Export it as OME-TIFF"
                )
        return block[within]
