"""The coarser levels of an image. Each has half the rows and half the columns of the one before."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.execution.windows import Window, grown, windows
from .._image import ImageFile

# No side of the coarsest level is longer.
_COARSEST_SIDE = 512
# Their sums stay in the processor's cache.
_PIXELS_AT_ONCE = 1 << 17


def _every_other(block: np.ndarray, axis: int, start: int) -> np.ndarray:
    return block[(*[slice(None)] * axis, slice(start, None, 2))]


def _sums(block: np.ndarray, axes: Sequence[int], dtype: np.dtype | type) -> np.ndarray:
    """The sum of each group of pixels that becomes one. The axes have even lengths."""
    for axis in axes:
        block = np.add(_every_other(block, axis, 0), _every_other(block, axis, 1), dtype=dtype)
    return block


def _integer_means(block: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Rounded to the nearest, and a half upwards."""
    bits, half = len(axes), 2 ** len(axes) // 2
    if block.itemsize < 8:
        sums = _sums(block, axes, np.dtype(f"{block.dtype.kind}{2 * block.itemsize}"))
        sums += half
        sums >>= bits
        return sums.astype(block.dtype)
    # No type is wider, so the lowest bits are summed apart.
    remainders = _sums(block & (2**bits - 1), axes, block.dtype)
    return _sums(block >> bits, axes, block.dtype) + ((remainders + half) >> bits)


def _float_means(block: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Of the pixels that are not NaN, so that missing ones do not spread from level to level."""
    count, wide = 2 ** len(axes), np.promote_types(block.dtype, "f4")
    shares = np.divide(block, count, dtype=wide)
    with np.errstate(invalid="ignore", over="ignore"):
        means = _sums(shares, axes, wide)
        if np.isnan(means).any():
            present = ~np.isnan(shares)
            means = _sums(np.where(present, shares, 0), axes, wide)
            means /= _sums(present, axes, wide) / count
        return means.astype(block.dtype, copy=False)


@dataclass(frozen=True)
class Halving:
    """How one level is made from the one before."""

    axes: tuple[int, ...]
    # Otherwise the first pixel of each group stands for it, so that no new value appears.
    averages: bool

    @classmethod
    def of(cls, image: ImageFile, order: Sequence[int]) -> Self:
        """For an image that is stored with its axes permuted."""
        is_categorical = (
            image.kind in ("mask", "labels")
            or image.palette is not None
            or image.data.dtype.kind == "b"
        )
        axes = tuple(place for place, axis in enumerate(order) if image.axes[axis] in "YX")
        return cls(axes, not is_categorical)

    def factors(self, ndim: int, level: int = 1) -> tuple[int, ...]:
        """How many of the finest pixels one of a level spans, along each axis."""
        return tuple(2**level if axis in self.axes else 1 for axis in range(ndim))

    def shapes(self, shape: Sequence[int], count: int | None = None) -> list[tuple[int, ...]]:
        """The shape of each level, from the finest: `count` of them, or until one is small."""
        shapes = [tuple(shape)]
        while (
            len(shapes) < count
            if count
            else any(shapes[-1][axis] > _COARSEST_SIDE for axis in self.axes)
        ):
            sides = zip(shapes[-1], self.factors(len(shape)), strict=True)
            shapes.append(tuple(-(-n // factor) for n, factor in sides))
        return shapes

    def coarser(self, window: Window) -> Window:
        """Where a window that begins at even places lies in the next level."""
        parts = zip(window, self.factors(len(window)), strict=True)
        return tuple(slice(part.start // n, -(-part.stop // n)) for part, n in parts)

    def finer(self, window: Window, shape: Sequence[int]) -> Window:
        """Where a window lies in the level before, which has a shape."""
        edges = zip(window, self.factors(len(window)), shape, strict=True)
        return tuple(slice(part.start * f, min(part.stop * f, n)) for part, f, n in edges)

    def _reduced(self, block: np.ndarray) -> np.ndarray:
        factors = self.factors(block.ndim)
        if not self.averages:
            return block[tuple(slice(None, None, factor) for factor in factors)]
        # The last of an odd number of rows pairs with itself.
        lacking = [(0, n % factor) for n, factor in zip(block.shape, factors, strict=True)]
        if any(count for _, count in lacking):
            block = np.pad(block, lacking, mode="edge")
        return (_float_means if block.dtype.kind == "f" else _integer_means)(block, self.axes)

    def fill(self, coarser: np.ndarray, finer: np.ndarray) -> None:
        """Fill a block from the same in the level before, a few planes at a time."""
        plane = [n if axis in self.axes else 1 for axis, n in enumerate(coarser.shape)]
        size = grown(plane, coarser.shape, range(coarser.ndim), _PIXELS_AT_ONCE)
        for part in windows(coarser.shape, size):
            coarser[part] = self._reduced(finer[self.finer(part, finer.shape)])
