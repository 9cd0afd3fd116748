"""What a decomposition is told by its user, and what it finds out about the whole plane."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, cast, get_args

import numpy as np

from ...core.arrays import Image, Indexable
from ...core.execution.samples import Scale, thinned
from ...core.execution.survey import Statistics, Survey
from ...core.noise.fitting import survey_of_noise
from ...core.noise.model import NoiseModel
from ...core.validation import Axes, Spacing, choice, number, prepare
from ..declaration import Polarity

# By default, what is larger than this share of the shorter of Y and X is ground.
_GROUND_FROM = 1 / 7
# Without noise, a structure has at least this share of the image's range.
_LEAST_CONTRAST = 0.02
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


def _sampled(noise: Survey, pixels: np.ndarray) -> tuple[Any, np.ndarray]:
    values = np.ma.compressed(pixels)
    values = values[np.isfinite(values)]
    ends = [values.min(), values.max()] if values.size else []
    return noise.measure(pixels), np.concatenate(
        [thinned(values, 4096), np.array(ends, values.dtype)]
    )


def _combined(noise: Survey, dark: bool, samples: list[tuple[Any, np.ndarray]]) -> Surveyed:
    values = np.concatenate([own for _, own in samples])
    levels, scale = np.unique(values).astype(float), Scale.of(values, dark)
    # Round numbers change no digit of a pixel, whichever pixels were sampled.
    unit = math.copysign(2.0 ** math.floor(math.log2(abs(scale.unit))), scale.unit)
    scale = Scale(round(scale.centre / unit) * unit, unit)
    # The rough outlines of a mask are no noise.
    model = noise.combine([own for own, _ in samples]) if len(levels) > 2 else NoiseModel(0)
    if model.variance or not len(levels):
        return Surveyed(model, scale, 0)
    least = 2 * _LEAST_CONTRAST * (levels[-1] / 2 - levels[0] / 2)
    has_steps = values.dtype.kind != "f" and len(levels) > 8  # Rounding leaves a slope in steps.
    return Surveyed(model, scale, max(least, 1.5 * has_steps) / abs(scale.unit))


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
        return Survey(partial(_sampled, noise), partial(_combined, noise, self.dark), noise.choose)

    def surveyed(self, plane: Indexable) -> Surveyed:
        """The same for one plane."""
        found = Statistics(self.survey, plane, tuple(range(plane.ndim))).at((0,) * plane.ndim)
        return cast(Surveyed, found)
