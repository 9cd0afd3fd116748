"""Volumes of float32 whose slices have a mirrored frame, as the denoising kernels take them."""

from collections.abc import Callable

import numpy as np

from ... import kernels
from ..threads import parallel_map, strips

# Wide enough for the largest block, and a multiple of every stride and of two vectors.
FRAME = 32
# The pixels of a strip, several of which fit into a cache.
_STRIP = 1 << 16


def mirrored(places: np.ndarray, length: int) -> np.ndarray:
    """Places along an axis, with those outside it mirrored at its ends."""
    places = places % (2 * length)
    return np.minimum(places, 2 * length - 1 - places)


def _mirror_last(framed: np.ndarray, length: int) -> None:
    """Fill the frame along the last axis. A short image is mirrored again and again."""
    start, stop = FRAME, FRAME + length
    while start:
        count = min(start, length)
        framed[..., start - count : start] = framed[..., start : start + count][..., ::-1]
        start -= count
    while count := min(framed.shape[-1] - stop, length):
        framed[..., stop : stop + count] = framed[..., stop - count : stop][..., ::-1]
        stop += count


def aligned(size: int) -> np.ndarray:
    """Flat zeros of float32 that begin at a cache line."""
    array = np.zeros(size + 16, np.float32)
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

    def mirror(self, *arrays: np.ndarray) -> None:
        """Fill the frames from what they surround."""
        _, height, width = self.shape

        def mirror_one(array: np.ndarray) -> None:
            volume = array.reshape(-1, self.height, self.width)
            _mirror_last(volume[:, FRAME : FRAME + height], width)
            _mirror_last(volume.swapaxes(1, 2), height)

        parallel_map(mirror_one, arrays)

    def each_strip(self, function: Callable[[slice], None]) -> None:
        """Call for flat strips of whole rows, each within one slice and inside its frame."""
        size = self.depth * self.area
        cuts = strips(self.shape[1], size, _STRIP, across=self.depth)
        starts = range(FRAME * self.width, size, self.area)
        parts = [slice(z + a * self.width, z + b * self.width) for z in starts for a, b in cuts]
        parallel_map(function, parts)

    def rows_of(self, strip: slice) -> tuple[int, slice]:
        """A strip's slice and rows in the volume."""
        z, start = divmod(strip.start, self.area)
        first = start // self.width - FRAME
        return z, slice(first, first + (strip.stop - strip.start) // self.width)

    def blur(self, source: np.ndarray, sigma: float, spare: np.ndarray, out: np.ndarray) -> None:
        """Blur each slice of a mirrored array by a Gaussian. `out` may be `source`."""
        taps = np.arange(-blur_halo(sigma), blur_halo(sigma) + 1)
        weights = np.exp(-0.5 * (taps / sigma) ** 2)
        weights = (weights / weights.sum()).astype(np.float32)
        combine, down = kernels.means.combine, taps * self.width
        self.each_strip(lambda part: combine(source, down, weights, spare, part.start, part.stop))
        self.each_strip(lambda part: combine(spare, taps, weights, out, part.start, part.stop))


def blur_halo(sigma: float) -> int:
    """How far `Canvas.blur` looks."""
    return round(2.6 * sigma)
