"""Tell noise from texture by its spectrum, and find how far it is correlated."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from .noise_blocks import Blocks, cosines

# What is smoother than this is the specimen.
_WIDEST = 1.3
# Optics blur a specimen by more than this, so a narrower blur on top of white noise is noise too.
_NARROWEST_TEXTURE = 0.9
_WEAKEST_CORRELATION = 0.1
_TRIED_WIDTHS = np.r_[0, 0.3:1.01:0.025, 1.05:1.41:0.05, 1.6, 2, 3]
_TEXTURE_WIDTH = 2.0
_FAINT = 0.5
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
    # The root mean square of the relative error.
    misfit: float


def _best_of(
    blocks: Blocks, measured: np.ndarray, fitted: np.ndarray, widths: np.ndarray, with_white: bool
) -> _Mixture:
    """The mixture, among those of some widths, with the least relative error."""
    texture = _power(blocks, np.full((1, len(blocks.axes)), _TEXTURE_WIDTH))
    parts = np.stack(np.broadcast_arrays(_power(blocks, widths), 1.0, texture), axis=1)
    # Faint coefficients count less: few detectors follow a Gaussian that far, and it matters little.
    weights = np.minimum(measured[fitted] / _FAINT, 1)
    parts = parts[..., fitted] / measured[fitted]
    weighted = parts * (weights / weights.sum())
    products, sums = weighted @ parts.swapaxes(1, 2), weighted.sum(axis=2)
    best = _Mixture(widths[0], 0, 0, math.inf)
    for used in ([0], [0, 2], [0, 1], [0, 1, 2])[: 4 if with_white else 2]:
        normal = products[:, used][:, :, used] * (1 + 1e-9 * np.eye(len(used)))
        amounts = np.zeros((len(widths), 3))
        amounts[:, used] = np.linalg.solve(normal, sums[:, used, None])[..., 0]
        errors = 1 - np.sum(amounts * sums, axis=1)
        errors[np.any(amounts < 0, axis=1)] = math.inf
        row = np.argmin(errors)
        if (misfit := math.sqrt(max(errors[row], 0))) < best.misfit:
            best = _Mixture(widths[row], amounts[row, 0], amounts[row, 1], misfit)
    return best


def _mixture(blocks: Blocks, measured: np.ndarray, fitted: np.ndarray, white: bool) -> _Mixture:
    """Try every third width along each axis, and then all those near the best."""
    rough = np.array(list(itertools.product(_TRIED_WIDTHS[::3], repeat=len(blocks.axes))))
    places = np.searchsorted(_TRIED_WIDTHS, _best_of(blocks, measured, fitted, rough, white).widths)
    near = [_TRIED_WIDTHS[max(place - 3, 0) : place + 4] for place in places]
    return _best_of(blocks, measured, fitted, np.array(list(itertools.product(*near))), white)


def _flattest(blocks: Blocks, usual: np.ndarray) -> np.ndarray:
    """The rows of the quarter of the blocks that have the least structure for their noise."""
    count = max(len(usual) // 4, min(len(usual), 64))
    return np.argsort(blocks.band(0, COARSE) / usual, kind="stable")[:count]


def _usual(values: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """For each block, the median of the values in its group."""
    usual = np.empty(len(values))
    for rows in groups:
        usual[rows] = np.median(values[rows])
    return np.maximum(usual, max(1e-30 * values.max(), 1e-300))


def _unevenness(blocks: Blocks, power: np.ndarray, expected: np.ndarray, flat: np.ndarray) -> float:
    """How much the middle band varies among flat blocks, where Gaussian noise gives about 1."""
    middle = (blocks.frequencies > COARSE) & (blocks.frequencies < 0.7)
    energy = blocks.energy[flat] @ (middle / power) / expected[flat]
    low, high = np.quantile(np.log(np.maximum(energy, 1e-300)), [0.16, 0.84])
    return float((high - low) / 2 / math.sqrt(2 / middle.sum()))


def spectrum_of(blocks: Blocks, groups: list[np.ndarray]) -> Spectrum | None:
    """The noise in the flattest blocks of all intensities; None if they hold none."""
    frequencies, detail = blocks.frequencies, blocks.band(0.6)
    usual = _usual(detail, groups)
    flat = _flattest(blocks, usual)
    # No block may outweigh the rest.
    weights = 1 / np.maximum(usual[flat], detail[flat] / 3)
    measured = weights @ blocks.energy[flat] / weights.sum()
    fine = frequencies > COARSE
    # Stripes and straight edges leave most coefficients empty.
    if np.median(measured[fine]) <= 1e-12 * measured[fine].max():
        return None
    unit = measured[fine].mean()
    measured = np.maximum(measured / unit, 1e-14)
    chance = math.sqrt(2 / len(flat))
    pure, mixed = (_mixture(blocks, measured, fine, white) for white in (False, True))
    best = mixed if mixed.misfit**2 < 0.75 * pure.misfit**2 - 0.03**2 else pure
    blurred = best.blurred * _power(blocks, best.widths[None])[0]
    variance = best.blurred + best.white
    with np.errstate(divide="ignore"):
        correlations = best.blurred / variance * np.exp(-0.25 / best.widths**2)
    widths = tuple(width_of(each) if each > chance else 0.0 for each in correlations)

    finest = np.sort(measured[frequencies >= np.quantile(frequencies, 0.8)])
    floor = np.median(finest)
    is_level = finest[-1 - len(finest) // 5] < (1.5 + 3 * chance) * finest[len(finest) // 5]
    middle = fine & (frequencies < 0.55)
    share = np.median((blurred + best.white)[middle] / measured[middle])
    uneven = _unevenness(blocks, measured, usual, flat)
    along_one_axis = len(widths) > 1 and best.widths.min() < min(0.6 * best.widths.max(), 0.5)
    on_white_noise = best.white > 0.3 * floor and best.white * unit > 0.2 * blocks.step**2
    is_correlated = (
        any(widths)
        and best.widths.max() <= _WIDEST
        and best.misfit < 0.4 + chance
        and share > 0.4
        and (along_one_axis or uneven < (2 if max(widths) < 1 else 1.65))
        and (
            along_one_axis
            or not on_white_noise
            or (best.widths.min() < _NARROWEST_TEXTURE and best.white < 0.15 * variance)
        )
    )
    if is_correlated:
        usable = fine & (blurred > 0.03 * variance)
        if best.white < 0.15 * variance:
            usable &= blurred > 4 * best.white
        usable = usable if np.count_nonzero(usable) >= 3 else fine
        power = np.where(fine, measured, blurred + best.white) / variance
        return Spectrum(power, usable, widths, flat)
    if is_level or (best.misfit < 0.3 + chance and (best.white > 0.3 * floor or not any(widths))):
        return Spectrum(np.ones(len(fine)), fine, (0.0,) * len(widths), flat)
    return None
