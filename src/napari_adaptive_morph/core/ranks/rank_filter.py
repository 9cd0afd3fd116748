"""A rank filter by one footprint, in whichever way is fastest. All ways give the same bits.

- Medians in 2D, up to 7 by 7: a sorting network. The time grows with the footprint's area.
- Larger footprints on masks: counting. The time grows with the footprint's corners.
- Boxes up to 255 by 255 on 8 bits in 2D: histograms of columns. The time hardly grows.
- Other large footprints: a sliding histogram of the pixels' sorted order. The time grows with the
  footprint's outline.
- The rest: bisection. The time grows with the area, and with the bits in the local range of values.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ... import kernels
from ..dtypes import flat_input, from_keys, to_keys
from ..footprints.shapes import Element
from ..threads import parallel_map, strips
from . import histograms, masks, ranks

# Each footprint's network is compiled apart, and larger ones take too long at that.
_WIDEST_NETWORK = 7

# A footprint as the networks take it: for each row, a tuple with an item for each point.
Rows = tuple[tuple[int, ...], ...]
Select = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


def _network(footprint: np.ndarray, rank: int) -> Rows | None:
    """A small footprint's rows, if they are unbroken and centred and the rank is the median."""
    if footprint.ndim != 2 or not 1 < footprint.shape[1] <= len(footprint) <= _WIDEST_NETWORK:
        return None
    widths = footprint.sum(axis=1)
    distances = np.abs(np.arange(footprint.shape[1]) - footprint.shape[1] // 2)
    centred = footprint == (2 * distances < widths[:, None])
    if rank == widths.sum() // 2 + 1 and widths.all() and centred.all():
        return tuple((0,) * points for points in widths.tolist())
    return None


def _middle(footprint: np.ndarray) -> int:
    return int(np.count_nonzero(footprint)) // 2 + 1


@lru_cache(maxsize=64)
def _network_of(element: Element) -> Rows | None:
    """Kept, because drawing the element would be a good part of a small median's time."""
    if 2 * max(element.halo) >= _WIDEST_NETWORK:
        return None
    footprint = element.mask()
    return _network(footprint, _middle(footprint))


def _counts_faster(plane: np.ndarray, rows: Rows) -> bool:
    return plane.dtype.kind == "b" and len(rows) > 3


def _by_network(plane: np.ndarray, rows: Rows) -> np.ndarray:
    (height, width), group = plane.shape, kernels.rank_networks.ROWS
    if plane.dtype.char in "?e":  # Kernels have no minimum for masks, and no float16.
        return from_keys(_by_network(to_keys(plane), rows), plane.dtype)
    if (lacking := kernels.BYTES // plane.itemsize + len(rows) - 1 - width) > 0:
        return _by_network(np.pad(plane, ((0, 0), (0, lacking)), "edge"), rows)[:, :width].copy()
    image, out = flat_input(plane).reshape(plane.shape), np.empty(plane.shape, plane.dtype)

    def strip(groups: tuple[int, int]) -> None:
        start, stop = groups
        kernels.rank_networks.median_rows(
            image, start * group, min(stop * group, height), rows, out
        )

    # Up to about half a millisecond, waking another thread costs as much as it saves.
    work = plane.nbytes * len(rows) // 64
    parallel_map(strip, strips(-(-height // group), work))
    return out


def _select_keys(keys: np.ndarray, footprint: np.ndarray, rank: int) -> np.ndarray:
    """As `select`, for keys of many values."""
    if rows := _network(footprint, rank):
        return _by_network(keys, rows)
    costs = {
        histograms.select_bytes: histograms.bytes_cost(keys, footprint),
        histograms.select_ordinals: histograms.ordinals_cost(keys, footprint),
    }
    sliding = min(costs, key=costs.__getitem__)
    if ranks.costs_more(keys, footprint, rank, costs[sliding]):
        return sliding(keys, footprint, rank)
    return ranks.select(keys, footprint, rank)


def select(plane: np.ndarray, footprint: np.ndarray, rank: int) -> np.ndarray:
    """The `rank`-th smallest value under an odd-sized footprint, with the edge pixel repeated."""
    if (rows := _network(footprint, rank)) and not _counts_faster(plane, rows):
        return _by_network(plane, rows)
    return in_turn(plane, lambda select, values: select(values, footprint, rank))


def in_turn(plane: np.ndarray, passes: Callable[[Select, np.ndarray], np.ndarray]) -> np.ndarray:
    """Call ``passes(select, values)`` with a plane as a mask if it is one, and else as keys."""
    if plane.dtype.kind == "b":
        return passes(masks.select, plane)
    keys = to_keys(plane)
    if not (ends := masks.two_values(keys)):
        return from_keys(passes(_select_keys, keys), plane.dtype)
    low, high = ends
    keys = passes(masks.select, keys == high).view(np.uint8) * (high - low)
    return from_keys(np.add(keys, low, out=keys), plane.dtype)


def median(plane: np.ndarray, element: Element) -> np.ndarray:
    """The median under an element; the upper one of an even number."""
    if (rows := _network_of(element)) and not _counts_faster(plane, rows):
        return _by_network(plane, rows)
    footprint = ranks.footprint_of(element)
    return select(plane, footprint, _middle(footprint))
