"""Keep hot pixels out of the noise model by which they will be judged.

A fit takes them for large photons, and then explains them as noise.
"""

from dataclasses import replace

import numpy as np

from ...core.execution.survey import Survey
from ...core.missing import as_nan
from ...core.noise.model import NoiseModel
from ._outliers import MEDIAN_STEP, Margin, clusters, levels_of

# Spikes on a larger share of the pixels are photons.
_MOST_DEFECTS = 0.025
# Thresholds in units of the noise. Between the two lie few defects, and little Gaussian noise.
_CLEAR, _FAINT = 6.0, 4.0
_MOST_FAINT, _FAINT_BY_CHANCE = 0.1, 4e-4


def _cleaned(pixels: np.ndarray) -> np.ndarray:
    """A sample without its outliers, if they are rare and stand clear of other noise."""
    with np.errstate(over="ignore"):
        levels = levels_of(as_nan(pixels))
    steps = np.abs(np.diff(levels))
    steps = steps[~np.isnan(steps)]
    if not steps.size or not (sigma := float(np.median(steps)) / MEDIAN_STEP):
        return pixels
    slices = np.nan_to_num(levels).reshape(-1, *levels.shape[-2:])

    def beyond(threshold: float) -> np.ndarray:
        margin = Margin(NoiseModel(sigma**2), threshold, counts=False)
        return np.reshape([clusters(each, 1, margin) for each in slices], levels.shape)

    found = beyond(_CLEAR)
    if not 0 < (share := found.mean()) <= _MOST_DEFECTS:
        return pixels
    # The photons of a multiplier come in all sizes, down to the noise.
    if beyond(_FAINT).mean() - share > _MOST_FAINT * share + _FAINT_BY_CHANCE:
        return pixels
    # A pixel just beyond the largest cluster stands in, as it has the same noise.
    *others, columns = np.nonzero(found)
    cleaned = pixels.copy()
    cleaned[found] = pixels[*others, np.minimum(np.abs(columns - 3), levels.shape[-1] - 1)]
    return cleaned


def without_outliers(survey: Survey) -> Survey:
    """The same survey, of samples from which rare spikes have been taken."""
    return replace(survey, measure=lambda pixels: survey.measure(_cleaned(pixels)))
