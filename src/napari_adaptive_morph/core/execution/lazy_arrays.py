"""Lazy arrays that load one box at a time, and can be indexed as NumPy's are."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..arrays import Indexable, LazyArray, in_memory, is_masked
from .windows import Window, chunk_shape_of


def _parts_of(key: Any) -> list[Any]:
    """A key's parts with masks as indices, and with an Ellipsis for the axes that it leaves out."""
    parts: list[Any] = []
    for part in key if isinstance(key, tuple) else (key,):
        if part is None or part is Ellipsis or isinstance(part, slice):
            parts.append(part)
        elif (indices := np.asarray(part)).dtype == bool and indices.ndim:
            parts += indices.nonzero()
        else:
            parts.append(indices.astype(int) if indices.ndim else int(indices))
    return parts if any(part is Ellipsis for part in parts) else [*parts, Ellipsis]


def _bounded(part: Any, length: int) -> tuple[slice, Any]:
    """The stretch of an axis that an index touches, and the same index within that stretch."""
    if isinstance(part, slice):
        picked = range(length)[part]
        low, high = sorted((picked[0], picked[-1])) if picked else (0, -1)
        return slice(low, high + 1), slice(None, None, picked.step)
    if not np.size(part):
        return slice(0, 0), part
    places = part % length
    low = int(np.min(places))
    return slice(low, int(np.max(places)) + 1), places - low


class Windowed(LazyArray, ABC):
    """An array that is loaded or computed only where it is indexed."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of pixels."""
        return math.prod(self.shape)

    @abstractmethod
    def load(self, window: Window) -> np.ndarray:
        """The pixels of a box, given by a start and a stop within each axis."""

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        np.broadcast_to(False, self.shape)[key]  # NumPy's own errors for a bad key.
        parts = _parts_of(key)
        skipped = self.ndim - sum(part is not None and part is not Ellipsis for part in parts)
        window: list[slice] = []
        within = []
        for part in parts:
            if part is Ellipsis:
                window += [slice(0, n) for n in self.shape[len(window) : len(window) + skipped]]
            elif part is not None:
                stretch, part = _bounded(part, self.shape[len(window)])
                window.append(stretch)
            within.append(part)
        result = self.load(tuple(window))[tuple(within)]
        return result if result.ndim else result[()]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


class Aligned(Windowed):
    """An array with its axes moved to where another image has them."""

    def __init__(self, source: Indexable, places: list[int], ndim: int) -> None:
        self._source, self._places, self.dtype = source, places, source.dtype
        lengths = dict(zip(places, source.shape, strict=True))
        self.shape = tuple(lengths.get(axis, 1) for axis in range(ndim))

    def load(self, window: Window) -> np.ndarray:
        block = in_memory(self._source[tuple(window[axis] for axis in self._places)])
        block = block.reshape(block.shape + (1,) * (self.ndim - block.ndim))
        return np.moveaxis(block, range(len(self._places)), self._places)


class Sliced(Windowed):
    """An array at one place along an axis, without that axis."""

    def __init__(self, source: Indexable, axis: int, index: int) -> None:
        self._source, self._axis, self._index, self.dtype = source, axis, index, source.dtype
        self.shape, self.chunks = (
            (*each[:axis], *each[axis + 1 :]) for each in (source.shape, chunk_shape_of(source))
        )
        self.masked = is_masked(source)

    def load(self, window: Window) -> np.ndarray:
        return in_memory(self._source[(*window[: self._axis], self._index, *window[self._axis :])])


class OneChannel(Windowed):
    """One channel of an image, with a channel axis of length 1."""

    def __init__(self, image: Indexable, axis: int, index: int) -> None:
        self.image, self.axis, self.index, self.dtype = image, axis, index, image.dtype
        self.shape = (*image.shape[:axis], 1, *image.shape[axis + 1 :])
        self.masked = is_masked(image)

    def in_image(self, window: Window) -> Window:
        """The image's window that holds this channel of a window."""
        return (*window[: self.axis], slice(self.index, self.index + 1), *window[self.axis + 1 :])

    def load(self, window: Window) -> np.ndarray:
        return in_memory(self.image[self.in_image(window)])
