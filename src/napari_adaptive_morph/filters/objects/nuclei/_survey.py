"""The statistics of nuclei: their radius, their brightness, and whether there are any.

Nuclei are sought in a sample at radii an octave apart. The trial wins whose objects are largest,
clearest and roundest, as far as they have the size that was sought.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core.execution.survey import Sample
from ....core.execution.windows import grown, windows
from ....core.threads import parallel_map
from . import _constants as constants
from ._clumps import AREA, HEIGHTS, log_size, misfit
from ._fields import Field, Scale, Statistics, pieces_of
from ._grid import Grid

# A sample's pixels by the number of axes, and how many samples are looked at.
_SAMPLE_PIXELS = {1: 1 << 16, 2: 1 << 20, 3: 1 << 22}
_MOST_SAMPLES = 12
_VALUES_FOR_A_QUANTILE = 1 << 15
_MEDIAN_TO_DEVIATION = 1.4826
# In pixels: the radius of the finest trial, and that below which an object is a hot pixel.
_FINEST_TRIAL, _LEAST_RADIUS = 3, 1.5
# A trial of more bins than this is left out if the one before had only this share of the best score.
_COSTLY_TRIAL, _HOPELESS = 1 << 19, 0.3


def samples_of(planes: int, shape: tuple[int, ...]) -> list[Sample]:
    """Windows of one size, spread evenly over the planes."""
    ndim = max(sum(n > 1 for n in shape), 1)
    size = grown((1,) * len(shape), shape, range(len(shape)), _SAMPLE_PIXELS[ndim])
    whole = [
        tuple(slice(part.stop - n, part.stop) for part, n in zip(window, size, strict=True))
        for window in windows(shape, size)
    ]
    count = planes * len(whole)
    picks = np.unique(np.linspace(0, count - 1, min(count, _MOST_SAMPLES)).round().astype(int))
    return [(int(pick) // len(whole), whole[pick % len(whole)]) for pick in picks]


def _some(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1)[:: values.size // _VALUES_FOR_A_QUANTILE | 1]


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    if not weights.any():
        return 0
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _slopes(heights: np.ndarray, absent: np.ndarray | None, grid: Grid) -> np.ndarray:
    """The steepness at some bins."""
    flat = np.arange(0, heights.size, heights.size // _VALUES_FOR_A_QUANTILE | 1)
    flat = flat if absent is None else flat[~absent.take(flat)]
    squares = np.zeros(len(flat))
    for axis, place in enumerate(np.unravel_index(flat, heights.shape)):
        step = math.prod(heights.shape[axis + 1 :])
        before, after = flat - step * (place > 0), flat + step * (place < heights.shape[axis] - 1)
        squares += ((heights.take(after) - heights.take(before)) / (2 * grid.sides[axis])) ** 2
    return np.sqrt(squares)


class Trial(NamedTuple):
    """What is found in the samples at one radius."""

    statistics: Statistics
    score: float
    # The typical radius of what was found, in pixels.
    radius: float


def trial(fields: Sequence[Field], radius: float, grid: Grid, scale: Scale) -> Trial:
    """Seek nuclei of a radius."""
    maps = parallel_map(lambda field: field.heights(grid, scale), fields)
    heights = np.concatenate([_some(own if gone is None else own[~gone]) for own, gone in maps])
    steepness = np.concatenate([_slopes(*each, grid) for each in maps])
    if not (steepness.size and steepness.max()):
        return Trial(Statistics(radius, grid, scale, 1, 1, 1), 0, 0)
    noise = float(np.quantile(steepness, 0.25) + constants.LEAST_NOISE * steepness.mean())
    above_noise = np.maximum(heights - np.quantile(heights, 0.25) - noise, 0)
    height = max(_weighted_median(heights, above_noise**constants.FOR_BRIGHTNESS), noise)
    pieces = parallel_map(lambda each: pieces_of(each[0], grid, height, 1).joined(), maps)
    sums = np.concatenate([each.sums for each in pieces])
    slopes = np.concatenate([each.slopes for each in pieces])
    areas, clarity = sums[:, AREA] / grid.nucleus, slopes - constants.ABOVE_NOISE * noise
    clarity = np.maximum(clarity, 0) ** constants.FOR_BRIGHTNESS
    slope = _weighted_median(slopes, np.minimum(areas, 1) * clarity) or noise
    statistics = Statistics(radius, grid, scale, height, slope, noise)
    clarity *= np.concatenate([statistics.are_nuclei(each) for each in pieces])
    sizes = log_size(sums[:, AREA], grid)
    doubt = constants.AGAINST_MISFIT * misfit(sums, grid) + (sizes / constants.SIZE_SPREAD) ** 2 / 2
    weights = clarity * (areas * radius**grid.ndim) ** constants.FOR_SIZE
    found = radius * math.exp(_weighted_median(sizes, clarity * np.sqrt(areas)))
    sharpness = slopes / np.maximum(sums[:, HEIGHTS] / np.maximum(sums[:, AREA], 1), noise)
    weights *= np.minimum(sharpness, constants.SHARP)
    return Trial(statistics, float(weights @ np.exp(-doubt)), found)


def _typical_radius(fields: Sequence[Field], scale: Scale, spacing: tuple[float, ...]) -> float:
    """In pixels, or 0 if no trial finds anything."""
    longest = max(np.multiply(fields[0].pixels.shape[-len(spacing) :], spacing))
    octaves = max(int(math.log2(longest / 3 / _FINEST_TRIAL)), 0)
    best_score = score = best_radius = 0.0
    for radius in _FINEST_TRIAL * 2.0 ** np.arange(octaves, -1, -1):
        grid = Grid.of(radius, spacing, constants.TRIAL_SMOOTHING)
        bins = len(fields) * fields[0].pixels.size / math.prod(grid.bins)
        if bins > _COSTLY_TRIAL and score < _HOPELESS * best_score:
            break
        _, score, found = trial(fields, float(radius), grid, scale)
        if score > best_score and found >= _LEAST_RADIUS:
            best_score, best_radius = score, found
    return round(best_radius, 1)


def _white_noise_slopes(field: Field, statistics: Statistics) -> np.ndarray:
    """The ground's slope if neighbours differed by white noise: by their median, and their mean.

    Unlike the calmest quarter, the first is low in a crowd, and the second high where photons are
    so few that most of the ground is flat.
    """
    grid = statistics.grid
    binned = grid.binned(statistics.scale.applied(field.pixels))
    if not (bends := np.abs(_some(np.diff(binned, 2)), dtype=float) / math.sqrt(6)).size:
        return np.zeros(2)
    noise = np.random.default_rng(0).normal(size=[min(n, 48) for n in binned.shape])
    heights = Field(noise, None).heights(replace(grid, bins=(1, 1, 1)), Scale(0, 1))
    deviations = _MEDIAN_TO_DEVIATION * np.median(bends), np.sqrt(np.mean(bends**2))
    return np.multiply(deviations, np.quantile(_slopes(*heights, grid), 0.25))


def _is_noise(found: Trial, fields: Sequence[Field], white: float, sensitivity: float) -> bool:
    """Whether what a trial has found is faint, or fairly faint and as common in the negative."""
    statistics = found.statistics
    slope = statistics.slope * math.sqrt(sensitivity)
    if not found.score or slope < constants.FAINT * max(statistics.noise, white):
        return True
    if slope > constants.BEYOND_DOUBT * statistics.noise:
        return False
    negative = statistics.scale._replace(unit=-statistics.scale.unit)
    rival = trial(fields, statistics.radius, statistics.grid, negative)
    return found.score * sensitivity < constants.OVER_NEGATIVE * rival.score


def fields_among(samples: Sequence[np.ndarray], dark: bool) -> tuple[list[Field], Scale]:
    """The samples with most contrast, as many as have the pixels of one full sample."""
    scale = Scale.of(np.concatenate([np.ma.compressed(_some(each)) for each in samples]), dark)

    def contrast(sample: np.ndarray) -> float:
        values = scale.applied(np.ma.compressed(_some(sample)))
        return -float(np.abs(np.diff(values[~np.isnan(values)])).sum(dtype=float))

    ndim = max(samples[0].squeeze().ndim, 1)
    chosen = sorted(samples, key=contrast)[: max(_SAMPLE_PIXELS[ndim] // samples[0].size, 1)]
    return [Field.of(sample) for sample in chosen], scale


def statistics_of(
    samples: Sequence[np.ndarray],
    radius: float | None,
    spacing: tuple[float, ...],
    dark: bool,
    sensitivity: float,
) -> Statistics | None:
    """Those of the nuclei in some samples, or None if there are none. The radius is in pixels."""
    fields, scale = fields_among(samples, dark)
    radius = radius or _typical_radius(fields, scale, spacing)
    if not radius:
        return None
    grid = Grid.of(radius, spacing, constants.TRIAL_SMOOTHING)
    found = trial(fields, radius, grid, scale)
    usual, at_most = _white_noise_slopes(fields[0], found.statistics)
    if _is_noise(found, fields, at_most, sensitivity):
        return None
    # The slope of white noise falls about as the square of the smoothing.
    lacking = constants.CLEAR * min(found.statistics.noise, 1.5 * usual) / found.statistics.slope
    smoothing = grid.smoothing * math.sqrt(lacking)
    smoothing = min(max(smoothing, constants.LEAST_SMOOTHING), constants.MOST_SMOOTHING)
    return trial(fields, radius, replace(grid, smoothing=smoothing), scale).statistics
