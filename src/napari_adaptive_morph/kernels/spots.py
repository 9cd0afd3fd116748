"""The Laplacian of a volume's slices, its peaks, and the pixels that belong to each.

Of two equal pixels the earlier counts as the higher, so that a flat top has one peak.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel


@kernel
def negative_laplacian(
    volume: np.ndarray, target: np.ndarray, weights: np.ndarray, start: int, stop: int
) -> None:
    """Fill some rows with the weighted curvatures along Y and X. Borders are mirrored."""
    volume, target = borrowed(volume, target)
    _, height, width = volume.shape
    weight_y, weight_x = weights[0], weights[1]
    for index in range(start, stop):
        z, y = index // height, index % height
        above, below = volume[z, max(y - 1, 0)], volume[z, min(y + 1, height - 1)]
        row, result = volume[z, y], target[z, y]
        for x in range(U(width)):
            result[x] = weight_y * ((row[x] - above[x]) + (row[x] - below[x]))
        for x in range(U(width - 1)):
            result[x] += weight_x * (row[x] - row[x + U(1)])
        for x in range(U(width - 1)):
            result[x + U(1)] += weight_x * (row[x + U(1)] - row[x])


@helper
def _highest_around(volume: np.ndarray, z: int, y: int, x: int) -> tuple[int, int, int]:
    """The highest of a pixel and its neighbours."""
    depth, height, width = volume.shape
    best, highest = (z, y, x), -np.inf
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                if volume[k, j, i] > highest:
                    best, highest = (k, j, i), volume[k, j, i]
    return best


@kernel
def mark_peaks(volume: np.ndarray, marks: np.ndarray, least: float, start: int, stop: int) -> None:
    """Mark, in some rows, the pixels above `least` that are higher than all their neighbours."""
    volume, marks = borrowed(volume, marks)
    _, height, width = volume.shape
    for index in range(start, stop):
        z, y = index // height, index % height
        above, below = volume[z, max(y - 1, 0)], volume[z, min(y + 1, height - 1)]
        row, may_be_peak = volume[z, y], marks[z, y]
        for i in range(U(width)):
            may_be_peak[i] = (row[i] > least) & (row[i] >= above[i]) & (row[i] >= below[i])
        for x in range(width):
            if may_be_peak[U(x)]:
                marks[z, y, x] = _highest_around(volume, z, y, x) == (z, y, x)


@helper
def _summit(volume: np.ndarray, z: int, y: int, x: int) -> tuple[int, int, int]:
    """The peak at which the steepest way up from a pixel ends."""
    while True:
        k, j, i = _highest_around(volume, z, y, x)
        if k == z and j == y and i == x:
            return z, y, x
        z, y, x = k, j, i


@kernel
def label_slopes(
    volume: np.ndarray,
    labels: np.ndarray,
    peaks: np.ndarray,
    reach: np.ndarray,
    share: float,
    start: int,
    stop: int,
) -> None:
    """Give some peaks the pixels within `reach` that climb to them, from a `share` of their height.

    A pixel climbs to one peak only, so threads never write to the same.
    """
    volume, labels = borrowed(volume, labels)
    depth, height, width = volume.shape
    for index in range(start, stop):
        z, y, x = peaks[index, 0], peaks[index, 1], peaks[index, 2]
        least = share * volume[z, y, x]
        for k in range(max(z - reach[0], 0), min(z + reach[0] + 1, depth)):
            for j in range(max(y - reach[1], 0), min(y + reach[1] + 1, height)):
                for i in range(max(x - reach[2], 0), min(x + reach[2] + 1, width)):
                    if volume[k, j, i] >= least and _summit(volume, k, j, i) == (z, y, x):
                        labels[k, j, i] = index + 1
