"""Slow, literal versions of the definitions. They share no code with the package."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import ndimage

DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
FOOTPRINTS = ["square", "diamond", "octagon", "disk"]
SEQUENCES = ["open-close", "close-open", "open-close-open", "close-open-close"]


def random_image(shape, dtype="u2", seed=0):
    """Values from all over the dtype's range."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.6
    if dtype.kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def half_up(value):
    return math.floor(value + Fraction(1, 2))


def radii(level, spacing):
    sizes = [Fraction(str(size)) for size in spacing]
    return [half_up(level * min(sizes) / size) for size in sizes]


def element(footprint, level, spacing):
    """The set of offsets at a level."""
    if isinstance(footprint, str):
        return set(_named_element(footprint, level, tuple(spacing)))
    points = {(0,) * len(spacing)}
    for _ in range(level):
        points = _minkowski_sum(points, np.argwhere(footprint) - np.array(footprint.shape) // 2)
    return points


def _minkowski_sum(points, step):
    points = np.array(list(points))
    return {tuple(point) for offset in step for point in (points + offset).tolist()}


@functools.cache
def _named_element(footprint, level, spacing):
    rs = radii(level, spacing)
    if footprint == "disk":
        # The sum of (x / r)² is at most 1, here in whole numbers.
        scale = math.prod(r for r in rs if r)
        box = itertools.product(*[range(-r, r + 1) for r in rs])
        return {
            p
            for p in box
            if sum((x * scale // r) ** 2 for x, r in zip(p, rs, strict=True) if r) <= scale**2
        }
    if level == 0:
        return {(0,) * len(spacing)}
    grows = np.subtract(rs, radii(level - 1, spacing))
    step = list(itertools.product(*[range(-g, g + 1) for g in grows]))
    if footprint == "diamond" or (footprint == "octagon" and level % 2):
        step = [p for p in step if sum(map(abs, p)) <= 1]
    return _minkowski_sum(_named_element(footprint, level - 1, spacing), step)


def _as_array(offsets):
    return offsets if isinstance(offsets, np.ndarray) else np.array(list(offsets))


def structure(shape, offsets_at):
    """Γ as a matrix: row x marks the pixels of Γ(x) that lie in the image."""
    matrix = np.zeros((math.prod(shape), *shape), bool)
    for row, x in zip(matrix, np.ndindex(*shape), strict=True):
        points = _as_array(offsets_at(x)) + x
        row[tuple(points[((points >= 0) & (points < shape)).all(axis=1)].T)] = True
    return matrix.reshape(len(matrix), -1)


def fixed_structure(shape, footprint, level, spacing=None):
    offsets = _as_array(element(footprint, level, spacing or (1,) * len(shape)))
    return structure(shape, lambda _: offsets)


def gather(image, gamma, largest):
    if image.dtype.kind in "bf":
        low, high = (False, True) if image.dtype.kind == "b" else (-np.inf, np.inf)
    else:
        low, high = np.iinfo(image.dtype).min, np.iinfo(image.dtype).max
    values = np.where(gamma, image.ravel(), image.dtype.type(low if largest else high))
    return (values.max(axis=1) if largest else values.min(axis=1)).reshape(image.shape)


def operate(name, image, gamma):
    if name in ("erosion", "dilation"):
        return gather(image, gamma, name == "dilation")
    closes = name.startswith("clos")
    return gather(gather(image, gamma, closes), gamma.T, not closes)


def mean(a, b):
    if a.dtype.kind == "f":
        return ((a.astype(float) + b) / 2).astype(a.dtype)
    pairs = zip(a.ravel().tolist(), b.ravel().tolist(), strict=True)
    return np.array([round(Fraction(x + y, 2)) for x, y in pairs], a.dtype).reshape(a.shape)


@functools.lru_cache(maxsize=8)
def _touching(shape):
    return fixed_structure(shape, "square", 1)


def reconstruct(marker, image, above=False):
    gamma = _touching(image.shape)
    while True:
        grown = (np.maximum if above else np.minimum)(gather(marker, gamma, not above), image)
        if np.array_equal(grown, marker):
            return marker
        marker = grown


def asf(image, gammas, sequence, efficient=False, by_reconstruction=False):
    if sequence == "balanced":
        return mean(*(asf(image, gammas, s, efficient, by_reconstruction) for s in SEQUENCES[:2]))
    for level, gamma in enumerate(gammas, 1):
        for name in sequence.split("-"):
            if efficient and level % 2 == 0:
                name = "close" if name == "open" else "open"
            result = operate(name, image, gamma)
            image = reconstruct(result, image, name == "close") if by_reconstruction else result
    return image


def region(guide, point, tolerance, connectivity=1):
    centre = guide[point].item()
    near = [v == centre or abs(v - centre) <= tolerance for v in guide.ravel().tolist()]
    touching = ndimage.generate_binary_structure(guide.ndim, connectivity)
    labels, _ = ndimage.label(np.reshape(near, guide.shape), touching)
    return labels == labels[point]


def adaptive_structure(guide, tolerance, connectivity=1):
    rows = [region(guide, x, tolerance, connectivity).ravel() for x in np.ndindex(*guide.shape)]
    return np.array(rows) | fixed_structure(guide.shape, "diamond", 1)


def adaptive_asf(image, tolerances, sequence, guide=None, connectivity=1):
    if sequence == "balanced":
        return mean(
            *(adaptive_asf(image, tolerances, s, guide, connectivity) for s in SEQUENCES[:2])
        )
    image = asf(image, [fixed_structure(image.shape, "diamond", 1)], sequence)
    for tolerance in sorted(tolerances):
        gamma = adaptive_structure(image if guide is None else guide, tolerance, connectivity)
        image = asf(image, [gamma], sequence)
    return image


def ranked(image, offsets_at, pick):
    """Sort the values at each pixel's offsets, with the edge repeated, and pick one."""
    result = np.empty_like(image)
    for x in np.ndindex(image.shape):
        points = np.clip(_as_array(offsets_at(x)) + x, 0, np.subtract(image.shape, 1))
        result[x] = pick(np.sort(image[tuple(points.T)]))
    return result
