"""Volumes of float32 whose slices have a mirrored frame, as the denoising kernels take them."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from ... import kernels
from ...core.smoothing import mirrored
from ...core.threads import parallel_map, strips

# Wide enough for the largest block, and a multiple of every stride and of two vectors.
FRAME = 32
# The pixels of a strip, several of which fit into a cache.
_STRIP = 1 << 16


@lru_cache(64)
def _frame(length: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Along a framed axis, the places that are mirrored, and those up to `reach` outside."""
    outside = np.r_[-min(reach, FRAME) : 0, length : length + reach]
    return FRAME + mirrored(outside, length), FRAME + outside


@cache
def _gaussian(sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The taps of a blur, and their weights."""
    taps = np.arange(-blur_halo(sigma), blur_halo(sigma) + 1)
    weights = np.exp(-0.5 * (taps / sigma) ** 2)
    return taps, (weights / weights.sum()).astype(np.float32)


def aligned(size: int, make: Callable[..., np.ndarray] = np.zeros) -> np.ndarray:
    """A flat array of float32 that begins at a cache line."""
    array = make(size + 16, np.float32)
    return array[-array.ctypes.data % 64 // 4 :][:size]


class Canvas:
    """The layout of flat arrays that hold a volume of some shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = self.depth, height, width = shape
        self.height = -(-height // 8) * 8 + 2 * FRAME
        # An odd multiple, or all the rows of a column would compete for one place in the cache.
        self.width = (-(-width // FRAME) + 2 | 1) * FRAME
        self.area = self.height * self.width
        self._spare: list[np.ndarray] = []

    def new(self) -> np.ndarray:
        """An array of any finite values."""
        return self._spare.pop() if self._spare else aligned(self.depth * self.area)

    def release(self, *arrays: np.ndarray) -> None:
        """Take arrays back for `new`. Fresh memory costs more than a pass over it."""
        self._spare += arrays

    def inside(self, array: np.ndarray) -> np.ndarray:
        """A view of the volume without its frame."""
        rows, columns = (slice(FRAME, FRAME + n) for n in self.shape[1:])
        return array.reshape(-1, self.height, self.width)[:, rows, columns]

    def mirror(self, *arrays: np.ndarray, reach: int | None = None) -> None:
        """Fill the frames from what they surround: wholly, or as far as some `reach`."""
        _, height, width = self.shape
        columns = _frame(width, reach or self.width - FRAME - width)
        sources, targets = _frame(height, reach or self.height - FRAME - height)

        def mirror_one(array: np.ndarray) -> None:
            kernels.denoise_means.copy_columns(array, self.width, *columns)
            volume = array.reshape(-1, self.height, self.width)
            volume[:, targets] = volume[:, sources]

        parallel_map(mirror_one, arrays)

    def each_strip(self, function: Callable[[slice], None]) -> None:
        """Call for flat strips of whole rows, each within one slice and inside its frame."""
        size = self.depth * self.area
        cuts = strips(self.shape[1], size, _STRIP, across=self.depth)
        starts = range(FRAME * self.width, size, self.area)
        parts = [slice(z + a * self.width, z + b * self.width) for z in starts for a, b in cuts]
        parallel_map(function, parts)

    def pixelwise(
        self, kernel: Callable[..., None], arrays: Sequence[np.ndarray], *numbers: float
    ) -> None:
        """Call a kernel of `blending` for each strip of some arrays."""
        self.each_strip(lambda part: kernel(*(each[part] for each in arrays), *numbers))

    def rows_of(self, strip: slice) -> tuple[int, slice]:
        """A strip's slice and rows in the volume."""
        z, start = divmod(strip.start, self.area)
        first = start // self.width - FRAME
        return z, slice(first, first + (strip.stop - strip.start) // self.width)

    def blur(
        self, source: np.ndarray, sigma: float, strip: slice, out: np.ndarray | None = None
    ) -> np.ndarray:
        """A strip of a mirrored array, blurred by a Gaussian within its slice."""
        (taps, weights), size = _gaussian(sigma), strip.stop - strip.start
        down = aligned(size + 2 * FRAME, np.empty)
        down[:FRAME] = down[-FRAME:] = 0
        out = aligned(size, np.empty) if out is None else out
        kernels.denoise_means.combine(
            source, strip.start, taps * self.width, weights, down[FRAME:-FRAME]
        )
        kernels.denoise_means.combine(down, FRAME, taps, weights, out)
        return out


def blur_halo(sigma: float) -> int:
    """How far `Canvas.blur` looks."""
    return round(2.6 * sigma)
