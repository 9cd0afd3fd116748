"""A Gaussian blur that neither threads nor chunks change by a bit."""

from collections.abc import Sequence

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input
from ...core.threads import in_row_strips

# In standard deviations, as in SciPy.
_TRUNCATION = 4.0


def gaussian_reach(sigma: float) -> int:
    """How many pixels away the blur still has a weight."""
    return int(_TRUNCATION * sigma + 0.5)


def _weights(sigma: float) -> np.ndarray:
    """Those of the middle and of one side."""
    if not (reach := gaussian_reach(sigma)):
        return np.ones(1, np.float32)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / sigma) ** 2)
    return (weights / (2 * weights.sum() - 1)).astype(np.float32)


def _last_two_axes(volume: np.ndarray, sigma_y: float, sigma_x: float) -> np.ndarray:
    """Both passes over one strip after another."""
    depth, height, width = volume.shape
    result = np.empty(volume.shape, np.float32)
    source, target = flat_input(volume), result.reshape(-1)
    across, along = _weights(sigma_y), _weights(sigma_x)

    def blur(rows: slice) -> None:
        line = np.empty(width + 2 * len(along), np.float32)
        kernels.gaussian.across_rows(
            source, target, across, width, height, 1, rows.start, rows.stop
        )
        kernels.gaussian.along_rows(target, along, line, width, rows.start, rows.stop)

    in_row_strips(blur, (depth * height, width))
    return result


def _first_axis(volume: np.ndarray, sigma: float) -> np.ndarray:
    depth, height, width = volume.shape
    result = np.empty(volume.shape, np.float32)
    arguments = flat_input(volume), result.reshape(-1), _weights(sigma), width, depth, height
    in_row_strips(
        lambda rows: kernels.gaussian.across_rows(*arguments, rows.start, rows.stop),
        (depth * height, width),
    )
    return result


def gaussian(plane: np.ndarray, sigmas: Sequence[float]) -> np.ndarray:
    """A new array of float32, blurred by some pixels along each axis. Borders are mirrored."""
    if not plane.size:
        return np.empty(plane.shape, np.float32)
    absent = 3 - plane.ndim
    volume = np.ascontiguousarray(plane, np.float32).reshape((1,) * absent + plane.shape)
    sigma_z, sigma_y, sigma_x = (0.0,) * absent + tuple(sigmas)
    if gaussian_reach(sigma_z):
        volume = _first_axis(volume, sigma_z)
    return _last_two_axes(volume, sigma_y, sigma_x).reshape(plane.shape)
