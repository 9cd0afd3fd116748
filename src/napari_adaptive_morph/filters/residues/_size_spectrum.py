"""The size spectrum of a plane over all radii that fit into it, with noise set apart.

Each octave of radii is measured on the plane shrunk so far that its elements stay small. Residues
are squared, so that a few distinct spots are not lost beside a wide, faint background.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...core.footprints.families import FootprintFamily
from ...core.noise.model import NoiseModel, autocorrelation
from ...core.progress import steps
from ._granulometry import Granulometry

# By the number of axes: the levels of an octave, and the side of a patch of made-up noise.
_LEVELS = {1: 12, 2: 12, 3: 8}
_PATCH = {1: 1 << 14, 2: 192, 3: 40}
# A residue is taken for noise unless noise alone exceeds it in at most this share of the pixels.
_RARE = 1e-3


class Spectrum(NamedTuple):
    """Arrays with one value for each radius. A power is a mean square residue, per log radius."""

    # In pixels of the finest axis: the middle of the levels that were measured as one.
    levels: np.ndarray
    # The power of the residues that exceed the noise.
    structure: np.ndarray
    # The power that noise alone may leave in `structure`.
    chance: np.ndarray


def _shrunk(plane: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The means of whole blocks."""
    for axis in np.flatnonzero(factors > 1):
        rows, factor = np.moveaxis(plane, axis, 0), int(factors[axis])
        end = len(rows) - len(rows) % factor
        total = reduce(np.add, (rows[i:end:factor] for i in range(factor)))
        plane = np.moveaxis(total / factor, 0, axis)
    return np.ascontiguousarray(plane)


def _unit_noise(model: NoiseModel, factors: np.ndarray) -> tuple[np.ndarray, float]:
    """A patch of noise as it is after shrinking, scaled to 1; and the share of sigma left."""
    from scipy import ndimage

    ndim, variance = len(factors), 1.0
    for axis, factor in enumerate(factors):
        lags = np.arange(1 - factor, factor)
        variance *= (factor - abs(lags)) @ autocorrelation(model, axis - ndim, lags) / factor**2
    widths = np.divide((*[0.0] * ndim, *model.widths)[-ndim:], factors)
    white = np.random.default_rng(0).standard_normal((_PATCH[ndim],) * ndim, np.float32)
    noise = ndimage.gaussian_filter(white, widths, mode="wrap")
    return noise / noise.std(), math.sqrt(variance)


def _octave(
    plane: np.ndarray,
    granulometry: Granulometry,
    model: NoiseModel,
    factors: np.ndarray,
    first: int,
) -> Iterator[tuple[float, ...]]:
    """From a first level on, each level of a shrunk plane with the other fields of `Spectrum`."""
    patch, left = _unit_noise(model, factors)
    # In units of sigma: the largest likely residue of noise, and how far openings have sunk.
    of_noise = [
        (max(np.quantile(granulometry.lost(before, after), 1 - _RARE), 1), after.mean())
        for _, before, after in granulometry.walk(patch)
    ]
    # A few photons or grey levels are not Gaussian, and exceed that by a whole step.
    step = model.gain / float(factors.prod())
    for level, before, after in granulometry.walk(plane):
        if level < first:
            continue
        most, sunk = of_noise[level - 1]
        ground = after - sunk * left * model.sigma(after) if model.gain else 0
        limit = most * left * model.sigma(ground) + step
        lost = granulometry.lost(before, after)
        real = lost[lost > limit].astype(float)
        power = real @ real / lost.size
        one_element = granulometry.family(level).mask().sum() / lost.size
        chance = np.mean(np.square(limit)) * (_RARE + one_element)
        yield level, power, chance


def spectrum_of(
    plane: np.ndarray, family: FootprintFamily, dark: bool, model: NoiseModel
) -> Spectrum:
    """Measure a float plane up to the radius of the largest element that fits into a slice."""
    count, pixel = _LEVELS[plane.ndim], np.divide(family.spacing, family.unit)
    top = max(np.sort(pixel * plane.shape)[-2:][0] / 2, 2)
    rows, factors = [], np.ones(plane.ndim, int)
    for octave in steps(range(max(math.ceil(math.log2(top / count)), 0) + 1)):
        span = 2**octave
        # An axis is halved when that brings its pixels nearer to the span.
        halving = 1 + ((factors * pixel * math.sqrt(2) < span) & (np.array(plane.shape) > 1))
        plane, factors = _shrunk(plane, halving), factors * halving
        spacing = tuple(np.maximum(factors * pixel / span, 1).tolist())
        levels = min(count, math.ceil(top / span))
        granulometry = Granulometry(FootprintFamily(family.footprint, spacing), levels, dark)
        first = count // 2 + 1 if octave else 1
        for level, *powers in _octave(plane, granulometry, model, factors, first):
            middle = level * span - (span - 1) / 2
            rows.append((middle, *np.multiply(powers, middle / span)))
    return Spectrum(*np.transpose(rows))
