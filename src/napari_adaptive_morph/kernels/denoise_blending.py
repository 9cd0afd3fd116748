"""The steps of denoising that take each pixel by itself, between one weighted mean and the next.

Each kernel takes equal strips of float32 arrays, and then numbers, in the units of `means`.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from .compiling.tracing import LANES, Array, Value, higher, loop, lower, traced

# What a neighbour that is neither in nor out of the region costs, in variances of the noise.
_DOUBT = 4
# The regions' share in the pilot of the second blocks, and the first blocks' in the spectra.
_IN_PILOT, _FIRST_SHARE = 0.6, 0.3
# The regions' least share in the result, and what they get more where the spectra keep under about
# `_EMPTY` of the noise, and the two agree.
_AT_LEAST, _IN_EMPTY, _EMPTY = 0.15, 0.8, 0.006
# The regions take over where, in a narrow or a wide window, their error is lower by some variances
# of the noise; and wholly at `_TRANSITION` more.
_NEEDED_NARROWLY, _NEEDED_WIDELY, _TRANSITION = 20, 10, 8
# In variances of the noise, the match with a spot that can be chance.
_CHANCE = 2


def _pixelwise(step: Callable[..., None]) -> Callable[..., None]:
    """A kernel that takes a step for each vector. The step gets its index, and then the rest."""

    @wraps(step)
    def each_vector(*arguments: Any) -> None:
        arguments = tuple(each.vectors() if isinstance(each, Array) else each for each in arguments)
        for i in loop(0, arguments[0].size // LANES):
            step(i, *arguments)

    return traced(each_vector)


def _variance(gain: Value, one: Value, other: Value) -> Value:
    """The noise's variance at the higher of two intensities."""
    return 1 + gain * higher(higher(one, other), 0)


def _squared(value: Value) -> Value:
    return value * value


def _between(value: Value, low: float, high: float) -> Value:
    return lower(higher(value, low), high)


@_pixelwise
def begin_regions(
    i: Value, image: Array, smooth: Array, errors: Array, doubts: Array, gain: Value
) -> None:
    """Each pixel is a region of its own."""
    errors[i], doubts[i] = _variance(gain, image[i], smooth[i]), 0


@_pixelwise
def make_pilot(i: Value, first: Array, regions: Array, pilot: Array) -> None:
    """The pilot of the second blocks."""
    pilot[i] = first[i] + _IN_PILOT * (regions[i] - first[i])


@_pixelwise
def finish_regions(
    i: Value, regions: Array, errors: Array, smooth: Array, doubts: Array, gain: Value
) -> None:
    """Turn `doubts` into what the regions' freedom to follow the noise costs, in variances."""
    kept = errors[i] / _variance(gain, regions[i], smooth[i])
    doubts[i] = 2 * kept + _DOUBT * doubts[i]


@_pixelwise
def compare(
    i: Value,
    image: Array,
    regions: Array,
    first: Array,
    second: Array,
    freedom: Array,
    cost: Array,
    gain: Value,
    redundancy: Value,
) -> None:
    """Turn `second` into the spectra's estimate, and the regions' `cost` into their advantage.

    That is Stein's unbiased estimate of the spectra's error, minus that of the regions'.
    """
    spectra = second[i] + _FIRST_SHARE * (first[i] - second[i])
    misfit = _squared(image[i] - spectra) - _squared(image[i] - regions[i])
    variance, gap = _variance(gain, spectra, regions[i]), regions[i] - spectra
    detail = lower((freedom[i] + _squared(gap) / variance / 4) / (_EMPTY * redundancy), 1e6)
    cost[i] = (misfit / variance + 2 * freedom[i]) / redundancy - cost[i]
    second[i] = spectra + (_AT_LEAST + _IN_EMPTY / (1 + _squared(detail))) * gap


@_pixelwise
def choose(
    i: Value,
    regions: Array,
    spectra: Array,
    narrow: Array,
    wide: Array,
    narrow_area: Value,
    wide_area: Value,
) -> None:
    """Turn `regions` into the estimate, by the means of their advantage in two windows."""
    narrowly = narrow[i] * narrow_area - _NEEDED_NARROWLY
    widely = wide[i] * wide_area - _NEEDED_WIDELY
    for_spectra = 1 - _between(higher(narrowly, widely) / _TRANSITION, 0, 1)
    regions[i] += for_spectra * (spectra[i] - regions[i])


@_pixelwise
def weigh_spots(
    i: Value,
    image: Array,
    estimate: Array,
    detail: Array,
    match: Array,
    energy: Array,
    gain: Value,
    scale: Value,
) -> None:
    """Turn `detail` from the ground into what stands on it, and give the terms of a regression."""
    above = estimate[i] - detail[i]
    weighted = above * scale / _variance(gain, estimate[i], estimate[i])
    match[i] = weighted * (image[i] - estimate[i])
    energy[i], detail[i] = weighted * above, above


@_pixelwise
def restore_spots(
    i: Value, estimate: Array, detail: Array, match: Array, energy: Array, least: Value
) -> None:
    """Add the missing share of the detail, where its `energy` is well above the `least`."""
    clear = energy[i] + least
    missing = (match[i] - _CHANCE) / clear * (energy[i] / clear)
    estimate[i] += _between(missing, 0, 0.5) * detail[i]
