"""Skeletons of one plane. Outside the plane is background."""

import itertools
from collections.abc import Sequence

import numpy as np

from .. import kernels
from .elements import Element, unit_step
from .levels import Levels
from .pipeline import PLACES, as_3d
from .progress import checkpoint, steps
from .threads import split
from .variant import Palette, Variant


def _framed(plane: np.ndarray, reach: tuple[int, ...]) -> tuple[np.ndarray, tuple[slice, ...]]:
    """A plane with a frame of zeros, and the index that takes the frame off."""
    inner = tuple(slice(r, r + n) for r, n in zip(reach, plane.shape, strict=True))
    return np.pad(plane, [(r, r) for r in reach]), inner


def _step(levels: Levels, level: int) -> Element:
    if levels.is_chain:
        return levels.step(level)
    # A disk dilated by a cross lies within the next disk, which is all that a step must do.
    ndim = len(levels.spacing)
    return (
        unit_step(ndim, tuple(range(ndim)), cross=True)
        if isinstance(levels.footprint, str)
        else levels(1)
    )


def classical(mask: np.ndarray, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Lantuéjoul's points and their levels: each erosion minus its opening by the next step."""
    eroded, inner = _framed(mask, _step(levels, 1).reach)
    if isinstance(levels.footprint, str) and not levels.is_chain:
        from scipy.ndimage import distance_transform_edt

        depth = np.ceil(distance_transform_edt(eroded)).astype(np.uint32)
    else:
        depth = np.zeros(eroded.shape, np.uint32)
        for level in itertools.count(1):
            checkpoint()
            if not eroded.any():
                break
            depth += eroded
            eroded = _step(levels, level).move(eroded, False, False)
    # `depth` counts the erosions that hold a pixel. Steps differ at most between odd and even ones.
    odd, even = (_step(levels, level).move(depth, True, True) for level in (1, 2))
    found = ((depth > 0) & (np.where(depth & 1, odd, even) <= depth))[inner]
    return np.argwhere(found), depth[inner][found].astype(np.int64) - 1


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


def minimal(
    shape: tuple[int, ...],
    points: np.ndarray,
    radii: np.ndarray,
    shapes: np.ndarray,
    families: Sequence[Levels],
) -> np.ndarray:
    """The indices of a few of the points whose elements cover as much as all of them do."""
    if not len(points):
        return np.zeros(0, int)
    items, chords, areas = _items(points, radii, shapes, families)
    covers, shape = np.zeros(np.prod(shape), np.int32), as_3d(shape)
    heap = np.sort(areas << 32 | np.arange(len(items)))[::-1].copy()
    chosen, count = np.empty(len(items), np.int64), 0
    while heap[0] >> 32:
        checkpoint()
        count = kernels.covering.choose(covers, shape, items, chords, heap, chosen, count, 1 << 20)
    keep = np.empty(count, bool)
    kernels.covering.prune(covers, shape, items[chosen[:count]], chords, keep)
    return np.sort(chosen[:count][keep])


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
