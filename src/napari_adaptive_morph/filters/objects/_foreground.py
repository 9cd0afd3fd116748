"""Tell objects from their ground: how much to smooth, where to cut, and whether there are any."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.progress import steps
from ...core.threads import in_haloed_strips
from ._scipy_strips import gaussian
from ._thresholds import histogram_of, level_of

# The widths of the Gaussians that are tried, in pixels, until the objects are clear of the noise.
_SIGMAS = (1, 2, 4, 8)
# Contrasts, in spreads of the ground. Noise that is cut in two has 2.3, whatever its correlation.
_REAL, _CLEAR = 5, 10
# How much steeper than the plane's median slope real outlines are. In noise they are no steeper.
_STEEP = 2.5
# How many spreads above the ground no noise reaches.
_BEYOND_NOISE = 12
_PRECISION = 1e-6
_MOST_STEPS_DOWN = 5
_MAD_TO_SIGMA = 1.4826
_MOST_SAMPLES = 1 << 18
# Among fewer pixels than this, noise cannot be told from objects.
_LEAST_PIXELS = 256


def _sample(values: np.ndarray) -> np.ndarray:
    return values.ravel()[:: values.size // _MOST_SAMPLES | 1]


def _centre_and_spread(values: np.ndarray) -> tuple[float, float]:
    values = _sample(values)
    centre = float(np.median(values))
    return centre, _MAD_TO_SIGMA * float(np.median(np.abs(values - centre)))


def _without_spikes(values: np.ndarray) -> np.ndarray:
    """Lone pixels stand out from their neighbours by no more than the range of all the rest."""
    from scipy import ndimage

    size = (1, 2, 2)[-values.ndim :]
    opened = in_haloed_strips(lambda part: ndimage.grey_opening(part, size), 2, values)
    return np.minimum(values, opened + np.ptp(opened))


def _misses_much(mask: np.ndarray, wider: np.ndarray) -> bool:
    """Whether the objects of a wider mask that a mask does not touch are over half its area."""
    from scipy import ndimage

    parts, count = ndimage.label(wider)
    caught = np.bincount(parts[mask], minlength=count + 1)
    missed = np.bincount(parts.ravel())[1:][caught[1:] == 0]
    return bool(missed.sum() > caught.sum() / 2)


@dataclass
class _Best:
    """The clearest mask so far, as the smoothing grows."""

    mask: np.ndarray | None = None
    contrast: float = 0

    def is_beaten_by(self, contrast: float) -> bool:
        """More smoothing has to pay for the detail that it costs."""
        return self.contrast < _CLEAR and contrast >= 1.2 * self.contrast


class _Smoothed(NamedTuple):
    """A plane after one Gaussian."""

    values: np.ndarray
    # What is left of the pixels' own noise, which sparse photons hide from a median.
    noise: float
    # What is left of one of the tallest pixels of that noise.
    bump: float

    @classmethod
    def of(cls, values: np.ndarray, sigmas: list[float]) -> "_Smoothed":
        smooth = gaussian(values, sigmas)
        widths = [sigma for sigma, n in zip(sigmas, values.shape, strict=True) if n > 1]
        gain = math.prod(min(1, 0.5 / math.sqrt(math.pi) / sigma) for sigma in widths)
        raw, means = _sample(values), _sample(smooth)
        residues = raw - means
        # Objects' edges are no noise. But where most pixels are empty, the others may be photons.
        if np.mean(raw == np.median(raw)) < 0.5:
            residues = residues[means <= np.quantile(means, 0.9)]
        tallest = float(np.quantile(residues, 0.999)) * gain * 2 ** len(widths)
        return cls(smooth, float(np.std(residues)) * math.sqrt(gain), tallest)

    def contrast(self, level: float, ceiling: float = math.inf) -> float:
        """How far what lies between a level and a ceiling is above the ground, in its spreads."""
        above = self.values > level
        objects = self.values[above & (self.values <= ceiling)]
        if not objects.size or above.all():
            return 0
        ground, spread = _centre_and_spread(self.values[~above])
        return (float(np.median(objects)) - ground) / max(spread, self.noise, _PRECISION)

    def has_steep_outlines(self, level: float) -> bool:
        """Whether a level follows edges, as it may where an uneven ground hides the contrast."""
        axis = int(np.argmax(self.values.shape))
        slopes = np.abs(np.diff(self.values, axis=axis))
        crossed = slopes[np.diff(self.values > level, axis=axis)]
        # A level is crossed more often where it is steep, by this factor in the median.
        usual = 1.75 * max(float(np.median(_sample(slopes))), self.noise / 2)
        return bool(crossed.size and np.median(crossed) > _STEEP * usual)

    def level_below(self, ceiling: float, method: str) -> float:
        """A method's level for the pixels that are not above a ceiling."""
        return level_of(histogram_of(_sample(self.values[self.values <= ceiling])), method)

    def rare_objects(self) -> tuple[float, float] | None:
        """The level and contrast of objects too few to shape a histogram, if there are any."""
        ground, spread = _centre_and_spread(self.values)
        spread = max(spread, self.noise, self.bump / 2, _PRECISION)
        heights = (self.values[self.values > ground + _REAL * spread] - ground) / spread
        if not heights.size or heights.max() < _BEYOND_NOISE:
            return None
        half = float(np.median(heights[heights >= _BEYOND_NOISE])) / 2
        return ground + half * spread, half

    def under_debris(self, level: float, method: str) -> float:
        """A lower level, if this one has caught only the brightest things and missed the rest."""
        lower = level
        # A step down may reach no more than the glow around those things, so there are several.
        for _ in range(_MOST_STEPS_DOWN):
            ceiling, lower = lower, self.level_below(lower, method)
            if self.contrast(lower, ceiling) < _CLEAR:
                break
            if _misses_much(self.values > level, self.values > lower):
                level = lower
        return level


def foreground_of(
    plane: np.ndarray, level: str | float, spacing: tuple[float, ...], *, dark: bool
) -> np.ndarray | None:
    """The mask of a grey plane's objects, or None if it holds only noise.

    `spacing` is in pixels of the finest axis.
    """
    finite = plane[np.isfinite(plane)]
    if not finite.size:
        return None
    # Around 0 and near 1, single precision serves every dtype.
    low, high = float(finite.min()), float(finite.max())
    centre = float(np.quantile(_sample(finite), 0.5, method="lower"))
    unit = float(np.quantile(np.abs(_sample(finite).astype(float) - centre), 0.9))
    unit = (unit or high / 2 - low / 2 or 1) * (-1 if dark else 1)
    with np.errstate(over="ignore"):
        scaled = (np.clip(plane.astype(float), low, high) - centre) / unit
    values = np.clip(scaled, -1e9, 1e9).astype("f4")
    del finite, scaled
    if values.size < _LEAST_PIXELS:
        if isinstance(level, str):
            return values > level_of(histogram_of(values), level)
        return values > (level - centre) / unit
    values = _without_spikes(values)
    if not isinstance(level, str):
        smooth = _Smoothed.of(values, [_SIGMAS[0] / size for size in spacing])
        return smooth.values > (level - centre) / unit
    return _clearest_mask(values, level, spacing)


def _clearest_mask(
    values: np.ndarray, method: str, spacing: tuple[float, ...]
) -> np.ndarray | None:
    """The mask after the least smoothing that sets objects clear of the noise."""
    common, rare = _Best(), _Best()
    for sigma in steps(_SIGMAS):
        if sigma > 1 and 16 * sigma > max(values.shape):
            break
        smooth = _Smoothed.of(values, [sigma / size for size in spacing])
        level = smooth.level_below(math.inf, "otsu")
        contrast = smooth.contrast(level)
        if contrast >= _REAL or smooth.has_steep_outlines(level):
            if not common.is_beaten_by(contrast):
                break
            level = smooth.under_debris(smooth.level_below(math.inf, method), method)
            common = _Best(smooth.values > level, contrast)
            if contrast >= _CLEAR:
                break
        elif found := smooth.rare_objects():
            level, contrast = found
            if rare.is_beaten_by(contrast):
                rare = _Best(smooth.values > level, contrast)
    if rare.mask is None or common.mask is None:
        return common.mask if rare.mask is None else rare.mask
    # What stood out early may be only the brightest of many objects.
    is_sharper = rare.contrast >= _CLEAR and not _misses_much(rare.mask, common.mask)
    return rare.mask if is_sharper else common.mask
