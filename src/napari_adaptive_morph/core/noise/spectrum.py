"""Tell noise from texture by its spectrum, and find how far it is correlated."""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .blocks import Blocks, cosines, weighted_sums

# What is smoother than this is the specimen.
_WIDEST = 1.3
# Optics blur a specimen by more than this, so a narrower blur on top of white noise is noise too.
_NARROWEST_TEXTURE = 0.9
_WEAKEST_CORRELATION = 0.1
_TRIED_WIDTHS = np.r_[0, 0.3:1.01:0.025, 1.05:1.41:0.05, 1.6, 2, 3]
_TEXTURE_WIDTH = 2.0
# Powers, relative to the mean.
_FAINT = 0.5
_NEGLIGIBLE = 0.003
# Up to this frequency a block shows its structure; the noise is measured above it.
COARSE = 0.26


@dataclass(frozen=True)
class Spectrum:
    """How noise of variance 1 is spread over the coefficients of a block."""

    power: np.ndarray
    # The coefficients in which it can be measured.
    usable: np.ndarray
    # Along each axis of a block.
    widths: tuple[float, ...]
    # The rows of the blocks in which it was found.
    flat: np.ndarray


def width_of(correlation: float) -> float:
    """The width of the Gaussian blur that gives this correlation between neighbours."""
    if correlation < _WEAKEST_CORRELATION:
        return 0.0
    return min(0.5 / math.sqrt(-math.log(min(correlation, 0.99))), _WIDEST)


@cache
def _power_along_axis(side: int, width: float) -> np.ndarray:
    """The variance of each cosine coefficient of blurred noise of variance 1."""
    if not width:
        return np.ones(side)
    lags = np.subtract.outer(np.arange(side), np.arange(side))
    waves = cosines(side)
    return np.einsum("ki,ij,kj->k", waves, np.exp(-((lags / (2 * width)) ** 2)), waves)


def _power(blocks: Blocks, widths: np.ndarray) -> np.ndarray:
    """The spectrum of blurred noise for each row of widths."""
    power = np.ones((len(widths), blocks.orders.shape[1]))
    for along, orders in zip(widths.T, blocks.orders, strict=True):
        distinct, which = np.unique(along, return_inverse=True)
        table = np.array([_power_along_axis(blocks.side, width) for width in distinct])
        power *= table[:, orders][which]
    return power


@dataclass(frozen=True)
class _Mixture:
    """A spectrum as the sum of blurred noise, white noise and texture."""

    widths: np.ndarray
    blurred: float
    white: float
    # The share of the middle band that the noise leaves unexplained.
    texture_share: float
    # The root mean square of the relative error.
    misfit: float

    @property
    def variance(self) -> float:
        return self.blurred + self.white


def _best_of(
    blocks: Blocks, power: np.ndarray, with_white: bool, faint: float, widths: np.ndarray
) -> _Mixture:
    """The mixture, among those of some widths, with the least relative error."""
    fine = blocks.frequencies > COARSE
    texture = _power(blocks, np.full((1, len(blocks.axes)), _TEXTURE_WIDTH))
    parts = np.stack(np.broadcast_arrays(_power(blocks, widths), 1.0, texture), axis=1)
    parts = parts[..., fine] / power[fine]
    # Faint coefficients count less: few detectors follow a Gaussian that far down.
    weights = np.minimum(power[fine] / faint, 1)
    weighted = parts * (weights / weights.sum())
    products, sums = weighted @ parts.swapaxes(1, 2), weighted.sum(axis=2)
    # Least squares with no amount below 0: solve for each choice of parts, and keep the best.
    choices = ([0], [0, 2], [0, 1], [0, 1, 2])[: 4 if with_white else 2]
    amounts = np.zeros((len(choices), len(widths), 3))
    for solution, used in zip(amounts, choices, strict=True):
        normal = products[:, used][:, :, used] * (1 + 1e-9 * np.eye(len(used)))
        solution[:, used] = np.linalg.solve(normal, sums[:, used, None])[..., 0]
    errors = np.where(np.any(amounts < 0, axis=2), math.inf, 1 - np.sum(amounts * sums, axis=2))
    choice, row = np.unravel_index(np.argmin(errors), errors.shape)
    blurred, white, _ = amounts[choice, row]
    explained = (blurred * parts[row, 0] + white * parts[row, 1])[blocks.frequencies[fine] < 0.55]
    misfit = math.sqrt(max(errors[choice, row], 0))
    return _Mixture(widths[row], blurred, white, 1 - float(np.median(explained)), misfit)


def _mixture(
    blocks: Blocks, power: np.ndarray, with_white: bool, faint: float = _FAINT
) -> _Mixture:
    """Try every third width along each axis, and then all those near the best."""
    best_of = partial(_best_of, blocks, power, with_white, faint)
    rough = best_of(_combinations([_TRIED_WIDTHS[::3]] * len(blocks.axes)))
    places = np.searchsorted(_TRIED_WIDTHS, rough.widths)
    return best_of(_combinations([_TRIED_WIDTHS[max(at - 3, 0) : at + 4] for at in places]))


def _combinations(widths: list[np.ndarray]) -> np.ndarray:
    """A row for each way to take one of the widths along each axis."""
    return np.stack(np.meshgrid(*widths, indexing="ij"), axis=-1).reshape(-1, len(widths))


@dataclass(frozen=True)
class FlatBlocks:
    """The flattest blocks. Their mean power at the fine frequencies is 1."""

    rows: np.ndarray
    power: np.ndarray
    # The relative standard error of the power.
    chance: float
    # The power at the finest frequencies, and whether they all have about the same.
    floor: float
    is_level: bool
    # How much the middle band varies from block to block, where Gaussian noise gives about 1.
    unevenness: float
    # The same for the direction in which that band is strongest.
    orientation: float
    step: float


def _orientation(blocks: Blocks, whitened: np.ndarray) -> float:
    """How much more often than Gaussian noise some blocks favour one direction, as fibres do."""
    if len(blocks.axes) < 2:
        return 1.0
    middle = (blocks.frequencies > COARSE) & (blocks.frequencies < 0.8)
    y, x = blocks.orders
    along_y, along_x = middle & (y > 3 * x), middle & (x > 3 * y)
    balance = np.log(
        weighted_sums(whitened + 1e-100, along_y) / weighted_sums(whitened + 1e-100, along_x)
    )
    return float(balance.std() / math.sqrt(4 / (along_x.sum() - 1)))


def flat_blocks_of(blocks: Blocks, groups: list[np.ndarray]) -> FlatBlocks | None:
    """The quarter of the blocks with the least structure for their noise; None for a pattern."""
    frequencies, detail = blocks.frequencies, blocks.band(0.6)
    usual = np.full(len(detail), max(1e-30 * detail.max(), 1e-100))
    for rows in groups:
        usual[rows] += np.median(detail[rows])
    count = max(len(usual) // 4, min(len(usual), 64))
    rows = np.argsort(blocks.band(0, COARSE) / usual, kind="stable")[:count]
    energy, usual = blocks.energy[rows], usual[rows]
    # No block may outweigh the rest.
    weights = 1 / np.maximum(usual, detail[rows] / 3)
    power = np.average(energy, axis=0, weights=weights)
    fine = frequencies > COARSE
    # Stripes and straight edges leave most coefficients empty.
    if np.median(power[fine]) <= 1e-12 * power[fine].max():
        return None
    unit = power[fine].mean()
    power = np.maximum(power / unit, 1e-14)
    chance = math.sqrt(2 / count)
    finest = np.sort(power[frequencies >= np.quantile(frequencies, 0.8)])
    fifth = len(finest) // 5
    middle = fine & (frequencies < 0.7)
    low, high = np.quantile(
        np.log(weighted_sums(energy, middle / power) / usual + 1e-100), [0.16, 0.84]
    )
    return FlatBlocks(
        rows,
        power,
        chance,
        floor=float(np.median(finest)),
        is_level=finest[-1 - fifth] < (1.5 + 3 * chance) * finest[fifth],
        unevenness=(high - low) / 2 / math.sqrt(2 / middle.sum()),
        orientation=_orientation(blocks, energy / power),
        step=blocks.step / math.sqrt(unit),
    )


def _nearest_blur(blocks: Blocks, noise: np.ndarray) -> tuple[tuple[float, ...], float]:
    """The widths and the variance of the blurred noise that can best stand for a spectrum.

    Whittle's likelihood leans towards too much noise at a frequency, rather than too little, which
    a filter would keep as speckle.
    """
    tried = _TRIED_WIDTHS[_TRIED_WIDTHS <= _WIDEST + 0.01]
    widths = _combinations([tried] * len(blocks.axes))
    power = _power(blocks, widths)[:, 1:] + _NEGLIGIBLE
    variances = np.mean((noise[1:] + _NEGLIGIBLE) / power, axis=1)
    losses = np.log(variances) + np.log(power).mean(axis=1)
    best = np.argmin(np.where(variances <= max(1.1, variances.min()), losses, math.inf))
    return tuple(round(float(width), 3) for width in widths[best]), float(variances[best])


def _is_noise(mixture: _Mixture, sample: FlatBlocks) -> bool:
    """Whether the blurred part of a mixture is noise, and not the specimen's texture."""
    narrow, wide = mixture.widths.min(), mixture.widths.max()
    if wide > _WIDEST + 0.01 or mixture.misfit > 0.4 + sample.chance:
        return False
    if mixture.texture_share > 0.6:
        return False
    if narrow < min(0.6 * wide, 0.5):
        return True  # A scanner blurs along one axis, and optics along both.
    if sample.unevenness > 2 or sample.orientation > 1.35 + sample.chance:
        return False
    if mixture.white < max(0.3 * sample.floor, 0.2 * sample.step**2):
        return True
    return bool(narrow < _NARROWEST_TEXTURE and mixture.white < 0.15 * mixture.variance)


def spectrum_of(blocks: Blocks, groups: list[np.ndarray]) -> Spectrum | None:
    """The noise in the flattest blocks of all intensities; None if they hold none."""
    sample = flat_blocks_of(blocks, groups)
    if sample is None:
        return None
    fine = blocks.frequencies > COARSE
    pure, mixed = (_mixture(blocks, sample.power, white) for white in (False, True))
    best = mixed if mixed.misfit**2 < 0.75 * pure.misfit**2 - 0.03**2 else pure
    blurred = best.blurred * _power(blocks, best.widths[None])[0]
    noise = (blurred + best.white) / best.variance
    weakest = width_of(max(sample.chance, _WEAKEST_CORRELATION))
    widths, variance = _nearest_blur(blocks, noise)
    widths = tuple(width if width > weakest else 0.0 for width in widths)
    if any(widths) and _is_noise(best, sample):
        usable = fine & (blurred > 0.03 * best.variance)
        if best.white < 0.15 * best.variance:
            usable &= blurred > 4 * best.white
        # Where no Gaussian fits well, leave a margin for the frequencies that it falls short of.
        variance *= 1 + math.sqrt(max(best.misfit**2 - (1.5 * sample.chance) ** 2, 0))
        # A fit of relative errors leans towards the powers that are low by chance.
        variance *= 1 + 2 * sample.chance**2
        power = np.where(fine, sample.power / best.variance, noise) / variance
        return Spectrum(power, usable if usable.sum() >= 3 else fine, widths, sample.rows)
    has_white = sample.is_level or (not any(widths) and best.misfit < 0.3 + sample.chance)
    if not has_white:
        # Under strong texture, white noise shows in the faintest coefficients alone.
        closely = _mixture(blocks, sample.power, with_white=True, faint=_NEGLIGIBLE)
        has_white = closely.white > 0.3 * sample.floor and closely.misfit < 0.3 + sample.chance
    if has_white:
        return Spectrum(np.ones(len(fine)), fine, (0.0,) * len(widths), sample.rows)
    return None
