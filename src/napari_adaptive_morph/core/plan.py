"""A filter's result that is computed only where it is looked at, and exactly."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .jobs import Job, compute
from .memory import check_fits
from .space import Image, OnDemand

Window = tuple[slice, ...]


def windows(shape: Sequence[int], size: Sequence[int]) -> list[Window]:
    """Cut a shape into windows of a size."""
    cuts = (
        [slice(i, min(i + step, n)) for i in range(0, n, step)]
        for n, step in zip(shape, size, strict=True)
    )
    return list(itertools.product(*cuts))


def read(array: Image, window: Window) -> np.ndarray:
    """Load a window of an array that broadcasts against the window's image."""
    own = zip(window[len(window) - array.ndim :], array.shape, strict=True)
    return np.asarray(array[tuple(slice(None) if n == 1 else part for part, n in own)])


def grown(
    size: Sequence[int],
    shape: Sequence[int],
    axes: Sequence[int],
    pixels: float,
    halo: Sequence[int] | None = None,
) -> tuple[int, ...]:
    """Double a window along some axes, where its `halo` weighs most, while it has room."""
    size, halo = list(size), halo or [0] * len(shape)
    while short := [axis for axis in axes if size[axis] < shape[axis]]:
        axis = max(short, key=lambda a: ((halo[a] + 0.01) / size[a], a))
        if 2 * math.prod(size) > pixels and size[axis] >= 2 * halo[axis]:
            break
        size[axis] *= 2
    return tuple(max(min(step, n), 1) for step, n in zip(size, shape, strict=True))


def tile_of(array: Image) -> tuple[int, ...]:
    """The unit in which an array is cheapest to read."""
    if isinstance(array, Plan):
        return array.tile
    if (size := getattr(array, "chunksize", None) or getattr(array, "chunks", None)) is None:
        return (1,) * array.ndim
    return tuple(step if step <= 4096 else 2048 for step in size)


class Plan(OnDemand):
    """A job with its inputs. Index it with slices, as an array; its inputs may be plans too."""

    def __init__(
        self, job: Job, image: Image, axes: tuple[int, ...], companions: Sequence[Image]
    ) -> None:
        self.job, self.image, self.axes, self.companions = job, image, axes, companions
        self.shape, self.dtype = job.lead + tuple(image.shape), job.result_dtype(image)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        reach = job.reach or tuple(image.shape[axis] for axis in axes)
        if image.dtype.kind == "f":
            # A NaN within reach takes its value from no further away than the pixel it affects.
            reach = tuple(r + math.ceil(math.hypot(*reach)) for r in reach)
        by_axis = dict(zip(axes, reach, strict=True))
        self.halo = tuple(min(by_axis.get(axis, 0), n) for axis, n in enumerate(image.shape))

    @property
    def tile(self) -> tuple[int, ...]:
        """A good chunk to store the result in: part of one plane."""
        size = [n if axis in self.axes else 1 for axis, n in enumerate(tile_of(self.image))]
        return (1,) * len(self.job.lead) + grown(size, self.image.shape, self.axes, 1 << 19)

    def _whole_halo(self) -> tuple[int, ...]:
        """The halo with those of the plans before this one."""
        before = self.image._whole_halo() if isinstance(self.image, Plan) else (0,) * len(self.halo)
        return self.job.lead + tuple(a + b for a, b in zip(self.halo, before, strict=True))

    def window_size(self, most_bytes: float = 1 << 26) -> tuple[int, ...]:
        """Whole tiles, enough of them that little is computed twice."""
        halo, pixels = self._whole_halo(), most_bytes / self.dtype.itemsize
        size = [
            n if h >= n else step for step, h, n in zip(self.tile, halo, self.shape, strict=True)
        ]
        axes = [axis for axis, h in enumerate(halo) if h or axis - len(self.job.lead) in self.axes]
        return grown(size, self.shape, axes, pixels, halo)

    def check(self, size: Sequence[int], cluster: bool = False) -> None:
        """Refuse windows of a size if they cannot fit into memory."""
        own = zip(size[len(self.job.lead) :], self.halo, self.image.shape, strict=True)
        needed = [min(step + 2 * h, n) for step, h, n in own]
        check_fits(
            self.job, [needed[axis] for axis in self.axes], self.image.dtype, cluster=cluster
        )
        if isinstance(self.image, Plan):
            self.image.check(needed, cluster)

    def window(self, window: Window, halo: Sequence[int] | None = None) -> np.ndarray:
        """The result for a window of the image. With a smaller `halo` it is approximate."""
        edges = zip(window, halo or self.halo, self.image.shape, strict=True)
        outer = tuple(slice(max(w.start - h, 0), min(w.stop + h, n)) for w, h, n in edges)
        inner = [
            slice(w.start - o.start, w.stop - o.start) for w, o in zip(window, outer, strict=True)
        ]
        return self.trimmed(inner, *(read(each, outer) for each in (self.image, *self.companions)))

    def trimmed(
        self, inner: Sequence[slice], image: np.ndarray, *companions: np.ndarray
    ) -> np.ndarray:
        """The result for the inner part of arrays that have been loaded with their halo."""
        if self.job.reach and image.dtype.kind == "f" and image.size and not np.isnan(image.min()):
            reach = dict(zip(self.axes, self.job.reach, strict=True))
            cut = tuple(
                slice(max(w.start - reach.get(a, 0), 0), w.stop + reach.get(a, 0))
                for a, w in enumerate(inner)
            )
            inner = [
                slice(w.start - c.start, w.stop - c.start) for w, c in zip(inner, cut, strict=True)
            ]
            image, companions = image[cut], tuple(read(each, cut) for each in companions)
        result: Any = compute(self.job, image, self.axes, *companions)
        return np.ascontiguousarray(result[..., *inner])

    def __getitem__(self, key: Window) -> np.ndarray:
        lead = len(self.job.lead)
        window = tuple(slice(*part.indices(n)[:2]) for part, n in zip(key, self.shape, strict=True))
        return self.window(window[lead:])[window[:lead]]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        self.check(self.shape)
        return np.asarray(self[(slice(None),) * self.ndim], dtype)
