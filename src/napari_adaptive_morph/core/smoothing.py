"""A Gaussian blur that neither threads nor chunks change by a bit."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .. import kernels
from .dtypes import flat_input
from .threads import in_row_strips

# In standard deviations, as in SciPy.
_TRUNCATION = 4.0
# The pixels of each slice that are blurred across the slices at once. Were they read where they
# lie, a power of two apart, they would compete for one place in the cache.
_TILE = 960


def gaussian_reach(sigma: float) -> int:
    """How many pixels away the blur still has a weight."""
    return int(_TRUNCATION * sigma + 0.5)


@lru_cache(64)
def _weights(sigma: float) -> np.ndarray:
    """Those of the middle and of one side."""
    if not (reach := gaussian_reach(sigma)):
        return np.ones(1, np.float32)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / sigma) ** 2)
    return (weights / (2 * weights.sum() - 1)).astype(np.float32)


def mirrored(places: np.ndarray, length: int) -> np.ndarray:
    """Places along an axis, with those outside it mirrored at its ends."""
    places = places % (2 * length)
    return np.minimum(places, 2 * length - 1 - places)


@lru_cache(64)
def _places(length: int, sigma: float) -> np.ndarray:
    """Those of an axis, with the blur's reach at either end."""
    reach = gaussian_reach(sigma)
    return mirrored(np.arange(-reach, length + reach), length)


def _within_slices(volume: np.ndarray, sigma_y: float, sigma_x: float) -> np.ndarray:
    depth, height, width = volume.shape
    result, reach = np.empty(volume.shape, np.float32), gaussian_reach(sigma_x)
    across = flat_input(volume), _places(height, sigma_y) * width, _weights(sigma_y)
    columns = _places(width, sigma_x)
    along = np.concatenate([columns[:reach], columns[reach + width :]]), _weights(sigma_x)

    def blur(rows: slice) -> None:
        line = np.empty(width + 2 * reach, np.float32)
        kernels.gaussian.within_slices(
            *across, *along, line, height, rows.start, rows.stop, result.reshape(-1)
        )

    in_row_strips(blur, (depth * height, width))
    return result


def _across_slices(volume: np.ndarray, sigma: float) -> np.ndarray:
    slices, result = volume.reshape(len(volume), -1), np.empty(volume.size, np.float32)
    depth, area = slices.shape
    places, weights = _places(depth, sigma), _weights(sigma)

    def blur(columns: slice) -> None:
        for start in range(columns.start, columns.stop, _TILE):
            width = min(_TILE, columns.stop - start)
            tile = slices[:, start : start + width].flatten()
            kernels.gaussian.across_slices(
                tile, places * width, weights, width, result[start:], area
            )

    in_row_strips(blur, (area, depth))
    return result.reshape(volume.shape)


def gaussian(plane: np.ndarray, sigmas: Sequence[float]) -> np.ndarray:
    """A new array of float32, blurred by some pixels along each axis. Borders are mirrored."""
    if not plane.size:
        return np.empty(plane.shape, np.float32)
    absent = 3 - plane.ndim
    volume = np.ascontiguousarray(plane, np.float32).reshape((1,) * absent + plane.shape)
    sigma_z, sigma_y, sigma_x = (0.0,) * absent + tuple(sigmas)
    if gaussian_reach(sigma_z):
        volume = _across_slices(volume, sigma_z)
    return _within_slices(volume, sigma_y, sigma_x).reshape(plane.shape)
