"""Skeletons of one plane. Outside the plane is background."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from ... import kernels
from ...core.footprints.families import ElementTable, FootprintFamily
from ...core.footprints.shapes import Element, unit_step
from ...core.minmax.decomposition import PLACES, as_3d
from ...core.progress import checkpoint, steps
from ...core.threads import haloed_strips, parallel_map, side_by_side, split
from ._elements import Variant

_COARSE = 4
_GROUP_PIXELS = 1 << 18
# How many erosions a strip goes through before it meets its neighbours again.
_ROUND = 16


def _framed(plane: np.ndarray, halo: tuple[int, ...]) -> tuple[np.ndarray, tuple[slice, ...]]:
    """A plane with a frame of zeros, and the index that takes the frame off."""
    inner = tuple(slice(r, r + n) for r, n in zip(halo, plane.shape, strict=True))
    return np.pad(plane, [(r, r) for r in halo]), inner


def _step(family: FootprintFamily, level: int) -> Element:
    if family.is_chain:
        return family.between(level - 1, level)
    # A disk dilated by a cross lies within the next disk, which is all that a step must do.
    ndim = len(family.spacing)
    return (
        unit_step(ndim, tuple(range(ndim)), cross=True)
        if isinstance(family.footprint, str)
        else family(1)
    )


def _ridges(family: FootprintFamily, depth: np.ndarray) -> np.ndarray:
    """Where no deeper pixel is a step away. `depth` counts the erosions that hold a pixel."""
    # Steps differ at most between odd and even levels.
    odd, even = (_step(family, level).scatter_max(depth) for level in (1, 2))
    is_odd = (depth & 1) > 0
    return (is_odd & (odd <= depth)) | (~is_odd & (even <= depth) & (depth > 0))


def _erode_round(
    family: FootprintFamily, first: int, mask: np.ndarray, depth: np.ndarray
) -> np.ndarray | None:
    """Erode from level `first` on, and count in `depth`. Returns what is left, if anything is."""
    elements = [_step(family, level) for level in range(first, first + _ROUND)]
    left = np.zeros(mask.shape, bool)

    def erode(strip: tuple[slice, slice, slice]) -> bool:
        own, wide, inner = strip
        eroded = mask[wide]
        for element in elements:
            checkpoint()
            depth[own] += eroded[inner].view(np.uint8)
            eroded = element.gather_min(eroded)
            if not eroded[inner].any():
                return False
        left[own] = eroded[inner]
        return True

    halo = sum(element.halo[0] for element in elements)
    return left if any(parallel_map(erode, haloed_strips(mask.shape, halo))) else None


def _depths(mask: np.ndarray, family: FootprintFamily) -> np.ndarray:
    """How many erosions of a framed mask hold each pixel."""
    if isinstance(family.footprint, str) and not family.is_chain:
        from scipy.ndimage import distance_transform_edt

        return np.ceil(distance_transform_edt(mask)).astype(np.uint32)
    depth, level = np.zeros(mask.shape, np.uint8), 1
    left: np.ndarray | None = mask
    while left is not None:
        depth = depth.astype(np.min_scalar_type(level + _ROUND), copy=False)
        left, level = _erode_round(family, level, left, depth), level + _ROUND
    return depth


def classical(mask: np.ndarray, family: FootprintFamily) -> tuple[np.ndarray, np.ndarray]:
    """Lantuéjoul's points and their levels: each erosion minus its opening by the next step."""
    halo = _step(family, 1).halo
    depth = _depths(_framed(mask, halo)[0], family)

    def find(strip: tuple[slice, slice, slice]) -> tuple[np.ndarray, np.ndarray]:
        own, wide, inner = strip
        found = np.flatnonzero(_ridges(family, depth[wide])[inner])
        found += own.start * depth[0].size
        points = np.column_stack(np.unravel_index(found, depth.shape)) - halo
        return points, depth.take(found).astype(np.int64) - 1

    points, levels = zip(*parallel_map(find, haloed_strips(depth.shape, halo[0])), strict=True)
    return np.concatenate(points), np.concatenate(levels)


def _items(
    points: np.ndarray, radii: np.ndarray, shapes: np.ndarray, families: Sequence[FootprintFamily]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The items and chords of `kernels.skeleton_covering`, and each item's area."""
    kinds, which = np.unique(radii * len(families) + shapes, return_inverse=True)
    pairs = [divmod(int(kind), len(families)) for kind in kinds]
    chords = [families[shape](level).chords() for level, shape in steps(pairs)]
    ends = np.cumsum([0, *map(len, chords)])
    items = np.zeros((len(points), 5), np.int64)
    items[:, PLACES[points.shape[1]]] = points
    items[:, 3], items[:, 4] = ends[which], ends[which + 1]
    return items, np.concatenate(chords), np.array([each[:, 3].sum() for each in chords])[which]


def _groups(
    mask: np.ndarray, points: np.ndarray, families: Sequence[FootprintFamily]
) -> list[np.ndarray]:
    """The points of a few neighbouring objects at a time: these can be covered side by side."""
    count = -(-mask.size // _GROUP_PIXELS)
    # An array's element may be disconnected, and so lie in several objects.
    if count == 1 or not isinstance(families[0].footprint, str):
        return [np.arange(len(points))]
    from scipy.ndimage import label

    # On a coarser grid some objects merge, which does no harm, and labelling is far faster.
    for axis in range(mask.ndim):
        fine = np.moveaxis(mask, axis, 0)
        coarse = fine[::_COARSE].copy("K")
        for start in range(1, _COARSE):
            coarse[: len(fine[start::_COARSE])] |= fine[start::_COARSE]
        mask = np.moveaxis(coarse, 0, axis)
    labels, objects = label(mask)
    owners = (labels[tuple(points.T // _COARSE)].astype(int) - 1) * count // objects
    order = np.argsort(owners, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
    return sorted(groups, key=len, reverse=True)


def minimal(
    mask: np.ndarray,
    points: np.ndarray,
    radii: np.ndarray,
    shapes: np.ndarray,
    families: Sequence[FootprintFamily],
) -> np.ndarray:
    """The indices of a few of the points whose elements cover as much as all of them do."""
    if not len(points):
        return np.zeros(0, int)
    (items, chords, areas), groups = side_by_side(
        partial(_items, points, radii, shapes, families), partial(_groups, mask, points, families)
    )
    covers, sizes = np.zeros(mask.size, np.int32), as_3d(mask.shape)

    def cover(group: np.ndarray) -> np.ndarray:
        heap = np.sort(areas[group] << 32 | group)[::-1].copy()
        chosen, count = np.empty(len(group), np.int64), 0
        while heap[0] >> 32:
            checkpoint()
            count = kernels.skeleton_covering.choose(
                covers, sizes, items, chords, heap, chosen, count, 1 << 20
            )
        keep = np.empty(count, bool)
        kernels.skeleton_covering.prune(covers, sizes, items[chosen[:count]], chords, keep)
        return chosen[:count][keep]

    return np.sort(np.concatenate(parallel_map(cover, groups)))


def paint(
    shape: tuple[int, ...],
    points: np.ndarray,
    radii: np.ndarray,
    shapes: np.ndarray,
    families: Sequence[FootprintFamily],
) -> np.ndarray:
    """The union of the points' elements."""
    mask = np.zeros(shape, bool)
    if len(points):
        items, chords, areas = _items(points, radii, shapes, families)
        for start, stop in steps(split(len(items), int(areas.sum() >> 28) + 1)):
            kernels.skeleton_covering.paint(
                mask.reshape(-1), as_3d(shape), items[start:stop], chords
            )
    return mask


def _variant(indices: np.ndarray, elements: ElementTable) -> tuple[Variant, tuple[int, ...]]:
    halo = elements.halo(int(indices.max()))
    return Variant(_framed(indices, halo)[0], elements), halo


def variant_depths(mask: np.ndarray, indices: np.ndarray, elements: ElementTable) -> np.ndarray:
    """At each point of the variant skeleton, 1 + the erosions that it took; elsewhere 0."""
    structure, halo = _variant(indices, elements)
    current, inner = _framed(mask.view(np.uint8), halo)
    depths = np.zeros(current.shape, np.uint32)
    for depth in itertools.count(1):
        checkpoint()
        eroded = structure.gather_min(current)
        if np.array_equal(eroded, current):
            depths[current > 0] = depth
            break
        depths[current > structure.scatter_max(eroded)] = depth
        current = eroded
    return depths[inner]


def variant_paint(depths: np.ndarray, indices: np.ndarray, elements: ElementTable) -> np.ndarray:
    """Undo `variant_depths`."""
    structure, halo = _variant(indices, elements)
    depths, inner = _framed(depths, halo)
    mask = np.zeros(depths.shape, np.uint8)
    for depth in steps(range(int(depths.max()), 0, -1)):
        mask = structure.scatter_max(mask) | (depths == depth)
    return mask[inner] > 0
