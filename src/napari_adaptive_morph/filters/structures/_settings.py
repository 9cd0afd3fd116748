"""What a decomposition is told by its user, and what it finds out about the whole plane."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, cast, get_args

import numpy as np

from ...core.arrays import Image, Indexable
from ...core.dtypes import is_mask
from ...core.execution.samples import Scale, thinned
from ...core.execution.survey import Statistics, Survey
from ...core.missing import as_nan
from ...core.noise.fitting import survey_of_noise
from ...core.noise.model import NoiseModel
from ...core.notices import notice_choice
from ...core.validation import Axes, Spacing, choice, number, prepare
from ..declaration import Polarity

# By default, what is larger than this share of the shorter of Y and X is ground.
_GROUND_FROM = 1 / 7
# Without noise, a structure has at least this share of the image's range.
_LEAST_CONTRAST = 0.02
# No camera has less noise than this share of the contrast, so that is a denoiser's remnant.
_LEAST_NOISE = 2e-4
# Ripples are measured on a slice of at least this side. White noise of 1 gives them this height.
_LEAST_SIDE, _CALM_WAVES = 64, 0.037
# From so many times the noise they are what smoothing has left of that. A structure must then be so
# many times as high, but within these shares of the image's contrast.
_SMOOTHED_FROM, _TIMES_RIPPLES, _RIPPLE_CONTRASTS = 200, 2, (0.06, 0.12)
# The balls of a ladder's rungs, in their own pixels: on the plane, and on each coarser grid.
_FINE_BALLS, _COARSE_BALLS = range(7), (4, 5, 6)


class Rung(NamedTuple):
    """One opening of a ladder."""

    # The side of its pixels and the radius of its ball, in those of the plane's finest axis.
    span: int
    radius: int


class Surveyed(NamedTuple):
    """What must be the same for all chunks of a plane."""

    noise: NoiseModel
    scale: Scale
    # On that scale: the least height of a structure, whatever the noise.
    least: float


class _Sample(NamedTuple):
    noise: Any
    values: np.ndarray
    ripples: float


def _ripples(pixels: np.ndarray) -> float:
    """The white noise that would make the calmest quarter of a slice as wavy as it is."""
    from scipy.ndimage import gaussian_filter

    part = np.atleast_2d(as_nan(pixels)[tuple(n // 2 for n in pixels.shape[:-2])])[:256, :256]
    if min(part.shape) < _LEAST_SIDE or not np.isfinite(part).all():
        return 0
    fine, middle, coarse = (
        gaussian_filter(part / 1.0, sigma, output=float) for sigma in (1.5, 3, 6)
    )
    # These weights leave nothing of a hill.
    return float(np.quantile(abs(fine - 1.25 * middle + 0.25 * coarse), 0.25)) / _CALM_WAVES


def _sampled(noise: Survey, pixels: np.ndarray) -> _Sample:
    values = np.ma.compressed(pixels)
    values = values[np.isfinite(values)]
    ends = np.array([values.min(), values.max()] if values.size else [], values.dtype)
    ripples = _ripples(pixels) if values.size and not is_mask(values) else 0
    return _Sample(noise.measure(pixels), np.concatenate([thinned(values, 4096), ends]), ripples)


def _combined(noise: Survey, settings: "Settings", samples: list[_Sample]) -> Surveyed:
    values = np.concatenate([each.values for each in samples])
    levels, scale = np.unique(values).astype(float), Scale.of(values, settings.dark)
    # Round numbers change no digit of a pixel, whichever pixels were sampled.
    unit = math.copysign(2.0 ** math.floor(math.log2(abs(scale.unit))), scale.unit)
    scale = Scale(round(scale.centre / unit) * unit, unit)
    # The rough outlines of a mask are no noise.
    model = noise.combine([each.noise for each in samples]) if len(levels) > 2 else NoiseModel(0)
    if not len(levels) or settings.min_height is not None:
        return Surveyed(model, scale, (settings.min_height or 0) / abs(unit))
    low, dark, high = np.quantile(values / 2, (0.01, 0.25, 0.999))
    if model.sigma(2 * high) < 2 * _LEAST_NOISE * (high - low):
        model = NoiseModel(0)
    ripples = np.median([each.ripples for each in samples])
    least = 0.0 if model.variance else 2 * _LEAST_CONTRAST * (levels[-1] / 2 - levels[0] / 2)
    if ripples > max(_SMOOTHED_FROM * model.sigma(2 * dark), 1e-3 * (high - low)):
        least = np.clip(_TIMES_RIPPLES * ripples, *np.multiply(_RIPPLE_CONTRASTS, 2 * (high - low)))
        cause = (
            "The image has lost its noise, as by denoising, compression or enlargement, so what is "
            f"lower than {least:.3g} is taken for ripples. A raw image is measured better."
        )
        notice_choice("min_height", least, cause)
    # Rounding leaves a slope in steps.
    has_steps = values.dtype.kind != "f" and len(levels) > 8 and not model.variance
    return Surveyed(model, scale, max(least, 1.5 * has_steps) / abs(unit))


@dataclass(frozen=True)
class Settings:
    """Lengths are in the unit of `spacing`."""

    spacing: tuple[float, ...]
    max_radius: float
    # Whether the user has given that.
    is_bounded: bool
    min_height: float | None
    dark: bool
    # The plane's longest side, which no ball needs to outgrow.
    side: float

    @classmethod
    def checked(
        cls,
        image: Image,
        max_radius: float | None,
        min_height: float | None,
        polarity: str,
        axes: Axes,
        spacing: Spacing,
    ) -> tuple[Indexable, tuple[int, ...], Self]:
        """The image and its axes, with the settings, from a user's arguments."""
        image, axes, spacing = prepare(image, axes, spacing)
        sides = [image.shape[axis] * size for axis, size in zip(axes, spacing, strict=True)]
        largest = max(_GROUND_FROM * min(sides[-2:]), min(spacing))
        largest = largest if max_radius is None else number(max_radius, "max_radius")
        if not largest:
            raise ValueError(
                "max_radius must be above 0. Give the radius of the largest structure."
            )
        least = None if min_height is None else number(min_height, "min_height")
        dark = choice(polarity, "polarity", get_args(Polarity)) == "dark"
        return image, axes, cls(spacing, largest, max_radius is not None, least, dark, max(sides))

    @property
    def unit(self) -> float:
        """The shortest side of a pixel."""
        return min(self.spacing)

    @property
    def sizes(self) -> np.ndarray:
        """A pixel's sides in that unit. Rounded, so that the unit cannot break a tie."""
        return np.round(np.divide(self.spacing, self.unit), 6)

    def rungs(self) -> list[Rung]:
        """They reach twice the largest radius, where its structures have vanished whole."""
        rungs = [Rung(1, radius) for radius in _FINE_BALLS]
        while rungs[-1].radius < 2 * min(self.max_radius, self.side) / self.unit + 2:
            span, radius = rungs[-1]
            larger = [Rung(s, s * each) for s in (span, 2 * span) for each in _COARSE_BALLS]
            rungs.append(next(each for each in larger if each.radius > radius))
        return rungs

    def bins(self, span: int) -> tuple[int, ...]:
        """How many pixels along each axis make one of a rung, so that those are nearly cubes."""
        return tuple(2 ** max(round(math.log2(span / size)), 0) for size in self.sizes)

    @property
    def period(self) -> tuple[int, ...]:
        """The steps at which a chunk may begin."""
        return self.bins(self.rungs()[-1].span)

    @property
    def halo(self) -> tuple[int, ...]:
        """The reach of the largest opening, and that of a structure with its neighbours."""
        reach = 2 * self.rungs()[-1].radius + 4 * min(self.max_radius, self.side) / self.unit + 8
        return tuple(math.ceil(reach / size) for size in self.sizes)

    @property
    def survey(self) -> Survey:
        """Gives a job what is `Surveyed`."""
        noise = survey_of_noise()
        return Survey(partial(_sampled, noise), partial(_combined, noise, self), noise.choose)

    def surveyed(self, plane: Indexable) -> Surveyed:
        """The same for one plane."""
        found = Statistics(self.survey, plane, tuple(range(plane.ndim))).at((0,) * plane.ndim)
        return cast(Surveyed, found)
