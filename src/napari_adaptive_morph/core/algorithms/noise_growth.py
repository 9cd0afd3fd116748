"""Measure the variance of noise at each intensity, and fit a line to it."""

from dataclasses import dataclass

import numpy as np

from .noise_blocks import Blocks
from .noise_spectrum import COARSE, Spectrum

# Groups of blocks are narrow at the bright end, where a few spots may be all that shows the gain.
_SHARES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975, 0.99, 0.996])
_SMALLEST_GROUP = 8
# The bands in which noise is measured, as shares of the coefficients from the finest down.
_BANDS = np.array([0.05, 0.14, 0.26, 0.45, 0.7])
# How far a detector may depart from the line.
_TOLERANCE = 0.04
_DARKEST_PHOTONS = 0.03


@dataclass(frozen=True)
class Levels:
    """The noise of groups of blocks of similar intensity. Each array has one entry for each."""

    intensity: np.ndarray
    variance: np.ndarray
    # The relative standard error of the variance.
    error: np.ndarray
    # Whether texture reaches the finest band, so that the variance is only an upper bound.
    textured: np.ndarray
    clipped: np.ndarray
    count: np.ndarray


def groups_by_intensity(means: np.ndarray) -> list[np.ndarray]:
    """The rows of the blocks in each group, from dark to bright."""
    order = np.argsort(means, kind="stable")
    ordered = means[order]
    by_range = np.searchsorted(ordered, np.linspace(ordered[0], ordered[-1], 8)[1:-1])
    cuts = [0]
    for cut in np.sort(np.r_[(_SHARES * len(means)).astype(int), by_range]):
        if min(cut - cuts[-1], len(means) - cut) >= _SMALLEST_GROUP:
            cuts.append(cut)
    return np.split(order, cuts[1:])


def _bands(blocks: Blocks, spectrum: Spectrum) -> np.ndarray:
    """Which coefficients belong to each band, the finest first."""
    frequencies = np.where(spectrum.usable, blocks.frequencies, -1)
    descending = np.sort(frequencies[spectrum.usable])[::-1]
    last = np.clip(np.round(_BANDS * len(descending)).astype(int) - 1, 1, len(descending) - 1)
    limits = np.unique(descending[last])[::-1]
    return (frequencies >= limits[:, None]) & (frequencies < np.r_[np.inf, limits[:-1]][:, None])


def levels_of(blocks: Blocks, groups: list[np.ndarray], spectrum: Spectrum) -> Levels:
    """Measure each group in its flatter blocks, in all the bands that texture leaves empty."""
    bands = _bands(blocks, spectrum)
    sizes = bands.sum(axis=1)
    is_coarse = (blocks.frequencies <= COARSE) & (blocks.frequencies > 0)
    coarse = blocks.energy @ (is_coarse / spectrum.power / is_coarse.sum())
    banded = blocks.energy @ (bands / spectrum.power / sizes[:, None]).T
    widening = np.cumsum(banded * sizes, axis=1) / np.cumsum(sizes)
    found = []
    for rows in groups:
        # Photons raise the coarse and the fine coefficients of a block alike; structure does not.
        fine = widening[rows, -1]
        structure = coarse[rows] / np.maximum(fine, max(np.median(fine), 1e-300))
        is_flat = structure <= 5
        if np.count_nonzero(is_flat) < (enough := max(len(rows) // 4, min(len(rows), 8))):
            is_flat = np.argsort(coarse[rows], kind="stable")[:enough]
        rows = rows[is_flat]
        each, so_far = banded[rows].mean(axis=0), widening[rows].mean(axis=0)
        chance = np.sqrt(2 / len(rows) * (1 / sizes[1:] + 1 / np.cumsum(sizes)[:-1]))
        rises = each[1:] > so_far[:-1] * (1.05 + 2 * chance)
        last = int(np.argmax(np.r_[rises, True]))
        # Texture that shows in one band has begun in the band before.
        band = last - 1 if rises.any() and last else last
        variance = max(so_far[band], 1e-300)
        scatter = np.std(widening[rows, band] / variance)
        error = max(scatter, np.sqrt(2 / sizes[: band + 1].sum())) / np.sqrt(len(rows))
        textured = rises.any() and not last
        intensity, clipped = blocks.means[rows].mean(), blocks.clipped[rows].mean()
        found.append((intensity, variance, error, textured, clipped, len(rows)))
    return Levels(*map(np.array, zip(*found, strict=True)))


def _losses(levels: Levels, used: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """How badly each row of variances fits each level. Texture can only add, so excess is cheap."""
    misfit = np.log(levels.variance / np.maximum(expected, 1e-3 * levels.variance.min()))
    squares = (misfit / np.hypot(levels.error, _TOLERANCE)) ** 2
    excess = np.minimum(squares, np.where(levels.textured, 2, 9))
    return np.where(misfit > 0, excess, 9 * np.log1p(squares / 9)) * used


def _line(levels: Levels, used: np.ndarray) -> tuple[float, float]:
    """The variance at the first level and its slope, which is 0 unless the levels show growth."""
    x, y = levels.intensity - levels.intensity[0], levels.variance
    first, second = np.triu_indices(len(x), 1)
    rising = (x[second] > x[first]) & (y[second] > y[first])
    first, second = first[rising], second[rising]
    slopes = np.r_[np.zeros(len(x)), (y[second] - y[first]) / (x[second] - x[first])]
    starts = np.r_[y, y[first] - slopes[len(x) :] * x[first]]
    losses = _losses(levels, used, starts[:, None] + slopes[:, None] * x).sum(axis=1)
    best = np.argmin(losses + 10 * (slopes > 0))
    start, slope = starts[best], slopes[best]
    for _ in range(3):
        # Where a block holds only a few photons, their sizes bend the line: follow the mean there.
        expected = np.maximum(start + slope * x, y / 2)
        scale = expected + 0.05 * slope**2
        error = np.hypot(levels.error, _TOLERANCE)
        excess = np.maximum(y - expected, 0) / scale / error
        trust = used * np.maximum(1 - (excess / np.where(levels.textured, 2, 5)) ** 2, 1e-3) ** 2
        weights = trust / (scale / scale.max() * error) ** 2
        centre, start = np.average(x, weights=weights), np.average(y, weights=weights)
        if slope and (spread := np.sum(weights * (x - centre) ** 2)):
            slope = max(np.sum(weights * (x - centre) * y) / spread, 0)
        start -= slope * centre
    return float(start), float(slope)


def growth_of(levels: Levels) -> tuple[float, float, float]:
    """The variance in the dark, the gain, and the intensity from which the variance grows."""
    start, gain = _line(levels, np.ones(len(levels.count), bool))
    unclipped = (levels.clipped < 0.02) & ~levels.textured
    if gain and levels.clipped[0] > 0.1 and levels.count[unclipped].sum() >= 32:
        # Clipping takes noise from the darkest pixels, which looks like a gain that soon ends.
        above = _line(levels, unclipped)
        if above[1] < gain / 3:
            start, gain = above
    dark = float(levels.intensity[0])
    if not gain:
        return start, 0.0, dark
    mean_variance = np.average(levels.variance, weights=levels.count)
    floor = min(_DARKEST_PHOTONS * gain**2, mean_variance / 2)
    # The darkest pixels lie somewhat below the mean of the darkest blocks.
    variance = max(start * (0.25 if start < gain**2 else 0.8), floor)
    return float(variance), gain, float(dark + (variance - start) / gain)
