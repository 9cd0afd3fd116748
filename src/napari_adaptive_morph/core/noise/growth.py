"""Measure the variance of noise at each intensity, and fit a line to it."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from .blocks import Blocks, weighted_sums
from .spectrum import COARSE, Spectrum

# Groups of blocks are narrow at the bright end, where a few spots may be all that shows the gain.
_SHARES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975, 0.99, 0.996])
_SMALLEST_GROUP = 8
# The bands in which noise is measured, as shares of the coefficients from the finest down.
_BANDS = np.array([0.05, 0.14, 0.26, 0.45, 0.7])
# How far a detector may depart from the line.
_TOLERANCE = 0.02
_DARKEST_PHOTONS = 0.03


@dataclass(frozen=True)
class Levels:
    """The noise of groups of blocks of similar intensity. Each array has one entry for each."""

    intensity: np.ndarray
    variance: np.ndarray
    # The relative standard error of the variance.
    error: np.ndarray
    # Whether there is texture in some band.
    doubtful: np.ndarray
    # Whether it reaches the finest band, so that the variance is only an upper bound.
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


def _flatter(
    rows: np.ndarray, coarse: np.ndarray, fine: np.ndarray, nearby: np.ndarray, most: float
) -> tuple[np.ndarray, bool]:
    """A group's blocks with at `most` so much structure, and whether they are truly flat.

    If there are too few, those with the least energy `nearby` the finest bands are taken.
    """
    # Photons raise the coarse and the fine coefficients of a block alike; structure does not.
    structure = coarse[rows] / np.maximum(fine[rows], np.median(fine[rows]))
    kept = np.flatnonzero(structure <= most)
    enough = max(len(rows) // 4, min(len(rows), _SMALLEST_GROUP))
    if len(kept) >= enough and np.median(structure[kept]) <= 2:
        return rows[kept], True
    return rows[np.argsort(nearby[rows], kind="stable")[: max(enough, len(rows) // 3)]], False


def _empty_bands(banded: np.ndarray, sizes: np.ndarray) -> int:
    """In how many of the finest bands some blocks are as level as noise; 0 if not even in two."""
    each, counts = banded.mean(axis=0), np.cumsum(sizes)
    so_far = np.cumsum(each * sizes) / counts
    chance = np.sqrt(2 / len(banded) * (1 / sizes[1:] + 1 / counts[:-1]))
    rises = np.flatnonzero(each[1:] > so_far[:-1] * (1.05 + 2 * chance))
    # Texture that shows in one band has begun in the band before.
    return int(rises[0]) if len(rises) else len(sizes)


def levels_of(blocks: Blocks, groups: list[np.ndarray], spectrum: Spectrum) -> Levels:
    """Measure each group in its flatter blocks, in all the bands that texture leaves empty."""
    bands = _bands(blocks, spectrum)
    sizes = bands.sum(axis=1)
    is_coarse = (blocks.frequencies <= COARSE) & (blocks.frequencies > 0)
    coarse = weighted_sums(blocks.energy, is_coarse / spectrum.power / is_coarse.sum())
    banded = weighted_sums(blocks.energy, bands / spectrum.power / sizes[:, None]) + 1e-100
    widening = np.cumsum(banded * sizes, axis=1) / np.cumsum(sizes)
    # Noise that is blurred along every axis has no band to itself.
    is_blurred = all(spectrum.widths)
    nearby = coarse if is_blurred else banded[:, -2:].mean(axis=1)
    most = 2.5 if is_blurred else 5
    flatter = [_flatter(rows, coarse, widening[:, -1], nearby, most) for rows in groups]
    chosen = [rows for rows, _ in flatter]
    empty = np.array([_empty_bands(banded[rows], sizes) for rows in chosen])
    # The bands that chose the blocks cannot also measure them.
    is_flat = np.array([flat for _, flat in flatter])
    empty = np.where(is_flat, empty, np.minimum(empty, max(len(sizes) - 3, 1)))
    doubtful = empty < len(sizes)
    # A small group can hide that texture reaches the finest band; all such groups together cannot.
    pooled = [banded[rows] / banded[rows, :2].mean() for rows in compress(chosen, doubtful)]
    is_sharp = bool(pooled) and (is_blurred or not _empty_bands(np.concatenate(pooled), sizes))
    found = []
    for rows, count, in_doubt in zip(chosen, empty, doubtful, strict=True):
        textured = not count or (in_doubt and is_sharp)
        band = 0 if textured and not is_blurred else max(count - 1, 0)
        variance = widening[rows, band].mean()
        scatter = max(np.std(widening[rows, band] / variance), np.sqrt(2 / sizes[: band + 1].sum()))
        error = np.hypot(scatter / np.sqrt(len(rows)), _TOLERANCE * (3 if in_doubt else 1))
        intensity, clipped = blocks.means[rows].mean(), blocks.clipped[rows].mean()
        found.append((intensity, variance, error, in_doubt, textured, clipped, len(rows)))
    return Levels(*map(np.array, zip(*found, strict=True)))


def _losses(levels: Levels, used: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """How badly each row of variances fits each level. Texture can only add, so excess is cheap."""
    misfit = np.log(levels.variance / np.maximum(expected, 1e-3 * levels.variance.min()))
    squares = (misfit / levels.error) ** 2
    excess = np.minimum(squares, np.select([levels.textured, levels.doubtful], [0.5, 6], 9))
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
        excess = np.maximum(y - expected, 0) / scale / levels.error
        trust = used * np.maximum(1 - (excess / np.where(levels.textured, 2, 5)) ** 2, 1e-3) ** 2
        weights = trust / (scale / scale.max() * levels.error) ** 2
        centre, start = np.average(x, weights=weights), np.average(y, weights=weights)
        if slope and (spread := np.sum(weights * (x - centre) ** 2)):
            slope = max(np.sum(weights * (x - centre) * y) / spread, 0)
        start -= slope * centre
    return float(start), float(slope)


def _above_clipping(levels: Levels, gain: float) -> tuple[float, float] | None:
    """The line of the brighter levels, if a `gain` is only the noise that clipping took away."""
    clipped, free = levels.clipped > 0.1, (levels.clipped < 0.02) & ~levels.textured
    if not clipped.any() or levels.count[free].sum() < 32:
        return None
    would_show = gain * np.ptp(levels.intensity[free]) > levels.variance[free].min() / 4
    start, slope = _line(levels, free)
    # Clipping at the mean leaves a third of the variance.
    is_clipping = slope < gain / 3 and start < 6 * levels.variance[clipped].max()
    return (start, slope) if would_show and is_clipping else None


def growth_of(levels: Levels) -> tuple[float, float, float]:
    """The variance in the dark, the gain, and the intensity from which the variance grows."""
    start, gain = _line(levels, np.ones(len(levels.count), bool))
    if gain and (above := _above_clipping(levels, gain)):
        start, gain = above
    dark = float(levels.intensity[0])
    if not gain:
        # Too few photons to show a gain still differ from level to level, and all of them count.
        is_sure = ~levels.doubtful & (levels.variance < 6 * start)
        if is_sure.any():
            start = max(start, np.average(levels.variance[is_sure], weights=levels.count[is_sure]))
        return float(start), 0.0, dark
    mean_variance = np.average(levels.variance, weights=levels.count)
    floor = min(_DARKEST_PHOTONS * gain**2, mean_variance / 2)
    # The darkest pixels lie somewhat below the mean of the darkest blocks.
    variance = max(start * (0.25 if start < gain**2 else 0.8), floor)
    return float(variance), gain, float(dark + (variance - start) / gain)
