"""From a mask to labelled objects. Every default is a share of the objects' own size."""

import math

import numpy as np

from ...core.trees.component_tree import ComponentTree
from ...core.trees.connected import in_range, summits, without_enclosed
from ._distances import distance_map
from ._smoothing import gaussian

# By default an object has at least the size of a ball of this share of the typical radius.
_SMALLEST = 1 / 3
# A waist parts two objects if it is narrower by this share of the radius, and by this many pixels.
_WAIST, _LEAST_WAIST = 0.05, 0.25
# A hole stays open if it has this share of the plane, and holds more parts of this many pixels
# than a hollow nucleus may have nucleoli.
_WIDE_HOLE, _LEAST_HELD, _MOST_NUCLEOLI = 0.05, 16, 6
_UNIT_BALL = {1: 2, 2: math.pi, 3: 4 / 3 * math.pi}


def filled(mask: np.ndarray) -> np.ndarray:
    """A mask without any of its holes."""
    # An axis of one pixel would put every hole on the border.
    flat = mask.squeeze()
    if flat.ndim < 2:
        return mask
    return without_enclosed(ComponentTree(flat, 1, dark=True), None).reshape(mask.shape)


def _objects_and_walls(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The filled objects, and apart from them what goes round others, as a well's rim does."""
    from scipy import ndimage

    solid, least = filled(mask), _WIDE_HOLE * mask.size
    holes = solid & ~mask
    if np.count_nonzero(holes) >= least:
        numbers, _ = ndimage.label(holes)
        for number in np.flatnonzero(np.bincount(numbers.ravel())[1:] >= least) + 1:
            hole = numbers == number
            held = np.bincount(ndimage.label(mask & filled(hole))[0].ravel())[1:]
            if np.count_nonzero(held >= _LEAST_HELD) > _MOST_NUCLEOLI:
                solid = solid & ~hole
    walls = np.zeros_like(mask)
    if (open_holes := holes & ~solid).any():
        parts, _ = ndimage.label(solid)
        # Just before a hole's first pixel lies its wall.
        firsts = np.unique(numbers[open_holes], return_index=True)[1]
        walls = np.isin(parts, parts.flat[np.flatnonzero(open_holes)[firsts] - 1])
    return solid & ~walls, walls


def _typical_radius(parts: np.ndarray, distances: np.ndarray, areas: np.ndarray) -> float:
    """A median of the parts' inner radii, in which neither specks nor one big blot prevail."""
    inside = parts > 0
    radii = np.zeros(len(areas) + 1, distances.dtype)
    np.maximum.at(radii, parts[inside], distances[inside])
    order = np.argsort(radii[1:])
    weights = np.cumsum((areas / radii[1:])[order])
    return float(radii[1:][order][np.searchsorted(weights, weights[-1] / 2)])


def _watershed(distances: np.ndarray, seeds: np.ndarray, mask: np.ndarray) -> np.ndarray:
    from skimage.segmentation import watershed

    return np.asarray(watershed(-distances, seeds, mask=mask))


def _split(
    parts: np.ndarray, distances: np.ndarray, height: float, least_pixels: float
) -> np.ndarray:
    """Cut parts at their waists. A piece that would be too small stays with its neighbour."""
    from scipy import ndimage

    mask, ndim = parts > 0, parts.ndim
    peaks = summits(ComponentTree(distances, ndim), height) & mask
    seeds, count = ndimage.label(peaks, np.ones((3,) * ndim))
    pieces = _watershed(distances, seeds, mask)
    is_large = in_range(np.bincount(pieces.ravel(), minlength=count + 1), least_pixels, None)
    if not is_large[1:].all():
        pieces = _watershed(distances, seeds * is_large[seeds], mask)
    # A part without a seed stays whole.
    return np.where(mask & (pieces == 0), parts + count, pieces)


def objects_in(
    mask: np.ndarray, least_pixels: float | None, spacing: tuple[float, ...], *, split: bool
) -> np.ndarray:
    """Labels from 1 up, in the order of their first pixels. `spacing` is 1 on the finest axis."""
    from scipy import ndimage
    from skimage.measure import label

    long = [axis for axis, n in enumerate(mask.shape) if n > 1] or [0]
    shape, spacing = mask.shape, tuple(spacing[axis] for axis in long)
    mask, walls = _objects_and_walls(mask.reshape([shape[axis] for axis in long]))
    parts, count = ndimage.label(mask)
    areas = np.bincount(parts.ravel())[1:]
    if count and not mask.all() and (split or least_pixels is None):
        distances = distance_map(mask, spacing)
        radius = _typical_radius(parts, distances, areas)
        if least_pixels is None:
            ball = _UNIT_BALL[mask.ndim] * (_SMALLEST * radius) ** mask.ndim
            least_pixels = min(ball / math.prod(spacing), float(areas.max()))
        if split:
            # Smoothing takes out the ripples that the pixel grid leaves along a ridge.
            sigmas = [max(1, radius / 10) / size for size in spacing]
            distances = gaussian(distances, sigmas) * mask
            parts = _split(parts, distances, max(_WAIST * radius, _LEAST_WAIST), least_pixels)
    parts[walls] = parts.max() + 1
    is_kept = in_range(np.bincount(parts.ravel()), least_pixels, None)
    return np.asarray(label(parts * is_kept[parts], connectivity=1), np.int32).reshape(shape)
