"""Rank filters on keys. Outside the image, the edge pixel is repeated."""

import math
from collections.abc import Callable

import numpy as np

from ... import kernels
from ..footprints.shapes import Element
from ..limits import MOST_RANK_POINTS
from ..progress import steps
from ..threads import parallel_map, strips


def check_rankable(element: Element) -> None:
    """Refuse an element that is too large to list its points."""
    if math.prod(2 * r + 1 for r in element.halo) > MOST_RANK_POINTS:
        raise ValueError(
            f"radius is too large for a rank filter: the element may span {MOST_RANK_POINTS:,} "
            f"pixels at most, but its radii are {element.halo}. Give a smaller radius."
        )


def footprint_of(element: Element) -> np.ndarray:
    """An element's mask, unless it is too large to list its points."""
    check_rankable(element)
    return element.mask()


class Padded:
    """A plane with its edges repeated, flat, and with a spare vector at its end."""

    def __init__(
        self, plane: np.ndarray, halo: tuple[int, ...], dtype: np.dtype | None = None
    ) -> None:
        self.inner = plane.shape
        self.shape = tuple(n + 2 * r for n, r in zip(plane.shape, halo, strict=True))
        self.flat = np.empty(math.prod(self.shape) + kernels.BYTES, dtype or plane.dtype)
        self.flat[-kernels.BYTES :] = 0
        array = self.flat[: -kernels.BYTES].reshape(self.shape)
        array[tuple(slice(r, r + n) for n, r in zip(plane.shape, halo, strict=True))] = plane
        with np.errstate(invalid="ignore"):
            for axis, (n, r) in enumerate(zip(plane.shape, halo, strict=True)):
                view = np.moveaxis(array, axis, 0)
                view[:r], view[r + n :] = view[r], view[r + n - 1]
        self.strides = np.array(array.strides) // array.itemsize
        rows = np.indices((*plane.shape[:-1], 1)).reshape(plane.ndim, -1).T
        # Where each of the plane's rows begins.
        self.starts = (rows + halo) @ self.strides

    def offsets(self, footprint: np.ndarray) -> np.ndarray:
        """The flat offsets of an odd-sized footprint's non-zero points."""
        return (np.argwhere(footprint) - np.array(footprint.shape) // 2) @ self.strides

    def by_rows(
        self, function: Callable[[np.ndarray, np.ndarray], None], cost: int, dtype: np.dtype
    ) -> np.ndarray:
        """Call ``function(starts, out)`` for strips of rows; `cost` is the work for each pixel."""
        out, width = np.empty(math.prod(self.inner), dtype), self.inner[-1]
        parallel_map(
            lambda rows: function(
                self.starts[slice(*rows)], out[rows[0] * width : rows[1] * width]
            ),
            strips(len(self.starts), out.size * cost, 1 << 27),
        )
        return out.reshape(self.inner)


def counting_dtype(keys: np.ndarray, points: int | np.integer) -> np.dtype:
    """The narrowest dtype that holds both the keys and a count of points."""
    return np.promote_types(keys.dtype, np.min_scalar_type(points))


def _everywhere(padded: Padded, offsets: np.ndarray, rank: int) -> np.ndarray:
    keys, width = padded.flat, padded.inner[-1]

    def rows(starts: np.ndarray, out: np.ndarray) -> None:
        row = np.empty(width + kernels.BYTES, keys.dtype)
        kernels.ranks.select_rows(keys, starts, width, offsets, rank, row, out)

    return padded.by_rows(rows, len(offsets) * keys.itemsize, keys.dtype)


def _at(padded: Padded, pixels: np.ndarray, offsets: np.ndarray, rank: int) -> np.ndarray:
    keys, lanes = padded.flat, kernels.BYTES // padded.flat.itemsize

    def some(ends: tuple[int, int]) -> np.ndarray:
        rows, columns = np.divmod(pixels[slice(*ends)], padded.inner[-1])
        places = np.pad(padded.starts[rows] + columns, (0, -len(rows) % lanes), "edge")
        table, out = np.empty(len(offsets) * lanes, keys.dtype), np.empty(len(places), keys.dtype)
        lines = np.arange(0, len(table), lanes)
        kernels.ranks.select_points(keys, places, offsets, rank, table, lines, out)
        return out[: len(rows)]

    return np.concatenate(
        parallel_map(some, strips(len(pixels), len(pixels) * len(offsets), 1 << 25))
    )


def _typical_bits(keys: np.ndarray, footprint: np.ndarray) -> float:
    """The mean bits in the range of the keys that one vector reads, at a few scattered places."""
    sides = np.array(footprint.shape)
    sides[-1] += kernels.BYTES // keys.itemsize
    # Steps of irrational shares of each axis spread evenly, and follow no pattern of the image.
    shares = np.outer(np.arange(1, 17), np.sqrt([2, 3, 5])[: keys.ndim]) % 1
    corners = (shares * np.maximum(keys.shape - sides, 0)).astype(int)
    blocks = (keys[tuple(map(slice, corner, corner + sides))] for corner in corners)
    return float(np.mean([int(np.ptp(block)).bit_length() for block in blocks]))


def costs_more(keys: np.ndarray, footprint: np.ndarray, rank: int, nanoseconds: float) -> bool:
    """Whether `select` would take longer for a pixel. It makes a pass, and one for each bit."""
    points = int(np.count_nonzero(footprint))
    passes = nanoseconds / (0.015 * points * counting_dtype(keys, points).itemsize)
    if rank in (1, points):
        return passes < 1
    # Few images need more passes than this, so small footprints are decided without a look.
    return passes < max(8, 4 * keys.itemsize) and passes < 1 + _typical_bits(keys, footprint)


def select(keys: np.ndarray, footprint: np.ndarray, rank: int) -> np.ndarray:
    """The `rank`-th smallest key under an odd-sized footprint."""
    halo = tuple(n // 2 for n in footprint.shape)
    padded = Padded(keys, halo, counting_dtype(keys, np.count_nonzero(footprint)))
    return _everywhere(padded, padded.offsets(footprint), rank).astype(keys.dtype, copy=False)


def medians(keys: np.ndarray, indices: np.ndarray, footprints: dict[int, np.ndarray]) -> np.ndarray:
    """Each pixel's median over the footprint of its index; the upper one of an even number.

    Pixels whose index has no footprint are kept, and cost nothing.
    """
    result = keys.copy()
    if not footprints:
        return result
    halo = tuple(np.max([each.shape for each in footprints.values()], axis=0) // 2)
    padded = Padded(
        keys, halo, counting_dtype(keys, max(map(np.count_nonzero, footprints.values())))
    )
    for index, footprint in steps(footprints.items()):
        offsets, chosen = padded.offsets(footprint), indices == index
        rank = len(offsets) // 2 + 1
        # Copying a pixel's neighbours costs about three times as much as ranking them in place.
        if 4 * np.count_nonzero(chosen) > chosen.size:
            np.copyto(result, _everywhere(padded, offsets, rank), "unsafe", chosen)
        else:
            pixels = np.flatnonzero(chosen)
            result.reshape(-1)[pixels] = _at(padded, pixels, offsets, rank)
    return result


def select_sums(
    values: np.ndarray, footprint: np.ndarray, addends: np.ndarray, rank: int
) -> np.ndarray:
    """The `rank`-th smallest sum of a value and an addend under a footprint. None is negative."""
    padded = Padded(values, tuple(n // 2 for n in footprint.shape), np.dtype(float))
    offsets, width, lanes = (
        padded.offsets(footprint),
        values.shape[-1],
        kernels.BYTES // 8,
    )
    # Adding 0 turns -0.0, whose bits would sort last, into 0.0.
    chosen, lines = addends[footprint] + 0.0, np.arange(len(offsets)) * lanes

    def rows(starts: np.ndarray, out: np.ndarray) -> None:
        scratch = (
            np.empty(len(offsets) * lanes),
            lines,
            np.empty(width + kernels.BYTES, np.uint64),
        )
        kernels.ranks.select_sums(padded.flat, starts, width, offsets, chosen, rank, *scratch, out)

    return padded.by_rows(rows, 32 * len(offsets), np.dtype(np.uint64)).view(float)
