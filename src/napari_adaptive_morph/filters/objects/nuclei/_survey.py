"""The statistics of nuclei: their radius, their brightness, and whether there are any.

Nuclei are sought in a sample at radii an octave apart. The trial wins whose objects are largest,
clearest and roundest, as far as they have the size that was sought.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....core.execution.samples import Scale, equal_samples, equal_windows, thinned
from ....core.noise.model import MAD_TO_SIGMA
from ....core.smoothing import gaussian
from ....core.threads import parallel_map
from .._thresholds import weighted_median
from . import _constants as constants
from ._clumps import AREA, HEIGHTS, log_size, misfit
from ._fields import Binned, Field, Statistics, pieces_of
from ._grid import BinGrid
from ._outlines import slopes_of

# A sample's pixels by the number of axes, and how many samples are looked at.
_SAMPLE_PIXELS = {1: 1 << 16, 2: 1 << 20, 3: 1 << 22}
samples_of = partial(equal_samples, most=12, pixels=_SAMPLE_PIXELS)
# Enough values for a quantile.
_some = partial(thinned, count=1 << 15)
# For Gaussian noise, these give a quartile of the slopes the same share of their root mean square.
_AS_IN_2D = {1: 1.68, 2: 1.0, 3: 0.84}
# In pixels: the radius of the finest trial, and that below which an object is a hot pixel.
_FINEST_TRIAL, _LEAST_RADIUS = 3, 2
# A trial of more bins is left out if the one before had only this share of the best score.
_COSTLY_TRIAL, _HOPELESS = 1 << 19, 0.3


def _capped(values: np.ndarray) -> np.ndarray:
    """With the top thousandth, such as hot pixels, cut off; unless all the rest is 0."""
    return np.minimum(values, np.quantile(values, 0.999) or np.inf)


def _contrast(sample: np.ndarray, scale: Scale) -> float:
    values = scale.applied(np.ma.compressed(_some(sample)))
    return float(np.abs(np.diff(values[~np.isnan(values)])).sum(dtype=float))


def _present(values: np.ndarray, absent: np.ndarray | None) -> np.ndarray:
    return _some(values if absent is None else values[~absent])


def _calm(slopes: np.ndarray, grid: BinGrid) -> float:
    """The slope of the calmest quarter."""
    return float(np.quantile(slopes, 0.25)) * _AS_IN_2D[grid.ndim]


def _white_noise_slopes(bins: np.ndarray, grid: BinGrid) -> tuple[float, float]:
    """The calm slope if neighbours differed by white noise: by their median, and by their mean.

    The first is below the true one in a crowd. The second is above it where photons are so few that
    most of the ground is flat.
    """
    if not (bends := np.abs(_some(np.diff(bins, 2)), dtype=float) / math.sqrt(6)).size:
        return 0, 0
    noise = np.random.default_rng(0).normal(size=[min(n, 48) for n in bins.shape])
    unit = _calm(slopes_of(gaussian(noise, grid.in_bins(grid.smoothing)), grid), grid)
    return unit * MAD_TO_SIGMA * np.median(bends), unit * np.sqrt(np.mean(_capped(bends) ** 2))


def _is_mostly_high(binned: Binned) -> bool:
    """Whether the bins' median lies near the top of their range, as it does around dark objects."""
    low, middle, high = np.quantile(_present(binned.bins, binned.absent), [0.01, 0.5, 0.99])
    return bool(middle - low > constants.MOSTLY_HIGH * (high - low))


class Trial(NamedTuple):
    """What is found in the samples at one radius."""

    statistics: Statistics
    score: float = 0
    # The typical radius of what was found, in pixels.
    radius: float = 0
    # The typical slope of all pieces, also of those that are not above the noise.
    any_slope: float = 0
    white: tuple[float, float] = (0, 0)


def trial(fields: Sequence[Field], radius: float, grid: BinGrid, scale: Scale) -> Trial:
    """Seek nuclei of a radius."""
    maps = parallel_map(lambda field: field.binned(grid, scale), fields)
    heights = np.concatenate([_present(each.heights, each.absent) for each in maps])
    steepness = np.concatenate([_present(slopes_of(m.heights, grid), m.absent) for m in maps])
    if not steepness.any():
        return Trial(Statistics(radius, grid, scale, 1, 1, 1, 1, False))
    calm = float(_calm(steepness, grid) + constants.LEAST_NOISE * _capped(steepness).mean())
    white = _white_noise_slopes(maps[0].bins, grid)
    above_calm = np.maximum(heights - np.quantile(heights, 0.25) - calm, 0)
    height = max(weighted_median(heights, _capped(above_calm) ** constants.FOR_BRIGHTNESS), calm)

    pieces = parallel_map(lambda each: pieces_of(each.heights, grid, height, 1).joined(), maps)
    sums = np.concatenate([each.sums for each in pieces])
    slopes = np.concatenate([each.slopes for each in pieces])
    areas = sums[:, AREA] / grid.nucleus
    clarity = np.maximum(slopes - constants.ABOVE_NOISE * calm, 0) ** constants.FOR_BRIGHTNESS
    statistics = Statistics(
        radius,
        grid,
        scale,
        height,
        slope=weighted_median(slopes, np.minimum(areas, 1) * clarity) or calm,
        calm=calm,
        noise=min(calm, constants.OVER_WHITE * white[0]),
        is_mostly_high=_is_mostly_high(maps[0]),
    )

    clarity *= np.concatenate([statistics.are_nuclei(each) for each in pieces])
    sharpness = slopes / np.maximum(np.concatenate([each.mean(HEIGHTS) for each in pieces]), calm)
    sizes = log_size(sums[:, AREA], grid)
    doubt = constants.AGAINST_MISFIT * misfit(sums, grid) + (sizes / constants.SIZE_SPREAD) ** 2 / 2
    weights = clarity * np.minimum(sharpness, constants.SHARP) * np.exp(-doubt)
    return Trial(
        statistics,
        score=float(np.sum(weights * (areas * radius**grid.ndim) ** constants.FOR_SIZE)),
        radius=radius * math.exp(weighted_median(sizes, clarity * np.sqrt(areas))),
        any_slope=weighted_median(slopes, np.minimum(areas, 1) * slopes),
        white=white,
    )


def _glimpsed_score(fields: Sequence[Field], radius: float, grid: BinGrid, scale: Scale) -> float:
    """What a trial would score if the samples were all like their part with most contrast."""
    boxes = equal_windows(fields[0].pixels.shape, _SAMPLE_PIXELS[grid.ndim] >> grid.ndim)
    parts = (field.part(box) for field in fields for box in boxes)
    best = max(parts, key=lambda part: _contrast(part.pixels, scale))
    return trial([best], radius, grid, scale).score * len(fields) * len(boxes)


def _is_hopeless(
    coarser: Sequence[Trial], fields: Sequence[Field], radius: float, grid: BinGrid, scale: Scale
) -> bool:
    """Whether the trial before has lost, or found larger objects than it sought and this would."""
    last, least = coarser[-1], _HOPELESS * max(each.score for each in coarser)
    if last.score < least:
        return True
    has_overshot = last.radius > last.statistics.radius
    return has_overshot and _glimpsed_score(fields, radius, grid, scale) < least


def _likely_radii(fields: Sequence[Field], scale: Scale, spacing: tuple[float, ...]) -> list[float]:
    """In pixels: what the best trial finds, and the next best in case that is noise."""
    longest = max(np.multiply(fields[0].pixels.shape[-len(spacing) :], spacing))
    octaves = max(int(math.log2(longest / 3 / _FINEST_TRIAL)), 0)
    radii = [_FINEST_TRIAL * 2.0**octave for octave in range(octaves, -1, -1)]
    grids = {radius: BinGrid.of(radius, spacing, constants.TRIAL_SMOOTHING) for radius in radii}
    pixels = len(fields) * fields[0].pixels.size
    cheap = [radius for radius in radii if pixels / math.prod(grids[radius].bins) <= _COSTLY_TRIAL]
    # The finest first, as it takes as long as all the others.
    trials = parallel_map(lambda r: trial(fields, r, grids[r], scale), cheap[::-1])[::-1]
    for radius in radii[len(cheap) :]:
        if trials and _is_hopeless(trials, fields, radius, grids[radius], scale):
            break
        trials.append(trial(fields, radius, grids[radius], scale))
    ranked = sorted(trials, key=lambda each: -each.score)
    return [round(t.radius, 1) for t in ranked if t.score and t.radius >= _LEAST_RADIUS][:2]


def _is_noise(found: Trial, fields: Sequence[Field], sensitivity: float) -> bool:
    """Whether what a trial has found is faint, or fairly faint and as common in the negative."""
    statistics, (usual, at_most) = found.statistics, found.white
    slope = statistics.slope * math.sqrt(sensitivity)
    if not found.score or slope < constants.FAINT * at_most:
        return True
    is_crowd = found.any_slope > constants.ABOVE_NOISE * statistics.calm
    if slope < constants.FAINT * statistics.calm and not is_crowd:
        return True
    if slope > constants.BEYOND_DOUBT * statistics.calm:
        return False
    negative = statistics.scale._replace(unit=-statistics.scale.unit)
    rival = trial(fields, statistics.radius, statistics.grid, negative)
    needed = constants.OVER_NEGATIVE[bool(at_most > constants.PATCHY * usual)]
    return found.score * sensitivity < needed * rival.score


def fields_among(samples: Sequence[np.ndarray], dark: bool) -> tuple[list[Field], Scale]:
    """The samples with most contrast, as many as have the pixels of one full sample."""
    scale = Scale.of(np.concatenate([np.ma.compressed(_some(each)) for each in samples]), dark)
    ndim = max(samples[0].squeeze().ndim, 1)
    ranked = sorted(samples, key=lambda sample: -_contrast(sample, scale))
    chosen = ranked[: max(_SAMPLE_PIXELS[ndim] // samples[0].size, 1)]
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
    for sought in [radius] if radius else _likely_radii(fields, scale, spacing):
        grid = BinGrid.of(sought, spacing, constants.TRIAL_SMOOTHING)
        found = trial(fields, sought, grid, scale)
        if not _is_noise(found, fields, sensitivity):
            # The slope of white noise falls about as the square of the smoothing.
            lacking = constants.CLEAR * found.statistics.noise / found.statistics.slope
            wanted = grid.smoothing * math.sqrt(lacking)
            smoothing = min(max(wanted, constants.LEAST_SMOOTHING), constants.MOST_SMOOTHING)
            return trial(fields, sought, replace(grid, smoothing=smoothing), scale).statistics
    return None
