"""The noise of a camera or a detector."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class NoiseModel:
    """Noise whose variance is ``variance + gain * (intensity - dark)``, from `dark` upwards.

    Attributes
    ----------
    variance : float
        The variance at and below `dark`. It is 0 only for an image without noise.
    gain : float
        How much the variance grows with each unit of intensity: the size of one photon.
    dark : float
        The intensity from which it grows.
    widths : tuple of float
        For each spatial axis, the standard deviation in pixels of the Gaussian blur that would
        correlate white noise as this is. Axes that are left out in front are white.
    """

    variance: float
    gain: float = 0.0
    dark: float = 0.0
    widths: tuple[float, ...] = ()

    @property
    def correlation(self) -> float:
        """The largest of the `widths`: 0 if neighbours' noise is independent."""
        return max(self.widths, default=0.0)

    def sigma(self, intensity: ArrayLike) -> float | np.ndarray:
        """The standard deviation of the noise at some intensities."""
        above_dark = np.maximum(np.asarray(intensity, float) - self.dark, 0)
        return np.sqrt(self.variance + self.gain * above_dark)[()]


def autocorrelation(model: NoiseModel, axis: int, lags: np.ndarray) -> np.ndarray:
    """The correlation of the noise at some distances along a spatial axis, counted from the end."""
    width = model.widths[axis] if -axis <= len(model.widths) else 0
    return np.exp(-((lags / (2 * width)) ** 2)) if width else (lags == 0).astype(float)
