"""Rank filters by sliding histograms, block by block. Costs are rough nanoseconds for a pixel."""

import itertools
import math

import numpy as np
from numpy.typing import DTypeLike

from ... import kernels
from ..threads import parallel_map, split


def _aligned_zeros(size: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros that begin at a cache line, so that no vector of them lies across two."""
    line, length = kernels.BYTES, size * np.dtype(dtype).itemsize
    memory = np.zeros(length + line, np.uint8)
    start = -memory.__array_interface__["data"][0] % line
    return memory[start : start + length].view(dtype)


def _padded(keys: np.ndarray, footprint: np.ndarray) -> np.ndarray:
    return np.pad(keys, [(n // 2, n // 2) for n in footprint.shape], "edge")


def _blocks(shape: tuple[int, ...], most: list[int]) -> list[tuple[tuple[int, int], ...]]:
    """Start and stop along each axis, of blocks with at `most` such sides."""
    cuts = (split(n, -(-n // side)) for n, side in zip(shape, most, strict=True))
    return list(itertools.product(*cuts))


def bytes_cost(keys: np.ndarray, footprint: np.ndarray) -> float:
    """What `select_bytes` takes; infinite where it does not apply."""
    if keys.itemsize > 1 or keys.ndim != 2 or footprint.size >= 1 << 16 or not footprint.all():
        return math.inf
    return 15 + 3 * math.prod(1 + n / m for n, m in zip(footprint.shape, keys.shape, strict=True))


def select_bytes(keys: np.ndarray, footprint: np.ndarray, rank: int) -> np.ndarray:
    """The `rank`-th smallest key of 8 bits under a box of fewer than 65,536 points."""
    bins, segments = kernels.rank_histograms.BINS, kernels.rank_histograms.SEGMENTS
    padded, out = np.ascontiguousarray(_padded(keys, footprint)), np.empty(keys.shape, np.uint8)
    tallies, ones = _aligned_zeros(2 * bins * bins, np.uint16), np.tri(bins, dtype=np.uint16).T
    tallies[:] = np.concatenate([ones, -ones]).reshape(-1)

    def block(ends: tuple[tuple[int, int], ...]) -> None:
        (top, bottom), (left, right) = ends
        span = right - left + footprint.shape[1] - 1
        columns = _aligned_zeros((segments + 1) * span * bins, np.uint16)
        scratch = columns, _aligned_zeros((segments + 2) * bins, np.uint16), np.empty(segments, int)
        place = (top, left), (bottom - top, right - left)
        kernels.rank_histograms.select_bytes(
            padded, footprint.shape, *place, rank, tallies, *scratch, out
        )

    sides = [max(least, 4 * n) for least, n in zip((256, 512), footprint.shape, strict=True)]
    parallel_map(block, _blocks(keys.shape, sides))
    return out


def _block_sides(footprint: np.ndarray) -> list[int]:
    """Small blocks sort their halos too often; in large ones a window's ordinals lie far apart."""
    return [max(2 * n, {1: 4096, 2: 80}.get(footprint.ndim, 20)) for n in footprint.shape]


def _outline(footprint: np.ndarray, axis: int) -> np.ndarray:
    """-1 at the points that leave a footprint at a step along an axis, and 1 where they enter."""
    return -np.diff(footprint.astype(np.int8), axis=axis, prepend=np.int8(0), append=np.int8(0))


def ordinals_cost(keys: np.ndarray, footprint: np.ndarray) -> float:
    """What `select_ordinals` takes: a search, the footprint's outline, and sorting with halos."""
    sides = zip(footprint.shape, keys.shape, _block_sides(footprint), strict=True)
    sorted_pixels = math.prod(1 + (n - 1) / min(length, side) for n, length, side in sides)
    outline = int(np.count_nonzero(_outline(footprint, -1)))
    return 40 + outline + (10 if keys.itemsize <= 2 else 25) * sorted_pixels


def select_ordinals(keys: np.ndarray, footprint: np.ndarray, rank: int) -> np.ndarray:
    """The `rank`-th smallest key under an odd-sized footprint."""
    new_axes = (None,) * (3 - keys.ndim)
    sides = [1] * len(new_axes) + _block_sides(footprint)
    volume, footprint = keys[new_axes], footprint[new_axes]
    padded, out = _padded(volume, footprint), np.empty(volume.shape, keys.dtype)
    points = np.argwhere(footprint)
    outlines = [_outline(footprint, axis) for axis in (2, 1)]
    moves = [np.stack([np.argwhere(each < 0), np.argwhere(each > 0)], 1) for each in outlines]

    def block(ends: tuple[tuple[int, int], ...]) -> None:
        target = out[tuple(slice(*each) for each in ends)]
        wide = (slice(a, b + n - 1) for (a, b), n in zip(ends, footprint.shape, strict=True))
        source = padded[tuple(wide)]
        flat, (_, height, width) = source.reshape(-1), source.shape
        strides = np.array([height * width, width, 1])
        # NumPy's stable sort is a radix sort for up to 16 bits, and slow for more.
        order = np.argsort(flat, kind="stable" if keys.itemsize <= 2 else None)
        starts, places = np.arange(len(target)) * strides[0], np.empty(target.shape, np.intp)
        offsets = [each @ strides for each in (points, *moves)]
        inside = _aligned_zeros(flat.size + kernels.BYTES, np.uint8)
        scratch = np.empty(flat.size, np.uint32), inside
        kernels.rank_histograms.select_ordinals(
            order, starts, width, *offsets, rank, *scratch, places
        )
        target[...] = flat.take(places)

    parallel_map(block, _blocks(volume.shape, sides))
    return out.reshape(keys.shape)
