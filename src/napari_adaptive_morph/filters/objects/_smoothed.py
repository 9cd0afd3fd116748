"""Windows of an image after a Gaussian, and what their values tell of objects and noise."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input, is_mask
from ...core.execution.samples import Scale, pixelwise, thinned
from ...core.missing import fill_missing
from ...core.noise.model import MAD_TO_SIGMA
from ...core.smoothing import gaussian
from ...core.threads import in_row_strips
from ._thresholds import left_out_of, level_among

# Among fewer pixels than this, noise cannot be told from objects.
LEAST_PIXELS = 256
# The contrast of real objects, in spreads of the ground. Noise that is cut in two has 2.3.
REAL = 5
# How much steeper than the plane's median slope real outlines are. In noise they are no steeper.
_STEEP = 2.5
# How many spreads above the ground no noise reaches.
_BEYOND_NOISE = 12
# In detail that is no noise, this share of the pixels rises so many times as far as such a share
# sinks, and the spread is so many times the pixels' own noise.
_TAIL, _LOPSIDED, _ABOVE_NOISE = 0.01, 1.7, 2
# Detail is what a Gaussian of this many times the width takes away.
_COARSER = 4
_PRECISION = 1e-6
_MOST_SAMPLES, _ENOUGH_FOR_A_MEDIAN = 1 << 18, 1 << 12
_sample = partial(thinned, count=_MOST_SAMPLES)


def _sample_up_to(values: np.ndarray, ceiling: float) -> np.ndarray:
    """The `_sample` of those that are not above a ceiling, without a copy of them all."""
    count = int(np.count_nonzero(values <= ceiling))
    step = count // _MOST_SAMPLES | 1
    picked = np.empty(count // step + 2, np.float32)
    return picked[: kernels.foreground.pick(flat_input(values), np.float32(ceiling), step, picked)]


def _centre_and_spread(values: np.ndarray) -> tuple[float, float]:
    centre = float(np.median(values))
    return centre, MAD_TO_SIGMA * float(np.median(np.abs(values - centre)))


class Part(NamedTuple):
    """A plane or a window of one."""

    # Missing pixels and padding have the value of the nearest pixel that counts.
    pixels: np.ndarray
    counts: np.ndarray

    @property
    def is_grey(self) -> bool:
        """Whether it needs a level, as a mask does not."""
        return bool(np.isfinite(self.pixels).any()) and not is_mask(self.pixels)


def part_of(pixels: np.ndarray) -> Part:
    """A part of pixels, of which some may be missing or padding."""
    left_out = left_out_of(pixels)
    if left_out is None:
        return Part(fill_missing(pixels)[0], np.ones(pixels.shape, bool))
    return Part(fill_missing(np.ma.array(pixels, mask=left_out))[0], ~left_out)


def scale_of(parts: list[Part], *, dark: bool) -> Scale:
    """The scale for some parts, which have finite pixels."""
    finite = np.concatenate([part.pixels.ravel() for part in parts])
    finite = finite[np.isfinite(finite)] if finite.dtype.kind == "f" else finite
    low, high = float(finite.min()), float(finite.max())
    centre = float(np.quantile(_sample(finite), 0.5, method="lower"))
    unit = float(np.quantile(np.abs(_sample(finite).astype(float) - centre), 0.9))
    return Scale(centre, (unit or high / 2 - low / 2 or 1) * (-1 if dark else 1), (low, high))


def values_of(part: Part, scale: Scale, span: float | None = None) -> tuple[np.ndarray, float]:
    """The pixels on a scale, of which a lone one stands out by no more than a span.

    That is by default the range of the other pixels, and is given back.
    """
    pixels, scaled = part.pixels, scale.precisely
    if pixels.dtype.kind == "u" and pixels.itemsize <= 2 and pixels.size > 1 << 16:
        table: Any = scaled(np.arange(1 << 8 * pixels.itemsize)).astype(np.float32)
        scaled = partial(table.take, mode="clip")
    values = pixelwise(scaled, np.float32, pixels)
    if values.size < LEAST_PIXELS:
        return values, math.inf
    rows = flat_input(values).reshape(-1, values.shape[-1])
    height, trimmed = values.shape[-2] if values.ndim > 1 else 1, np.empty_like(rows)

    def open_rows(part: slice) -> tuple[float, float]:
        line, opened = np.empty(rows.shape[1] + 2, np.float32), trimmed[part]
        kernels.foreground.open_rows(rows, height, part.start, line, opened)
        return opened.min(), opened.max()

    ends = in_row_strips(open_rows, rows.shape)
    span = float(np.ptp(ends)) if span is None else span

    def trim(part: slice) -> None:
        trimmed[part] += np.float32(span)
        np.minimum(trimmed[part], rows[part], out=trimmed[part])

    in_row_strips(trim, rows.shape)
    return trimmed.reshape(values.shape), span


def blurred(values: np.ndarray, sigma: float, spacing: tuple[float, ...]) -> np.ndarray:
    """After a Gaussian whose width is in pixels of the finest axis."""
    return gaussian(values, [sigma / size for size in spacing])


class Smoothed:
    """The values of some parts after one Gaussian."""

    def __init__(
        self, parts: list[Part], values: list[np.ndarray], sigma: float, spacing: tuple[float, ...]
    ) -> None:
        self._parts, self._sigma, self._spacing = parts, sigma, spacing
        self._planes = [blurred(each, sigma, spacing) for each in values]
        self._values = self._counted(self._planes)
        self._levels: dict[tuple[float, str], float] = {}
        edges = zip(spacing, values[0].shape, strict=True)
        widths = [sigma / size for size, n in edges if n > 1 and sigma]
        gain = math.prod(min(1, 0.5 / math.sqrt(math.pi) / width) for width in widths)
        raw, means = _sample(self._counted(values)), _sample(self._values)
        residues = raw - means
        # Objects' edges are no noise. But where most pixels are empty, the others may be photons.
        if np.mean(raw == np.median(raw)) < 0.5:
            residues = residues[means <= np.quantile(means, 0.9)]
        # What is left of the pixels' own noise, which sparse photons hide from a median.
        self._noise = float(np.std(residues)) * math.sqrt(gain)
        # What is left of one of the tallest pixels of that noise.
        self._bump = float(np.quantile(residues, 0.999)) * gain * 2 ** len(widths)

    def _counted(self, planes: Iterable[np.ndarray]) -> np.ndarray:
        pairs = zip(planes, self._parts, strict=True)
        counted = [x.ravel() if part.counts.all() else x[part.counts] for x, part in pairs]
        return counted[0] if len(counted) == 1 else np.concatenate(counted)

    def above(self, level: float) -> list[np.ndarray]:
        """A mask for each part."""
        pairs = zip(self._planes, self._parts, strict=True)
        return [(plane > level) & part.counts for plane, part in pairs]

    def level_below(self, ceiling: float, method: str) -> float:
        """A method's level for the pixels that are not above a ceiling."""
        if (ceiling, method) not in self._levels:
            values = self._values
            below = _sample(values) if ceiling == math.inf else _sample_up_to(values, ceiling)
            self._levels[ceiling, method] = level_among(below, method)
        return self._levels[ceiling, method]

    def contrast(self, level: float, ceiling: float = math.inf) -> float:
        """How far what lies between a level and a ceiling is above the ground, in its spreads."""
        for values in (_sample(self._values), self._values):
            above = values > level
            objects = values[above & (values <= ceiling)]
            if objects.size >= _ENOUGH_FOR_A_MEDIAN and not above.all():
                break
        if not objects.size or above.all():
            return 0
        ground, spread = _centre_and_spread(_sample_up_to(values, level))
        return (float(np.median(objects)) - ground) / max(spread, self._noise, _PRECISION)

    def has_steep_outlines(self, level: float) -> bool:
        """Whether a level follows edges, as it may where an uneven ground hides the contrast."""
        axis = int(np.argmax(self._planes[0].shape))
        slopes = self._counted(
            np.abs(np.diff(plane, axis=axis, append=plane.take([-1], axis)))
            for plane in self._planes
        )
        masks = (plane > level for plane in self._planes)
        crossed = slopes[
            self._counted(np.diff(mask, axis=axis, append=mask.take([-1], axis)) for mask in masks)
        ]
        # A level is crossed more often where it is steep, by this factor in the median.
        usual = 1.75 * max(float(np.median(_sample(slopes))), self._noise / 2)
        return bool(crossed.size and np.median(crossed) > _STEEP * usual)

    def is_lopsided(self, ceiling: float) -> bool:
        """Whether the detail under a ceiling has taller peaks than pits, as noise has not."""
        coarse = (blurred(each, _COARSER * self._sigma, self._spacing) for each in self._planes)
        detail = _sample((self._values - self._counted(coarse))[self._values <= ceiling])
        pits, middle, peaks = np.quantile(detail, [_TAIL, 0.5, 1 - _TAIL])
        is_strong = detail.std() > _ABOVE_NOISE * max(self._noise, _PRECISION)
        return bool(is_strong and peaks - middle > _LOPSIDED * (middle - pits))

    def rare_objects(self) -> tuple[float, float] | None:
        """The level and contrast of objects too few to shape a histogram, if there are any."""
        ground, spread = _centre_and_spread(_sample(self._values))
        spread = max(spread, self._noise, self._bump / 2, _PRECISION)
        heights = (self._values[self._values > ground + REAL * spread] - ground) / spread
        if not heights.size or heights.max() < _BEYOND_NOISE:
            return None
        half = float(np.median(heights[heights >= _BEYOND_NOISE])) / 2
        return ground + half * spread, half
