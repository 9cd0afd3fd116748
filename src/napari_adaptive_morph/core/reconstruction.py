"""Reconstruction, by scikit-image or by our kernel. Both work on keys, and give the same bits.

Both take a whole plane, because a flood in chunks has to visit each chunk about three times.
"""

import itertools
import math
import sys
from contextlib import closing
from typing import Literal, get_args

import numpy as np

from .. import kernels
from .dtypes import from_keys, to_keys
from .progress import checkpoint, steps
from .threads import in_row_strips, parallel_map, split, thread_count
from .validation import choice

Engine = Literal["scikit-image", "numba"]

# Sweeps between two chances to cancel, and for strips to hear of each other.
_SWEEPS = 8
# The fewest blocks that are worth a thread.
_STRIP = 1 << 13
# Rows shorter than this many blocks would be largely padding.
_SHORT_ROW = 4
# Nobody knows how many rounds it will take, so each counts for no progress.
_UNTIL_QUIET = range(sys.maxsize)


def bytes_per_pixel(engine: str, dtype: np.dtype) -> int:
    """The peak memory of an engine, with the copies made here. An unknown engine is refused."""
    is_ours = choice(engine, "engine", get_args(Engine)) == "numba"
    return 6 * dtype.itemsize if is_ours else 140


def _by_scikit_image(seed: np.ndarray, mask: np.ndarray, connectivity: int) -> np.ndarray:
    """scikit-image computes in floats, so it is given ranks where keys would be rounded."""
    from scipy.ndimage import generate_binary_structure
    from skimage.morphology import reconstruction

    dtype, values = mask.dtype, None
    if dtype.itemsize == 8:
        values, ranks = np.unique(np.stack([seed, mask]), return_inverse=True)
        seed, mask = ranks.reshape(2, *mask.shape)
    exact = np.float32 if dtype.itemsize <= 2 else np.float64
    footprint = generate_binary_structure(mask.ndim, connectivity)
    keys = reconstruction(seed.astype(exact), mask.astype(exact), footprint=footprint).astype(dtype)
    return keys if values is None else values[keys]


def _touching_rows(blocks: list[int], connectivity: int) -> tuple[np.ndarray, int]:
    """The kernel's `rows` and `wide`, for a plane with so many blocks along each axis."""
    strides = [math.prod(blocks[axis + 1 :]) for axis in range(len(blocks) - 1)]
    moves = sorted(itertools.product((-1, 0, 1), repeat=len(strides)), key=np.count_nonzero)
    rows = [np.dot(move, strides) for move in moves if np.count_nonzero(move) <= connectivity]
    return np.array(rows, np.int64), sum(int(np.count_nonzero(m) < connectivity) for m in moves)


def _by_sweeps(seed: np.ndarray, mask: np.ndarray, connectivity: int) -> np.ndarray:
    """Lay the keys out in blocks, and sweep over strips of those until nothing changes."""
    lanes, longest = kernels.BYTES // mask.itemsize, int(np.argmax(mask.shape))
    if mask.shape[-1] < min(_SHORT_ROW * lanes, mask.shape[longest]):
        seed, mask = seed.swapaxes(longest, -1), mask.swapaxes(longest, -1)
        return _by_sweeps(seed, mask, connectivity).swapaxes(longest, -1)

    # At least one pixel of padding follows along each axis.
    blocks = [*(n + 1 for n in mask.shape[:-1]), mask.shape[-1] // lanes + 1]
    rows, wide = _touching_rows(blocks, connectivity)
    count, halo = math.prod(blocks), int(rows.max()) + 1

    def pixels(flat: np.ndarray) -> np.ndarray:
        padded = flat[halo * lanes : (halo + count) * lanes].reshape(*blocks[:-1], -1)
        return padded[tuple(map(slice, mask.shape))]

    level, ceiling = (np.zeros((count + 2 * halo) * lanes, mask.dtype) for _ in range(2))

    def lay_out(part: slice) -> None:
        pixels(level)[part], pixels(ceiling)[part] = seed[part], mask[part]

    in_row_strips(lay_out, mask.shape)
    pending = np.ones(count + 2 * halo + kernels.BYTES, np.uint8)
    parts = max(min(thread_count(), count // max(_STRIP, 4 * halo)), 1)
    strips = [(halo + start, halo + stop) for start, stop in split(count, parts)]

    def sweep(strip: tuple[int, int]) -> bool:
        return kernels.reconstruction.sweep(level, ceiling, pending, rows, wide, *strip, _SWEEPS)

    # Pixels only rise, so a strip may read its neighbour's at any time. It may miss a flag that
    # the neighbour sets meanwhile, so the seams are swept again until a whole round is quiet.
    with closing(steps(_UNTIL_QUIET)) as rounds:
        for _ in rounds:
            if not any(parallel_map(sweep, strips)):
                break
            for seam, _stop in strips[1:]:
                pending[seam - halo : seam + halo] = 1
    return pixels(level)


def reconstruct(
    marker: np.ndarray,
    image: np.ndarray,
    *,
    above: bool = False,
    connectivity: int | None = None,
    engine: Engine = "scikit-image",
) -> np.ndarray:
    """Reconstruct a marker under the image, or `above` it, by default with full connectivity.

    The two have one dtype. The marker is first cut to the image.
    """
    checkpoint()
    # A singleton axis would be padded, which multiplies the memory.
    shape = [n for n in image.shape if n > 1] or [1]
    mask = to_keys(image, above).reshape(shape)
    marker, keys = marker.reshape(shape), np.empty(shape, mask.dtype)

    def cut(part: slice) -> tuple[int, int, bool]:
        own = np.minimum(to_keys(marker[part], above), mask[part], out=keys[part])
        return own.min(), own.max(), np.array_equal(own, mask[part])

    lows, highs, at_mask = zip(*in_row_strips(cut, keys.shape), strict=True)
    if min(lows) != max(highs) and not all(at_mask):
        flood = _by_sweeps if engine == "numba" else _by_scikit_image
        flooded = flood(keys, mask, min(connectivity or mask.ndim, mask.ndim))
        in_row_strips(lambda part: np.copyto(keys[part], flooded[part]), keys.shape)
    return from_keys(keys.reshape(image.shape), image.dtype, above)
