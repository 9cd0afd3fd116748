"""Filters of SciPy, which use one thread, on strips side by side. The results are SciPy's."""

from collections.abc import Sequence

import numpy as np

from ...core.threads import haloed_strips, in_haloed_strips

# SciPy cuts a Gaussian off at this many deviations.
_TRUNCATE = 4
# Distances are first looked for within this many rows.
_NEAR = 48


def gaussian(plane: np.ndarray, sigmas: Sequence[float]) -> np.ndarray:
    """``gaussian_filter``."""
    from scipy.ndimage import gaussian_filter

    halo = int(_TRUNCATE * sigmas[0] + 0.5)
    return in_haloed_strips(lambda part: gaussian_filter(part, sigmas), halo, plane)


def distances_inside(mask: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """``distance_transform_edt`` in float32, of a mask that has some background."""
    from scipy.ndimage import distance_transform_edt

    def transform(part: np.ndarray) -> np.ndarray:
        if part.all():
            return np.full(part.shape, np.inf, np.float32)
        return np.asarray(distance_transform_edt(part, spacing), np.float32)

    if len(haloed_strips(mask.shape, _NEAR)) == 1:
        return transform(mask)
    distances = in_haloed_strips(transform, _NEAR, mask)
    # A strip can only overrate a distance, and only one that reaches beyond its halo.
    return distances if distances.max() <= _NEAR * spacing[0] else transform(mask)
