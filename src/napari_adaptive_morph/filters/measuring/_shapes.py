"""The columns that describe an object's shape. They are scikit-image's, where it has them."""

import math
from functools import cache

import numpy as np

from ... import kernels
from ...core.execution.measurement import Table
from ...core.objects import UNIT_BALL, Objects
from ...core.threads import parallel_map, side_by_side
from ...core.trees.flooding import neighbour_steps

# Crofton's formula: the size of an outline over the mean size of its shadow, by the number of axes.
_CROFTON = {1: 2, 2: math.pi, 3: 4}


@cache
def _directions(spacing: tuple[float, ...]) -> list[tuple[tuple[int, ...], float]]:
    """Each step to a later neighbour, with the share of all directions that lie nearest to it."""
    steps = neighbour_steps(len(spacing), len(spacing))
    vectors = np.multiply(steps, spacing, dtype=float)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    shares = np.ones(len(steps))
    if len(spacing) > 1:
        from scipy.spatial import SphericalVoronoi

        shares = SphericalVoronoi(vectors, threshold=1e-12).calculate_areas()
    return list(zip(steps, 2 * shares / shares.sum(), strict=True))[len(steps) // 2 :]


def _perimeters(objects: Objects, spacing: tuple[float, ...]) -> np.ndarray:
    """From how often the lines in each direction enter an object."""
    # With a margin, no step leads from the end of a row to the start of another.
    padded = [n + 2 for n in objects.shape]
    strides = [math.prod(padded[axis + 1 :]) for axis in range(len(padded))]
    starts = np.ravel_multi_index(objects.places, padded)
    shadows, pairs = np.zeros(len(objects.labels)), np.empty(len(objects.labels), np.int64)
    for step, share in _directions(spacing):
        flat_step = int(np.dot(step, strides))
        kernels.measuring.count_pairs(starts, objects.lengths, objects.firsts, flat_step, pairs)
        between_lines = math.prod(spacing) / math.hypot(*np.multiply(step, spacing))
        shadows += share * between_lines * (objects.areas - pairs)
    return shadows * _CROFTON[len(spacing)]


def _face_centres(ends: np.ndarray) -> np.ndarray:
    return (ends[:, None] + np.vstack([np.eye(3), -np.eye(3)]) / 2).reshape(-1, 3)


def _hull_in_3d(ends: np.ndarray, spacing: tuple[float, ...]) -> tuple[float, float]:
    """As `kernels.measuring.hulls`, from the voxels at the ends of one object's runs."""
    from scipy.spatial import ConvexHull, distance

    ends = ends - ends.min(axis=0)
    facets = np.unique(ConvexHull(_face_centres(ends)).equations, axis=0)
    rows = np.argwhere(np.ones(ends.max(axis=0)[:2] + 1, bool))
    low, high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for block in np.array_split(facets, len(facets) * len(rows) // (1 << 20) + 1):
        room, slopes = 1e-9 - rows @ block[:, :2].T - block[:, 3], block[:, 2]
        limits = room / np.where(np.abs(slopes) < 1e-12, 1e-12, slopes)
        is_upper = slopes > -1e-12
        high = np.minimum(high, np.floor(limits[:, is_upper].min(axis=1, initial=np.inf)))
        low = np.maximum(low, np.ceil(limits[:, ~is_upper].max(axis=1, initial=-np.inf)))
    rows, low, high = (each[low <= high] for each in (rows, low, high))
    points = _face_centres(np.vstack([np.c_[rows, low], np.c_[rows, high]]))
    corners = points[ConvexHull(points).vertices] * spacing
    return float(np.sum(high - low + 1)), float(distance.pdist(corners).max())


def _hulls(objects: Objects, spacing: tuple[float, ...]) -> np.ndarray:
    """The pixels within each convex hull, and its longest chord."""
    if len(spacing) == 1:
        first, last = objects.extents(0)
        return np.outer([1, spacing[0]], last - first + 1)
    if len(spacing) == 2:
        out = np.empty((2, len(objects.labels)))
        scratch = np.empty((3, 2, 2 * objects.shape[0] + 1), np.int64)
        rows, columns = map(np.ascontiguousarray, objects.places)
        sizes = float(spacing[0]), float(spacing[1])
        kernels.measuring.hulls(rows, columns, objects.lengths, objects.firsts, sizes, scratch, out)
        return out
    starts = np.stack(objects.places, axis=1)
    lasts = starts + np.outer(objects.lengths - 1, [0, 0, 1])

    def hull(own: int) -> tuple[float, float]:
        runs = slice(*objects.firsts[own : own + 2])
        return _hull_in_3d(np.vstack([starts[runs], lasts[runs]]), spacing)

    return np.reshape(parallel_map(hull, range(len(objects.labels))), (-1, 2)).T


def shapes(objects: Objects, spacing: tuple[float, ...]) -> Table:
    """All the columns."""
    ndim = len(spacing)
    perimeters, variances = side_by_side(
        lambda: _perimeters(objects, spacing), lambda: objects.variances(spacing)
    )
    within_hulls, chords = _hulls(objects, spacing)
    minor, major = 2 * np.sqrt((ndim + 2) * variances[:, [0, -1]].T)
    radii = (objects.areas * math.prod(spacing) / UNIT_BALL[ndim]) ** (1 / ndim)
    roundness = ndim * UNIT_BALL[ndim] * radii ** (ndim - 1) / perimeters
    with np.errstate(divide="ignore", invalid="ignore"):
        elongations = np.where(major > 0, major / minor, 1)
    return {
        "perimeter": perimeters,
        "circularity": roundness**2 if ndim == 2 else roundness,
        "major_axis": major,
        "minor_axis": minor,
        "elongation": elongations,
        "feret": chords,
        "solidity": objects.areas / within_hulls,
        "on_side": objects.touch_border(range(ndim)[-2:]),
    }
