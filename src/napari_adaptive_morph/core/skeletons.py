"""Skeletons of one plane. Outside the plane is background."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from .. import kernels
from .elements import Element, unit_step
from .levels import Levels
from .pipeline import PLACES, as_3d
from .progress import checkpoint, steps
from .threads import in_bands, parallel_map, split, strips
from .variant import Palette, Variant

_COARSE = 4


def _framed(plane: np.ndarray, reach: tuple[int, ...]) -> tuple[np.ndarray, tuple[slice, ...]]:
    """A plane with a frame of zeros, and the index that takes the frame off."""
    inner = tuple(slice(r, r + n) for r, n in zip(reach, plane.shape, strict=True))
    return np.pad(plane, [(r, r) for r in reach]), inner


def _step(levels: Levels, level: int) -> Element:
    if levels.is_chain:
        return levels.between(level - 1, level)
    # A disk dilated by a cross lies within the next disk, which is all that a step must do.
    ndim = len(levels.spacing)
    return (
        unit_step(ndim, tuple(range(ndim)), cross=True)
        if isinstance(levels.footprint, str)
        else levels(1)
    )


def _ridges(levels: Levels, depth: np.ndarray) -> np.ndarray:
    """Where no deeper pixel is a step away. `depth` counts the erosions that hold a pixel."""
    # Steps differ at most between odd and even levels.
    odd, even = (_step(levels, level).move(depth, True, True) for level in (1, 2))
    is_odd = (depth & 1) > 0
    return (is_odd & (odd <= depth)) | (~is_odd & (even <= depth) & (depth > 0))


def classical(mask: np.ndarray, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Lantuéjoul's points and their levels: each erosion minus its opening by the next step."""
    reach = _step(levels, 1).reach
    eroded, inner = _framed(mask, reach)
    if isinstance(levels.footprint, str) and not levels.is_chain:
        from scipy.ndimage import distance_transform_edt

        depth = np.ceil(distance_transform_edt(eroded)).astype(np.uint32)
    else:
        depth, spare = np.zeros(eroded.shape, np.uint8), np.empty_like(eroded)
        for level in itertools.count(1):
            checkpoint()
            if not eroded.any():
                break
            depth = depth.astype(np.min_scalar_type(level), copy=False)
            depth += eroded.view(np.uint8)
            eroded, spare = _step(levels, level).move(eroded, False, False, spare), eroded
    found = in_bands(partial(_ridges, levels), reach[0], depth)[inner]
    points = np.unravel_index(np.flatnonzero(found), mask.shape)
    return np.column_stack(points), depth[inner][points].astype(np.int64) - 1


def _items(
    points: np.ndarray, radii: np.ndarray, shapes: np.ndarray, families: Sequence[Levels]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The items and chords of `kernels.covering`, and each item's area."""
    kinds, which = np.unique(radii * len(families) + shapes, return_inverse=True)
    pairs = [divmod(int(kind), len(families)) for kind in kinds]
    chords = [families[shape](level).chords() for level, shape in steps(pairs)]
    ends = np.cumsum([0, *map(len, chords)])
    items = np.zeros((len(points), 5), np.int64)
    items[:, PLACES[points.shape[1]]] = points
    items[:, 3], items[:, 4] = ends[which], ends[which + 1]
    return items, np.concatenate(chords), np.array([each[:, 3].sum() for each in chords])[which]


def _groups(mask: np.ndarray, points: np.ndarray, families: Sequence[Levels]) -> list[np.ndarray]:
    """The points of a few neighbouring objects at a time: these can be covered side by side."""
    count = len(strips(mask.size, mask.size, 1 << 19))
    # An array's element may be in pieces, and so lie in several objects.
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
    return np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)


def minimal(
    mask: np.ndarray,
    points: np.ndarray,
    radii: np.ndarray,
    shapes: np.ndarray,
    families: Sequence[Levels],
) -> np.ndarray:
    """The indices of a few of the points whose elements cover as much as all of them do."""
    if not len(points):
        return np.zeros(0, int)
    items, chords, areas = _items(points, radii, shapes, families)
    covers, sizes = np.zeros(mask.size, np.int32), as_3d(mask.shape)

    def cover(group: np.ndarray) -> np.ndarray:
        heap = np.sort(areas[group] << 32 | group)[::-1].copy()
        chosen, count = np.empty(len(group), np.int64), 0
        while heap[0] >> 32:
            checkpoint()
            count = kernels.covering.choose(
                covers, sizes, items, chords, heap, chosen, count, 1 << 20
            )
        keep = np.empty(count, bool)
        kernels.covering.prune(covers, sizes, items[chosen[:count]], chords, keep)
        return chosen[:count][keep]

    return np.sort(np.concatenate(parallel_map(cover, _groups(mask, points, families))))


def paint(
    shape: tuple[int, ...],
    points: np.ndarray,
    radii: np.ndarray,
    shapes: np.ndarray,
    families: Sequence[Levels],
) -> np.ndarray:
    """The union of the points' elements."""
    mask = np.zeros(shape, bool)
    if len(points):
        items, chords, areas = _items(points, radii, shapes, families)
        for start, stop in steps(split(len(items), int(areas.sum() >> 28) + 1)):
            kernels.covering.paint(mask.reshape(-1), as_3d(shape), items[start:stop], chords)
    return mask


def _variant(indices: np.ndarray, palette: Palette) -> tuple[Variant, tuple[int, ...]]:
    reach = palette.reach(int(indices.max()))
    return Variant(_framed(indices, reach)[0], palette), reach


def variant_depths(mask: np.ndarray, indices: np.ndarray, palette: Palette) -> np.ndarray:
    """At each point of the variant skeleton, 1 + the erosions that it took; elsewhere 0."""
    structure, reach = _variant(indices, palette)
    current, inner = _framed(mask.view(np.uint8), reach)
    depths = np.zeros(current.shape, np.uint32)
    for depth in itertools.count(1):
        checkpoint()
        eroded = structure.move(current, False, False)
        if np.array_equal(eroded, current):
            depths[current > 0] = depth
            break
        depths[current > structure.move(eroded, True, True)] = depth
        current = eroded
    return depths[inner]


def variant_paint(depths: np.ndarray, indices: np.ndarray, palette: Palette) -> np.ndarray:
    """Undo `variant_depths`."""
    structure, reach = _variant(indices, palette)
    depths, inner = _framed(depths, reach)
    mask = np.zeros(depths.shape, np.uint8)
    for depth in steps(range(int(depths.max()), 0, -1)):
        mask = structure.move(mask, True, True) | (depths == depth)
    return mask[inner] > 0
