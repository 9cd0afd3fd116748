"""Morphology of all labels at once. Planes hold unsigned integers.

No operator makes a pass for each label. Erosion and opening cost as the grey filters do, a dilation
costs pixels times radius, and smoothing costs pixels times the rows of the element.
"""

import math

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input
from ...core.footprints.shapes import Element
from ...core.minmax.decomposition import as_3d
from ...core.threads import in_flat_strips, in_row_strips, parallel_map, split, strips

# Squared distances are whole multiples of this part of the smallest pixel's. Ties are then exact
# wherever the pixel sizes are in a ratio of whole numbers up to 16, and in many more cases.
_PARTS = math.lcm(*range(1, 17)) ** 2
# A distance counts as within the radius also where division leaves it a hair beyond.
_HAIR = 1e-9
_BAND_PIXELS = 1 << 17
# Label numbers below this index a histogram as they are. Larger ones are ranked first.
_MOST_BINS = 1 << 22


def erode_labels(plane: np.ndarray, element: Element) -> np.ndarray:
    """Keep a label where it is both the least and the greatest value under the element."""
    lowest = element.gather_min(plane).reshape(-1)
    highest = element.gather_max(plane).reshape(-1)

    def keep_equal(strip: slice) -> None:
        lowest[strip] *= lowest[strip] == highest[strip]

    in_flat_strips(keep_equal, plane.size)
    return lowest.reshape(plane.shape)


def open_labels(plane: np.ndarray, element: Element) -> np.ndarray:
    """Scatter the erosion. Each label grows back within itself, so no two meet."""
    return element.scatter_max(erode_labels(plane, element))


class Ball:
    """All offsets within a Euclidean distance, with their squared lengths as whole numbers."""

    def __init__(self, radius: float, spacing: tuple[float, ...]) -> None:
        unit, radius = min(spacing), radius * (1 + _HAIR)
        self.halo = tuple(math.floor(radius / size) for size in spacing)
        weights = [
            round((size / unit) ** 2 * _PARTS) if reach else 0
            for size, reach in zip(spacing, self.halo, strict=True)
        ]
        common = math.gcd(_PARTS, *weights)
        # The least squared distance that is outside. The sum of two must fit the dtype.
        far = math.floor((radius / unit) ** 2 * (_PARTS // common)) + 1
        self.dtype = np.promote_types(np.min_scalar_type(2 * far), np.uint16)
        self.far = self.dtype.type(far)
        self._weights = [weight // common for weight in weights]

    def costs(self, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        """The squared length of 0, 1, ... steps along z, y and x, as far as they fit a shape."""
        absent = (np.zeros(1, self.dtype),) * (3 - len(shape))
        return absent + tuple(
            (np.arange(min(reach + 1, n), dtype=np.int64) ** 2 * weight).astype(self.dtype)
            for reach, n, weight in zip(self.halo, shape, self._weights, strict=True)
        )

    def mask(self) -> np.ndarray:
        """The ball as an odd-sized bool array around its origin."""
        offsets = np.ix_(*[np.arange(-reach, reach + 1) for reach in self.halo])
        squares = sum(weight * each**2 for weight, each in zip(self._weights, offsets, strict=True))
        return np.asarray(squares < int(self.far))


def dilate_labels(plane: np.ndarray, ball: Ball) -> np.ndarray:
    """Give each pixel the nearest label within a ball; at a tie, the smaller."""
    depth, height, width = shape = (1, 1, *plane.shape)[-3:]
    labels, costs = flat_input(plane), ball.costs(plane.shape)
    out = np.empty(plane.size, plane.dtype)
    reach = len(costs[1]) - 1
    rows = max(_BAND_PIXELS // width, 2 * reach, 1)

    def field(size: int) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(size, ball.dtype), np.empty(size, plane.dtype)

    def dilate(band: tuple[int, int, int]) -> None:
        slab, distances = field(min(rows + 2 * reach, height) * width), np.empty(width, ball.dtype)
        kernels.labels.nearest(
            labels, shape, band, costs, ball.far, slab, field(width), distances, out
        )

    bands = split(height, -(-height // rows))
    parallel_map(dilate, [(z, *band) for z in range(depth) for band in bands])
    return out.reshape(plane.shape)


def distinct_values(plane: np.ndarray) -> np.ndarray:
    """As ``numpy.unique``, but it sorts only one pixel of each run."""
    flat = plane.reshape(-1)
    return np.unique(np.concatenate([flat[:1], flat[1:][flat[1:] != flat[:-1]]]))


def smooth_labels(plane: np.ndarray, element: Element) -> np.ndarray:
    """Give each pixel the value that more than half of its element has, if there is one."""
    bins = int(max(in_row_strips(lambda part: plane[part].max(), plane.shape))) + 1
    if bins <= _MOST_BINS:
        return _majority(plane, element, bins)
    values = distinct_values(plane)
    ranks = np.searchsorted(values, plane).astype(np.min_scalar_type(len(values)))
    return np.asarray(values[_majority(ranks, element, len(values))])


def _majority(plane: np.ndarray, element: Element, bins: int) -> np.ndarray:
    depth, height, width = shape = as_3d(plane.shape)
    chords, margin = np.ascontiguousarray(element.chords(), np.int64), element.halo[-1]
    lines = plane.reshape(-1, width)
    wider = np.empty((len(lines), width + 2 * margin), plane.dtype)

    def pad(part: slice) -> None:
        wider[part, margin : margin + width] = lines[part]
        wider[part, :margin], wider[part, margin + width :] = lines[part, :1], lines[part, -1:]

    in_row_strips(pad, lines.shape)
    padded = flat_input(wider)
    out = np.empty(plane.size, plane.dtype)

    def vote(rows: tuple[int, int]) -> None:
        counts, starts = np.zeros(bins, np.int64), np.empty(len(chords), np.int64)
        changes = np.empty(width, bool)
        kernels.labels.majority(padded, shape, rows, chords, counts, starts, changes, out)

    parallel_map(vote, strips(depth * height, plane.size * len(chords), 1 << 25))
    return out.reshape(plane.shape)
