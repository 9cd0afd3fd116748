"""Windows: boxes of an array, each given by a start and a stop along every axis."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Indexable, in_memory

Window = tuple[slice, ...]


def windows(shape: Sequence[int], size: Sequence[int]) -> list[Window]:
    """Cut a shape into windows of a size."""
    cuts = (
        [slice(i, min(i + step, n)) for i in range(0, n, step)]
        for n, step in zip(shape, size, strict=True)
    )
    return list(itertools.product(*cuts))


def shape_of(window: Window) -> tuple[int, ...]:
    """A window's length along each axis."""
    return tuple(part.stop - part.start for part in window)


def widened(window: Window, halo: Sequence[int], shape: Sequence[int]) -> Window:
    """A window with a halo, as far as that lies within a shape."""
    edges = zip(window, halo, shape, strict=True)
    return tuple(slice(max(w.start - h, 0), min(w.stop + h, n)) for w, h, n in edges)


def on_grid(window: Window, period: Sequence[int]) -> Window:
    """A window that is extended to begin at multiples of some steps."""
    return tuple(slice(w.start - w.start % n, w.stop) for w, n in zip(window, period, strict=True))


def within(window: Window, outer: Window) -> Window:
    """A window's place in a larger one."""
    pairs = zip(window, outer, strict=True)
    return tuple(slice(w.start - o.start, w.stop - o.start) for w, o in pairs)


def read(array: Indexable, window: Window) -> np.ndarray:
    """Load a window of an array that broadcasts against the window's image."""
    own = zip(window[len(window) - array.ndim :], array.shape, strict=True)
    return in_memory(array[tuple(slice(0, 1) if n == 1 else part for part, n in own) or ...])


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


def chunk_shape_of(array: Indexable) -> tuple[int, ...]:
    """The unit in which an array is cheapest to read."""
    if (size := getattr(array, "chunksize", None) or getattr(array, "chunks", None)) is None:
        return (1,) * array.ndim
    return tuple(step if step <= 4096 else 2048 for step in size)
