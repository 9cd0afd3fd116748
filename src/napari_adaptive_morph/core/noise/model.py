"""The noise of a camera or a detector."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..validation import number

# The standard deviation of Gaussian noise, over its median absolute deviation; and the inverse.
MAD_TO_SIGMA, MEDIAN_OF_NOISE = 1.4826, 0.6745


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
    bright : float or None
        An intensity typical of the image's bright parts. Only the model's description uses it.

    See Also
    --------
    noise_model

    Examples
    --------
    >>> print(NoiseModel(25, gain=1.17, dark=100, bright=900))
    Shot noise: about ±5 in the dark and ±31 at 900
    """

    variance: float
    gain: float = 0.0
    dark: float = 0.0
    widths: tuple[float, ...] = ()
    bright: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if np.ndim(self.widths) != 1 or len(self.widths) > 3:
            raise ValueError(
                "widths must give one width for each of up to 3 spatial axes, such as (0.8, 0.8), "
                f"not {self.widths!r}."
            )
        checked: dict[str, object] = {
            "variance": float(number(self.variance, "variance")),
            "gain": float(number(self.gain, "gain")),
            "dark": float(number(self.dark, "dark", low=-math.inf)),
            "widths": tuple(float(number(width, "widths")) for width in self.widths),
        }
        if self.bright is not None:
            checked["bright"] = float(number(self.bright, "bright", low=-math.inf))
        if self.gain and not self.variance:
            raise ValueError(
                "variance must be above 0 where there is a gain, as 0 stands for no noise. For "
                f"pure shot noise, give that of a fraction of a photon: {0.03 * self.gain**2:.3g}."
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        if not self.variance:
            return "No noise found"
        in_the_dark = _rounded(math.sqrt(self.variance), 2)
        if self.gain:
            bright = self.dark + 100 * self.gain if self.bright is None else self.bright
            text = (
                f"Shot noise: about ±{in_the_dark} in the dark and "
                f"±{_rounded(float(self.sigma(bright)), 2)} at {_rounded(bright, 3)}"
            )
        else:
            text = f"Even noise: about ±{in_the_dark} at every intensity"
        return f"{text}, shared between neighbouring pixels" if self.correlation else text

    @property
    def correlation(self) -> float:
        """The largest of the `widths`: 0 if neighbours' noise is independent."""
        return max(self.widths, default=0.0)

    def sigma(self, intensity: ArrayLike) -> float | np.ndarray:
        """The standard deviation of the noise at some intensities.

        Parameters
        ----------
        intensity : array_like
            Values of the image without its noise.

        Returns
        -------
        sigma : float or ndarray
            Of the shape of `intensity`.
        """
        above_dark = np.maximum(np.asarray(intensity, float) - self.dark, 0)
        return np.sqrt(self.variance + self.gain * above_dark)[()]


def _rounded(value: float, digits: int) -> str:
    """A number to some significant digits, with no exponent for everyday sizes."""
    return f"{float(f'{value:.{digits}g}'):g}"


def autocorrelation(model: NoiseModel, axis: int, lags: np.ndarray) -> np.ndarray:
    """The correlation of the noise at some distances along a spatial axis, counted from the end."""
    width = model.widths[axis] if -axis <= len(model.widths) else 0
    return np.exp(-((lags / (2 * width)) ** 2)) if width else (lags == 0).astype(float)
