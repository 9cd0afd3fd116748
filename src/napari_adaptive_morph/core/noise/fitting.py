"""Find the noise model of some planes, from samples of them.

The samples are cut into blocks. The spectrum of the flattest blocks tells whether there is noise
and how it is correlated; its finest bands then give the variance at each intensity.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..execution.survey import Sample, Survey
from ..missing import as_nan
from ..padding import without_padding
from .altered import Grain, notice_smooth_grain, was_jpeg
from .blocks import Blocks, block_axes, blocks_of, without_repeats
from .growth import Levels, groups_by_intensity, growth_of, levels_of
from .model import NoiseModel
from .spectrum import COARSE, Spectrum, flat_blocks_of, spectrum_of, width_of

_MOST_WINDOWS = 16
_MOST_PIXELS = 1 << 18
_DEPTH = 4
_GOLDEN = (math.sqrt(5) - 1) / 2
# Multiples of its inverse powers spread evenly over a square.
_PLASTIC = 1.324717957244746
_NO_NOISE = NoiseModel(0.0)
# Rounding to whole steps has a variance of 1/12 of a step squared.
_ROUNDING = 0.11
# A model that has less than this share of the flat blocks' grain may have missed the noise.
_EXPLAINED = 0.7
# A grain that varies more than this from block to block is the specimen's, even after JPEG.
_UNEVEN = 2.5
# Beyond this, a value is no measurement, and its square may overflow.
_LARGEST = 1e37


def survey_of_noise(pool: tuple[int, ...] = (), *, tells_of_grain: bool = False) -> Survey:
    """Gives a job the `NoiseModel` of each plane, or of all those along the axes of `pool`.

    With `tells_of_grain`, a notice offers the setting `noise` for what may be deconvolved noise.
    """
    return Survey(_measure, partial(_fit, tells_of_grain=tells_of_grain), _choose, pool)


def _choose(planes: int, shape: tuple[int, ...]) -> list[Sample]:
    """Whole planes if they are small, and otherwise windows spread evenly over them."""
    if not planes or not math.prod(shape):
        return []
    room = _MOST_PIXELS // math.prod(shape)
    if room >= min(planes, _MOST_WINDOWS):
        whole = tuple(slice(0, n) for n in shape)
        return [(plane, whole) for plane in spread(min(planes, _MOST_WINDOWS), planes)]
    axes = block_axes(shape)
    size = [1 if axis in axes else min(n, _DEPTH) for axis, n in enumerate(shape)]
    for done, axis in enumerate(sorted(axes, key=shape.__getitem__)):
        area = _MOST_PIXELS / _MOST_WINDOWS / math.prod(size)
        size[axis] = min(shape[axis], round(area ** (1 / (len(axes) - done))))
    # A grid with one window in each cell; the planes and slices take turns.
    counts = dict.fromkeys(axes, 1)
    while math.prod(counts.values()) < _MOST_WINDOWS:
        counts[max(axes, key=lambda axis: shape[axis] / size[axis] / counts[axis])] *= 2
    samples = []
    for number, plane in enumerate(spread(_MOST_WINDOWS, planes)):
        # 7 shares no factor with the number of cells, so each is visited once.
        cell = np.unravel_index(number * 7 % _MOST_WINDOWS, list(counts.values()))
        places = {}
        for order, (axis, index) in enumerate(zip(axes, cell, strict=True)):
            share = size[axis] * counts[axis] / shape[axis]
            places[axis] = (index + _place_in_cell(number, order, share)) / counts[axis]
        window = []
        for axis, (n, length) in enumerate(zip(shape, size, strict=True)):
            centre = places.get(axis, (0.5 + number * _GOLDEN) % 1) * n
            start = min(max(round(centre - length / 2), 0), n - length)
            window.append(slice(start, start + length))
        if (plane, tuple(window)) not in samples:
            samples.append((plane, tuple(window)))
    return samples


def _place_in_cell(number: int, order: int, share: float) -> float:
    """Where a window's centre lies along one axis of a cell, of which it covers some `share`.

    With room, each lies elsewhere: a regular grid could see the same part of a mosaic's tiles.
    """
    if share > 0.5:
        return 0.5
    return share / 2 + (1 - share) * ((number + 1) / _PLASTIC ** (order + 1) % 1)


def spread(count: int, among: int) -> list[int]:
    """Some evenly spaced indices."""
    return [(2 * number + 1) * among // (2 * count) for number in range(count)]


def _measure(pixels: np.ndarray) -> tuple[np.ndarray, float]:
    """A sample in floats, with NaN for what is missing, padding or infinite; and its precision."""
    is_float = pixels.dtype.kind == "f"
    precision = float(np.finfo(pixels.dtype if is_float else float).eps)
    with np.errstate(over="ignore"):
        values = np.array(as_nan(without_padding(pixels)), float, order="C")
    if is_float:
        values[np.abs(values) > _LARGEST] = np.nan
    return values, max(precision, 1e-13)


def _width_across(blocks: Blocks, spectrum: Spectrum, axis: int) -> float:
    """The width along an axis that the blocks do not extend along, from their finest bands."""
    rows = spectrum.flat[blocks.following[axis][spectrum.flat] >= 0]
    frequencies = blocks.frequencies
    finest = spectrum.usable & (frequencies >= np.quantile(frequencies[spectrum.usable], 0.7))
    here, there = (
        blocks.coefficients[each][:, finest] / np.sqrt(spectrum.power[finest])
        for each in (rows, blocks.following[axis][rows])
    )
    energy = np.sum(here**2 + there**2, axis=1) / 2
    if len(rows) < 4 or not energy.all():
        return 0.0
    correlation = float(np.mean(np.sum(here * there, axis=1) / energy))
    return width_of(correlation) if correlation > 3 / math.sqrt(here.size) else 0.0


def _is_drawn(blocks: Blocks) -> bool:
    """Whether the blocks hold flat areas with edges, as in a mask, and not scattered photons."""
    # Noise of less than a step leaves many ties too.
    patchy = blocks.ties > np.where(blocks.band(0) > 2 * blocks.step**2, 0.5, 0.8)
    if np.mean(patchy) < 0.5:
        return False
    if np.mean(blocks.ties > 0.96) > 0.95:
        return True  # So few dots are no evidence of noise.
    energy = blocks.energy[patchy]
    shares = np.mean(energy / energy.sum(axis=1, keepdims=True), axis=0)
    # Photons are independent along one axis at least, even where a scanner smears them.
    return all(
        shares[(orders > 0) & (orders < blocks.side / 2)].mean()
        > 2 * shares[orders >= blocks.side / 2].mean()
        for orders in blocks.orders
    )


def _stands_on_a_constant(blocks: Blocks, levels: Levels) -> bool:
    """Whether all that varies is structure, and the ground between is one exact value."""
    is_structured = blocks.band(0, COARSE) > 3 * blocks.band(COARSE)
    if not (levels.doubtful.all() and is_structured.mean() > 0.5 and blocks.clipped.mean() > 0.05):
        return False
    # A dim texture has many pixels without a photon too, but its finest frequencies are level.
    return bool(np.median(blocks.band(0.9) / (blocks.band(0.6, 0.9) + 1e-100)) < 0.85)


def _is_rounding(blocks: Blocks, variance: float) -> bool:
    """Whether a variance is only that of rounding slopes; true noise is in flat blocks too."""
    is_flat = blocks.band(0, COARSE) < 2 * blocks.band(COARSE)
    return variance < _ROUNDING * blocks.step**2 and bool(np.mean(is_flat) < 0.4)


def _fit(measured: list[tuple[np.ndarray, float]], tells_of_grain: bool = False) -> NoiseModel:
    """The model of the noise in some samples."""
    if not measured:
        return _NO_NOISE
    samples, factors = without_repeats([sample for sample, _ in measured])
    blocks = blocks_of(samples, precision=measured[0][1])
    if blocks is None:
        return _NO_NOISE
    # Work in units of the image's own contrast.
    unit = float(np.median(np.abs(blocks.coefficients[:, 1:]).max(axis=1)))
    blocks = replace(
        blocks,
        means=blocks.means / unit,
        coefficients=blocks.coefficients / unit,
        step=blocks.step / unit,
    )
    if _is_drawn(blocks):
        return _NO_NOISE
    groups = groups_by_intensity(blocks.means)
    model = _as_recorded(blocks, groups, unit, factors)
    if len(blocks.axes) < 2 or (flat := flat_blocks_of(blocks, groups)) is None:
        return model
    grain = Grain.of(blocks, flat)
    found = math.sqrt(np.mean(np.square(model.sigma(blocks.means[flat.rows] * unit)))) / unit
    if found > _EXPLAINED * grain.low:
        return model
    is_like_noise = grain.begins_white and flat.unevenness < _UNEVEN
    if is_like_noise and max(factors) == 1 and was_jpeg(samples):
        return NoiseModel((max(grain.low, grain.middle) * unit) ** 2)
    if tells_of_grain and found < _EXPLAINED * grain.low / 3:
        notice_smooth_grain(grain, flat, unit)
    return model


def _as_recorded(
    blocks: Blocks, groups: list[np.ndarray], unit: float, factors: list[float]
) -> NoiseModel:
    """The model of noise that reaches the finest frequencies, from blocks in some `unit`."""
    spectrum = spectrum_of(blocks, groups)
    if spectrum is None:
        return _NO_NOISE
    levels = levels_of(blocks, groups, spectrum)
    if _stands_on_a_constant(blocks, levels):
        return _NO_NOISE
    variance, gain, dark = growth_of(levels)
    if _is_rounding(blocks, variance + gain * (np.median(blocks.means) - dark)):
        return _NO_NOISE
    widths = dict(zip(blocks.axes, spectrum.widths, strict=True))
    widths |= {axis: _width_across(blocks, spectrum, axis) for axis in blocks.following}
    return NoiseModel(
        variance * unit**2,
        gain * unit,
        dark * unit,
        tuple(_enlarged(widths[axis], factor) for axis, factor in enumerate(factors)),
        bright=float(np.quantile(blocks.means, 0.99)) * unit,
    )


def _enlarged(width: float, factor: float) -> float:
    """The width of noise whose pixels are repeated: one with the same sum of correlations."""
    return width if factor == 1 else factor * max(width, 0.5 / math.sqrt(math.pi))
