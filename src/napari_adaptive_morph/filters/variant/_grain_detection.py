"""Find grains: small patches that sharp steps set apart from their surroundings.

Optics blur real structures, so their slopes have no `sharp_steps`. A grain need not be saturated.
It is any of:

- a square with such steps around most of it, which finds grains that touch others or an edge;
- a small patch between such steps along every axis, which finds grains of any shape;
- a cluster of `outliers`, which finds faint grains and those of unequal values;
- a patch of up to twice the size that is mostly made of those, as where several grains overlap.
"""

import math
from functools import partial, reduce

import numpy as np

from ...core.dtypes import is_mask
from ...core.footprints.shapes import Polytope
from ...core.progress import checkpoint, steps
from ...core.sequences import moves, run
from ...core.threads import in_haloed_strips, parallel_map
from . import _grain_edges
from . import _outliers as outliers
from ._grain_edges import Steps, cut
from ._outliers import Margin

# A sharp step exceeds twice its neighbour by this many times the roughness. A patch may have as
# few as four steps around it, so it needs higher ones than a square does.
_FOR_SQUARES, _FOR_PATCHES = 2.0, 5.0
# The share of a square's outline that must be sharp. A corner of a large object has a half.
_OUTLINE = 0.57
# A patch's edge is this many times the step outside it. A Gaussian of 0.8 pixels reaches 4.
_OVER_SKIRT = 6.0


def halo_of(max_radius: int) -> int:
    """How far away a pixel can be and still change the map."""
    return 3 * _longest(max_radius) + 4 * max_radius + _grain_edges.HALO + 3


def largest_element(max_radius: int) -> int:
    """The largest radius in a map. Only grains that overlap or lie in a corner need so much."""
    return 2 * max_radius + 1


def _longest(max_radius: int) -> int:
    """The extent of the largest patch: two grains that touch, or a cosmic ray's short track."""
    return 4 * max_radius + 2


def _line_sums(values: np.ndarray, axis: int, radius: int) -> np.ndarray:
    total = values.copy()
    for shift in range(1, min(radius + 1, values.shape[axis])):
        total[cut(axis, shift, None)] += values[cut(axis, None, -shift)]
        total[cut(axis, None, -shift)] += values[cut(axis, shift, None)]
    return total


def _squares(entries: list[np.ndarray], exits: list[np.ndarray], radius: int) -> np.ndarray:
    """The pixels of squares that are entered and left sharply around most of their outline."""
    ndim = len(entries)
    faces = 2 * ndim * (2 * radius + 1) ** (ndim - 1)
    found = np.zeros(entries[0].shape, np.min_scalar_type(2 * faces))
    for axis in range(ndim):
        # Counted in halves: nothing is known about the border, so it counts for one.
        entered, left = entries[axis] * np.uint8(2), exits[axis] * np.uint8(2)
        entered[cut(axis, None, 1)] = left[cut(axis, -1, None)] = 1
        sides = np.zeros_like(found)
        sides[cut(axis, radius, None)] += entered[cut(axis, None, -radius or None)]
        sides[cut(axis, None, -radius or None)] += left[cut(axis, radius, None)]
        for other in set(range(ndim)) - {axis}:
            sides = _line_sums(sides, other, radius)
        found += sides
    centres = found >= 2 * max(math.ceil(_OUTLINE * faces), min(faces // 2 + 2, faces))
    return Polytope((radius,) * ndim).scatter_max(centres)


def _widths(entered: np.ndarray, left: np.ndarray, axis: int, limit: int) -> np.ndarray:
    """The length of the run from an entry to the next exit; over `limit` where there is none."""
    width = np.ones(entered.shape, np.min_scalar_type(2 * limit + 1))
    before, after = cut(axis, None, -1), cut(axis, 1, None)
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


def detect(plane: np.ndarray, max_radius: int, margin: Margin) -> np.ndarray:
    """On each grain, the radius of the smallest square that does not fit into it; elsewhere 0."""
    if plane.size == 1:
        return np.zeros(plane.shape, np.uint16)
    function = partial(_detect, max_radius=max_radius, margin=margin)
    return in_haloed_strips(function, halo_of(max_radius), plane.squeeze()).reshape(plane.shape)


def detect_in_slices(plane: np.ndarray, max_radius: int, margin: Margin) -> np.ndarray | None:
    """As `detect` in each slice of a volume from a camera, whose defects repeat through Z.

    None for any other plane: without noise, a thin line along Z is an object.
    """
    if plane.squeeze().ndim < 3 or not margin.is_noisy:
        return None
    return np.stack(parallel_map(lambda each: detect(each, max_radius, margin), list(plane)))


def _detect(plane: np.ndarray, max_radius: int, margin: Margin) -> np.ndarray:
    radii, levels = np.zeros(plane.shape, np.uint16), outliers.levels_of(plane)
    sharp = _grain_edges.find(plane, margin.of_steps(levels))
    found = [_enclosed(sharp, plane.shape, max_radius, bright) for bright in steps([True, False])]
    if plane.ndim < 3 and (margin.is_noisy or not is_mask(plane)):
        found.append(outliers.clusters(levels, max_radius, margin))
    for grains in found:
        for radius in range(largest_element(max_radius) if grains.any() else 0):
            fits = run(grains, moves([("open", Polytope((radius,) * plane.ndim))]))
            if not fits.any():
                break
            np.maximum(radii, fits * np.uint16(radius + 1), out=radii)
    return radii


def _edges(own: Steps, bright: bool, of_patches: bool) -> np.ndarray:
    """The pixels whose step is sharp enough for the edge of a square, or of a patch."""
    times = _FOR_PATCHES if of_patches else _FOR_SQUARES
    is_edge = (own.is_bright == bright) & (own.sharpness > times * own.roughness)
    if of_patches:
        is_edge &= own.size >= _OVER_SKIRT * own.skirt
    return own.pixels[is_edge]


class _Outlines:
    """Where grains are entered and left along each axis. The image's border counts as an edge.

    Rows and columns that are out of the reach of every other edge are left out.
    """

    def __init__(self, edges: list[list[np.ndarray]], shape: tuple[int, ...], reach: int) -> None:
        points = np.unravel_index(
            np.concatenate([each for sides in edges for each in sides]), shape
        )
        self.kept = []
        for places, length in zip(points, shape, strict=True):
            has_edge = np.bincount(places, minlength=length) > 0
            self.kept.append(np.flatnonzero(Polytope((reach,)).gather_max(has_edge)))
        self.is_empty = not len(points[0])

        def marks(pixels: np.ndarray, border: tuple[slice, ...]) -> np.ndarray:
            marked = np.zeros([len(each) for each in self.kept], bool)
            marked[*map(np.searchsorted, self.kept, np.unravel_index(pixels, shape))] = True
            marked[border] = True
            return marked

        self.entries = [marks(own, cut(axis, None, 1)) for axis, (own, _) in enumerate(edges)]
        self.exits = [marks(own, cut(axis, -1, None)) for axis, (_, own) in enumerate(edges)]

    def part_of(self, mask: np.ndarray) -> np.ndarray:
        """A mask of the whole image, without what is left out."""
        for axis, kept in enumerate(self.kept):
            mask = mask.take(kept, axis)
        return mask

    def add_to(self, mask: np.ndarray, found: np.ndarray) -> None:
        """Mark what was found in a mask of the whole image."""
        mask[*map(np.take, self.kept, np.unravel_index(np.flatnonzero(found), found.shape))] = True


def _enclosed(
    sharp: list[tuple[Steps, Steps]], shape: tuple[int, ...], max_radius: int, bright: bool
) -> np.ndarray:
    """The grains of one polarity that sharp steps enclose."""
    grains, longest = np.zeros(shape, bool), _longest(max_radius)

    def outlines(of_patches: bool, reach: int) -> _Outlines:
        edges = [[_edges(own, bright, of_patches) for own in sides] for sides in sharp]
        return _Outlines(edges, shape, reach)

    if max_radius and not (squares := outlines(False, 2 * max_radius + 1)).is_empty:
        for radius in range(1, max_radius + 1):
            checkpoint()
            squares.add_to(grains, _squares(squares.entries, squares.exits, radius))
    if not (patches := outlines(True, longest + 1)).is_empty:
        pairs = enumerate(zip(patches.entries, patches.exits, strict=True))
        width = reduce(np.maximum, (_widths(*pair, axis, longest) for axis, pair in pairs))
        narrow = width <= 2 * max_radius + 1
        found = _small_parts(narrow, longest, narrow) | patches.part_of(grains)
        patches.add_to(grains, found | _small_parts(width <= longest, longest, found))
    return grains
