"""The radius of the structures to keep, from the size spectrum of some samples."""

import math
from typing import NamedTuple

import numpy as np

from ...core.errors import Message, Setting
from ...core.execution.survey import Sample, Survey
from ...core.footprints.families import FootprintFamily
from ...core.noise.fitting import spread, survey_of_noise
from ...core.noise.model import NoiseModel
from ...core.notices import notice, notice_choice
from ..residues.sizes import levels_to_keep, spectrum_of_samples

_SAMPLES = 4
# The pixels of one sample, by the number of axes.
_SAMPLE_PIXELS = {1: 1 << 16, 2: 1 << 20, 3: 1 << 21}
# A halo is fixed before the radius is known. So a plane that is too large to be filtered whole
# gets at most this level.
_LARGE_PLANE, _MOST_LEVELS = 1 << 24, 64
# The level where no size stands out; and that for faint spots on a cell that fills the field.
_USUAL, _FOR_SPOTS = 25, 10


class Found(NamedTuple):
    """What the filter needs to know of whole planes."""

    noise: NoiseModel
    level: int


def most_levels(shape: tuple[int, ...]) -> int:
    """The largest level that may be chosen for planes of a shape."""
    return _MOST_LEVELS if math.prod(shape) > _LARGE_PLANE else max(*shape, _USUAL)


def _samples(planes: int, shape: tuple[int, ...]) -> list[Sample]:
    """Some whole planes, or else windows along their diagonal."""
    size = list(shape)
    while math.prod(size) > _SAMPLE_PIXELS[len(shape)]:
        size[size.index(max(size))] = max(size) * 7 // 8
    count = min(planes * (math.prod(shape) // math.prod(size)), _SAMPLES)
    starts = zip(*(spread(count, n - s + 1) for n, s in zip(shape, size, strict=True)), strict=True)
    return [
        (plane, tuple(slice(at, at + s) for at, s in zip(start, size, strict=True)))
        for plane, start in zip(spread(count, planes), starts, strict=True)
    ]


def survey_of_radius(
    family: FootprintFamily, dark: bool, most: int, pool: tuple[int, ...]
) -> Survey:
    """Gives a job what is `Found`. The noise is just that which a given radius would get."""
    of_noise = survey_of_noise()

    def choose(planes: int, shape: tuple[int, ...]) -> list[Sample]:
        small = of_noise.choose(planes, shape)
        are_whole = all(window == tuple(slice(0, n) for n in shape) for _, window in small)
        return small if are_whole else small + _samples(planes, shape)

    def combine(measured: list[tuple[np.ndarray, float]]) -> Found:
        small = [each for each in measured if each[0].shape == measured[0][0].shape]
        large = measured[len(small) :] or small
        pictures = [large[i][0] for i in spread(min(len(large), _SAMPLES), len(large))]
        noise = of_noise.combine(small)
        spectrum = spectrum_of_samples(pictures, family.spacing, dark, noise)
        wanted, filling = levels_to_keep(spectrum, noise.variance > 0) if spectrum else (0, 0)
        level = min(wanted or (_FOR_SPOTS if filling else _USUAL), most)
        radius = level * family.unit
        cause = f"Structures are kept up to a radius of {radius:.3g}"
        cause += "." if wanted else f", as no {'smaller ' * bool(filling)}size stands out."
        notice_choice("radius", radius, cause)
        if (widest := max(wanted, filling)) > level:
            cure = Setting("keep it", "radius", float(f"{widest * family.unit:.3g}"))
            notice(Message("A very wide structure is taken for background.", cure))
        return Found(noise, level)

    return Survey(of_noise.measure, combine, choose, pool)
