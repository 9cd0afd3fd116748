"""Find grains: small patches that sharp steps set apart from their surroundings.

A step between neighbours is *sharp* if it is well above both the local roughness and the steps
just before and after it. Optics blur real structures, so their slopes fail that test. Nothing
depends on a grain's own value. A grain is then any of:

- a square with such steps around most of it, which finds grains that touch others or an edge;
- a small patch between such steps along every axis, which finds grains of any shape;
- a patch of up to twice the size that is mostly made of those, as where several grains overlap.
"""

import math
from functools import partial, reduce

import numpy as np

from ..dtypes import bits, difference
from ..footprints.shapes import Polytope
from ..progress import checkpoint, steps
from ..threads import in_haloed_strips
from . import ranks
from .sequences import moves, run

# A sharp step exceeds twice its neighbour by this many times the roughness. A patch may have as
# few as four steps around it, so it needs higher ones than a square does.
_FOR_SQUARES, _FOR_PATCHES = 2.0, 5.0
# The share of a square's outline that must be sharp. A corner of a large object has a half.
_OUTLINE = 0.57
_ROUGHNESS_HALO = 6


def halo_of(max_radius: int) -> int:
    """How far away a pixel can be and still change the map."""
    return 3 * _longest(max_radius) + 4 * max_radius + _ROUGHNESS_HALO + 3


def largest_element(max_radius: int) -> int:
    """The largest radius in a map. Only grains that overlap or lie in a corner need so much."""
    return 2 * max_radius + 1


def _longest(max_radius: int) -> int:
    """The extent of the largest patch: two grains that touch, or a cosmic ray's short track."""
    return 4 * max_radius + 2


def _cut(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, slice(start, stop))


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
    return np.pad(rises, [(int(each == axis),) * 2 for each in range(plane.ndim)])


def _roughness(plane: np.ndarray, rises: list[np.ndarray]) -> np.ndarray:
    """The typical step around each pixel."""
    sizes = (np.abs(each[_cut(axis, 1, None)]) for axis, each in enumerate(rises))
    steepest = reduce(np.maximum, sizes)
    # The upper half of a float's bits keeps its order and two digits, at half the cost.
    coarse = (bits(steepest) >> 16).astype(np.uint16)
    grid = np.zeros((2 * _ROUGHNESS_HALO + 1,) * plane.ndim, bool)
    grid[(slice(None, None, plane.ndim),) * plane.ndim] = True
    median = ranks.select(coarse, grid, int(grid.sum()) * 3 // 5)
    # Where all steps are equal the image is a mask, and each of them counts.
    median[median == Polytope((_ROUGHNESS_HALO,) * plane.ndim).gather_max(coarse)] = 0
    return (median.astype(np.uint32) << 16).view(np.float32)


def _sharpness(rises: np.ndarray, axis: int) -> np.ndarray:
    """How far each rise exceeds twice those beside it. At the border that is without limit."""
    excess = np.empty_like(rises)
    excess[_cut(axis, None, 1)] = excess[_cut(axis, -1, None)] = np.inf
    inner = excess[_cut(axis, 1, -1)]
    np.maximum(rises[_cut(axis, None, -2)], rises[_cut(axis, 2, None)], out=inner)
    inner += np.abs(inner)  # Twice the slope, where that is positive.
    np.subtract(rises[_cut(axis, 1, -1)], inner, out=inner)
    return excess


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
    return Polytope((radius,) * ndim).scatter_max(centres)


def _widths(entered: np.ndarray, left: np.ndarray, axis: int, limit: int) -> np.ndarray:
    """The length of the run from an entry to the next exit; over `limit` where there is none."""
    width = np.ones(entered.shape, np.min_scalar_type(2 * limit + 1))
    before, after = _cut(axis, None, -1), _cut(axis, 1, None)
    for mark, stop, old, new in ((entered, left, before, after), (left, entered, after, before)):
        unreached = ~mark
        for _ in range(limit):
            width += unreached.view(np.uint8)
            unreached[new] &= unreached[old] | stop[old]
    return width


def _squeezed(places: np.ndarray, length: int) -> np.ndarray:
    """Places along an axis, with each gap between them made one pixel wide."""
    used = np.zeros(length + 1, bool)
    used[places] = used[places + 1] = True
    return np.cumsum(used)[places] - 1


def _small_parts(mask: np.ndarray, limit: int, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of a mask that span at most `limit` pixels and are mostly seeds."""
    from scipy import ndimage

    points = np.unravel_index(np.flatnonzero(mask), mask.shape)
    # Grains are sparse, so they are labelled with the empty space between them squeezed out.
    squeezed = tuple(map(_squeezed, points, mask.shape))
    small = np.zeros([place.max(initial=0) + 1 for place in squeezed], bool)
    small[squeezed] = True
    labels, count = ndimage.label(small, np.ones((3,) * mask.ndim))
    owners = labels[squeezed]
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
    return in_haloed_strips(function, halo_of(max_radius), plane.squeeze()).reshape(plane.shape)


def _detect(plane: np.ndarray, max_radius: int) -> np.ndarray:
    radii = np.zeros(plane.shape, np.uint16)
    rises = [_rises(plane, axis) for axis in range(plane.ndim)]
    roughness, longest = _roughness(plane, rises), _longest(max_radius)
    ups = [_sharpness(each, axis) for axis, each in enumerate(rises)]
    downs = [_sharpness(-each, axis) for axis, each in enumerate(rises)]
    for_patches, for_squares = _FOR_PATCHES * roughness, _FOR_SQUARES * roughness

    def sharp(
        faces: list[np.ndarray], threshold: np.ndarray, *ends: int | None
    ) -> list[np.ndarray]:
        return [each[_cut(axis, *ends)] > threshold for axis, each in enumerate(faces)]

    for into, out_of in steps([(ups, downs), (downs, ups)]):
        entries, exits = sharp(into, for_patches, None, -1), sharp(out_of, for_patches, 1, None)
        widths = [_widths(entries[axis], exits[axis], axis, longest) for axis in range(plane.ndim)]
        width = reduce(np.maximum, widths)
        narrow = width <= 2 * max_radius + 1
        found = _small_parts(narrow, longest, narrow)
        entries, exits = sharp(into, for_squares, None, -1), sharp(out_of, for_squares, 1, None)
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
