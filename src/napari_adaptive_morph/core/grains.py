"""Find grains: small patches that sharp steps set apart from their surroundings.

A step between neighbours is *sharp* if it is well above both the local roughness and the steps
just before and after it. Optics blur real structures, so their slopes fail that test. Nothing
depends on a grain's own value. A grain is then any of:

- a square with such steps around most of it, which finds grains that touch others or an edge;
- a small patch between such steps along every axis, which finds grains of any shape;
- a patch of up to twice the size that is mostly made of those, as where several grains overlap.
"""

import math
from functools import partial

import numpy as np

from . import ranks
from .dtypes import bits, difference
from .elements import Polytope
from .progress import checkpoint, steps
from .sequences import moves, run
from .threads import in_bands

# A sharp step exceeds twice its neighbour by this many times the roughness. A patch may have as
# few as four steps around it, so it needs higher ones than a square does.
_FOR_SQUARES, _FOR_PATCHES = 2.0, 5.0
# The share of a square's outline that must be sharp. A corner of a large object has a half.
_OUTLINE = 0.57
_ROUGHNESS_REACH = 6


def reach_of(max_radius: int) -> int:
    """How far away a pixel can be and still change the map."""
    return 3 * _longest(max_radius) + 4 * max_radius + _ROUGHNESS_REACH + 3


def largest_element(max_radius: int) -> int:
    """The largest radius in a map. Only grains that overlap or lie in a corner need so much."""
    return 2 * max_radius + 1


def _longest(max_radius: int) -> int:
    """The extent of the largest patch: two grains that touch, or a cosmic ray's short track."""
    return 4 * max_radius + 2


def _cut(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, stop))


def _padding(ndim: int, axis: int, width: int) -> list[tuple[int, int]]:
    return [(width, width) if each == axis else (0, 0) for each in range(ndim)]


def _rises(plane: np.ndarray, axis: int) -> np.ndarray:
    """The step from each pixel to the next, with 0 beyond both ends."""
    a, b = plane[_cut(axis, None, -1)], plane[_cut(axis, 1, None)]
    if plane.dtype.kind != "f" and plane.itemsize <= 2:
        rises = np.subtract(b, a, dtype=np.float32)
    else:
        with np.errstate(over="ignore"):
            sizes = np.minimum(
                difference(np.maximum(a, b), np.minimum(a, b)).astype(np.float32), 1e36
            )
        rises = np.where(b < a, -sizes, sizes)
    return np.pad(rises, _padding(plane.ndim, axis, 1))


def _roughness(plane: np.ndarray, rises: list[np.ndarray]) -> np.ndarray:
    """The typical step around each pixel."""
    steepest = np.max(
        [np.abs(each[_cut(axis, 1, None)]) for axis, each in enumerate(rises)], axis=0
    )
    # The upper half of a float's bits keeps its order and two digits, at half the cost.
    coarse = (bits(steepest) >> 16).astype(np.uint16)
    grid = np.zeros((2 * _ROUGHNESS_REACH + 1,) * plane.ndim, bool)
    grid[(slice(None, None, plane.ndim),) * plane.ndim] = True
    median = ranks.select(coarse, grid, int(grid.sum()) * 3 // 5)
    # Where all steps are equal the image is a mask, and each of them counts.
    median[median == Polytope((_ROUGHNESS_REACH,) * plane.ndim).move(coarse, True, False)] = 0
    return (median.astype(np.uint32) << 16).view(np.float32)


def _sharpness(rises: np.ndarray, axis: int) -> np.ndarray:
    """How far each rise exceeds twice those beside it. At the border that is without limit."""
    slope = np.maximum(np.maximum(rises[_cut(axis, None, -2)], rises[_cut(axis, 2, None)]), 0)
    excess = rises[_cut(axis, 1, -1)] - 2 * slope
    return np.pad(excess, _padding(rises.ndim, axis, 1), constant_values=np.inf)


def _line_sums(values: np.ndarray, axis: int, radius: int) -> np.ndarray:
    total = values.copy()
    for shift in range(1, min(radius + 1, values.shape[axis])):
        total[_cut(axis, shift, None)] += values[_cut(axis, None, -shift)]
        total[_cut(axis, None, -shift)] += values[_cut(axis, shift, None)]
    return total


def _squares(entries: list[np.ndarray], exits: list[np.ndarray], radius: int) -> np.ndarray:
    """The pixels of squares that are entered and left sharply around most of their outline."""
    ndim = len(entries)
    faces = 2 * ndim * (2 * radius + 1) ** (ndim - 1)
    found = np.zeros(entries[0].shape, np.min_scalar_type(2 * faces))
    for axis in range(ndim):
        # Counted in halves: nothing is known about the border, so it counts for one.
        entered, left = entries[axis] * np.uint8(2), exits[axis] * np.uint8(2)
        entered[_cut(axis, None, 1)] = left[_cut(axis, -1, None)] = 1
        sides = np.zeros_like(found)
        sides[_cut(axis, radius, None)] += entered[_cut(axis, None, -radius or None)]
        sides[_cut(axis, None, -radius or None)] += left[_cut(axis, radius, None)]
        for other in set(range(ndim)) - {axis}:
            sides = _line_sums(sides, other, radius)
        found += sides
    centres = found >= 2 * max(math.ceil(_OUTLINE * faces), min(faces // 2 + 2, faces))
    return Polytope((radius,) * ndim).move(centres, True, True)


def _widths(entered: np.ndarray, left: np.ndarray, axis: int, limit: int) -> np.ndarray:
    """The length of the run from an entry to the next exit; over `limit` where there is none."""
    width = np.ones(entered.shape, np.uint16)
    before, after = _cut(axis, None, -1), _cut(axis, 1, None)
    for mark, stop, old, new in ((entered, left, before, after), (left, entered, after, before)):
        reached = mark.copy()
        for _ in range(limit):
            width += ~reached
            reached[new] |= reached[old] & ~stop[old]
    return width


def _small_parts(mask: np.ndarray, limit: int, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of a mask that span at most `limit` pixels and are mostly seeds."""
    from scipy import ndimage

    labels, count = ndimage.label(mask, np.ones((3,) * mask.ndim))
    points = np.nonzero(mask)
    owners = labels[points]
    keep = np.bincount(owners, seeds[points] - 0.5, count + 1) > 0
    for place in points:
        first, last = np.full(count + 1, place.max(initial=0)), np.zeros(count + 1, int)
        np.minimum.at(first, owners, place)
        np.maximum.at(last, owners, place)
        keep &= last - first < limit
    parts = np.zeros_like(mask)
    parts[points] = keep[owners]
    return parts


def detect(plane: np.ndarray, max_radius: int) -> np.ndarray:
    """On each grain, the radius of the smallest square that does not fit into it; elsewhere 0."""
    if plane.size == 1:
        return np.zeros(plane.shape, np.uint16)
    function = partial(_detect, max_radius=max_radius)
    return in_bands(function, reach_of(max_radius), plane.squeeze()).reshape(plane.shape)


def _detect(plane: np.ndarray, max_radius: int) -> np.ndarray:
    radii = np.zeros(plane.shape, np.uint16)
    rises = [_rises(plane, axis) for axis in range(plane.ndim)]
    roughness, longest = _roughness(plane, rises), _longest(max_radius)
    ups, downs = (
        [_sharpness(sign * each, axis) for axis, each in enumerate(rises)] for sign in (1, -1)
    )

    def sharp(faces: list[np.ndarray], factor: float, *ends: int | None) -> list[np.ndarray]:
        threshold = factor * roughness
        return [each[_cut(axis, *ends)] > threshold for axis, each in enumerate(faces)]

    for into, out_of in steps([(ups, downs), (downs, ups)]):
        entries, exits = sharp(into, _FOR_PATCHES, None, -1), sharp(out_of, _FOR_PATCHES, 1, None)
        widths = [_widths(entries[axis], exits[axis], axis, longest) for axis in range(plane.ndim)]
        width = np.max(widths, axis=0)
        narrow = width <= 2 * max_radius + 1
        found = _small_parts(narrow, longest, narrow)
        entries, exits = sharp(into, _FOR_SQUARES, None, -1), sharp(out_of, _FOR_SQUARES, 1, None)
        for radius in range(1, max_radius + 1):
            checkpoint()
            found |= _squares(entries, exits, radius)
        found |= _small_parts(width <= longest, longest, found)
        for radius in range(largest_element(max_radius)):
            fits = run(found, moves([("open", Polytope((radius,) * plane.ndim))]))
            if not fits.any():
                break
            np.maximum(radii, fits * np.uint16(radius + 1), out=radii)
    return radii
