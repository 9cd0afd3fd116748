"""A ladder of openings, and the record of a structure that is found on one.

The *rungs* are a plane and its openings by ever larger balls, the larger ones on coarser grids.
They lie end to end in one array. Each has a row of `grids`: where it begins, its shape, and how
many of the plane's pixels one of its own spans along each axis. Planes have three axes here.

`noise` holds a variance, and the gain and the level from which that grows.
"""

from typing import Any

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel

# Smoothing does not cross a step of so many times the noise.
EDGE = 8
STRUCTURE = np.dtype(
    [
        # Its centre, in pixels.
        ("z", "f8"),
        ("y", "f8"),
        ("x", "f8"),
        # In pixels of the finest axis. It is 0 for what has turned out to be no structure.
        ("radius", "f8"),
        # The level that it lies on, and its height over that.
        ("level", "f8"),
        ("height", "f8"),
        # The rung that it was found on, and its summit as a flat index on that.
        ("rung", "i8"),
        ("summit", "i8"),
        # The last rung that holds its top, the first that is under half its height, and the first
        # that no longer holds it at all.
        ("top", "i8"),
        ("half", "i8"),
        ("base", "i8"),
        # Its stretch of the list of balls, and where in that those of its core end.
        ("first", "i8"),
        ("core", "i8"),
        ("last", "i8"),
        # The structure that it lies on, and its place in their stack, from 1.
        ("parent", "i8"),
        ("order", "i8"),
    ]
)
# One of those, whose fields numba gives as attributes.
Structure = Any


@kernel
def smooth_along(
    volume: np.ndarray,
    axis: int,
    weights: np.ndarray,
    noise: np.ndarray,
    rows: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Lee's sigma filter: a weighted mean of the neighbours that differ by no more than noise."""
    volume, sums, out = borrowed(volume, sums, out)
    depth, height, width = volume.shape
    variance, gain, dark = np.float32(noise[0]), np.float32(noise[1]), np.float32(noise[2])
    zero, factor, totals, shares = np.float32(0), np.float32(EDGE**2), sums[0], sums[1]
    for row in rows:
        z, y = divmod(row, height)
        own, result = volume[z, y], out[z, y]
        for x in range(U(width)):
            totals[x] = shares[x] = zero
        for tap in range(len(weights)):
            step, weight = tap - len(weights) // 2, weights[tap]
            nz, ny, dx = z + step * (axis == 0), y + step * (axis == 1), step * (axis == 2)
            if 0 <= nz < depth and 0 <= ny < height:
                near, here, there = volume[nz, ny], U(max(-dx, 0)), U(max(dx, 0))
                for x in range(U(max(width - abs(dx), 0))):
                    value = own[here + x]
                    rise = near[there + x] - value
                    limit = factor * (variance + max(gain * (value - dark), zero))
                    share = weight if rise * rise <= limit else zero
                    totals[here + x] += share * rise
                    shares[here + x] += share
        for x in range(U(width)):
            result[x] = own[x] + totals[x] / shares[x]


@helper
def sigma_at(noise: np.ndarray, level: float) -> float:
    """The noise's standard deviation at a level."""
    return np.sqrt(noise[0] + max(noise[1] * (level - noise[2]), 0.0))


@helper
def in_plane(index: int, span: int) -> float:
    """The middle of a rung's pixel, as a place in the plane."""
    return (index + 0.5) * span - 0.5


@helper
def _between(place: float, span: int, length: int) -> tuple[int, int, float]:
    at = min(max((place + 0.5) / span - 0.5, 0.0), length - 1.0)
    low = int(at)
    return low, min(low + 1, length - 1), at - low


@helper
def value_at(
    rungs: np.ndarray, grids: np.ndarray, rung: int, z: float, y: float, x: float
) -> float:
    """A rung's value at a place of the plane, by linear interpolation."""
    start, height, width = grids[rung, 0], grids[rung, 2], grids[rung, 3]
    z0, z1, dz = _between(z, grids[rung, 4], grids[rung, 1]) if grids[rung, 1] > 1 else (0, 0, 0.0)
    y0, y1, dy = _between(y, grids[rung, 5], height)
    x0, x1, dx = _between(x, grids[rung, 6], width)
    total = 0.0
    for side in range(1 + (dz > 0)):
        near = start + ((z1 if side else z0) * height + y0) * width
        far = near + (y1 - y0) * width
        first = rungs[U(near + x0)] + dx * (rungs[U(near + x1)] - rungs[U(near + x0)])
        second = rungs[U(far + x0)] + dx * (rungs[U(far + x1)] - rungs[U(far + x0)])
        total += (dz if side else 1 - dz) * (first + dy * (second - first))
    return total


@helper
def place_of(grids: np.ndarray, rung: int, index: int) -> tuple[float, float, float]:
    """Where a flat index of a rung lies in the plane."""
    row, x = divmod(index, grids[rung, 3])
    z, y = divmod(row, grids[rung, 2])
    return in_plane(z, grids[rung, 4]), in_plane(y, grids[rung, 5]), in_plane(x, grids[rung, 6])
