"""The smooth background that structures stand on.

An opening takes the structures away, but it has three faults. It is flat where the ground slopes
or bulges, so a first, widely blurred opening is taken off as the *trend*, and the rest is opened
again. It runs along the bottom of the noise, so wherever the image is within the noise of it, the
image itself is used. And it shows its element, so the result is blurred. Dead pixels are lifted
first, and the trend's slope is continued past the borders.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.dtypes import float_dtype
from ...core.footprints.shapes import Polytope
from ...core.noise.model import NoiseModel, autocorrelation
from ...core.sequences import moves, run
from ...core.threads import in_flat_strips, in_row_strips
from ._blur import blur, blur_weights

Radii = tuple[int, ...]

# The first blur reaches a quarter of the radius, and at most this many pixels.
_MOST_SMOOTHING = 4
# The trend's blur reaches this many radii, which flattens what is left of a structure on a slope.
_TREND = 3
# A pixel is dead if it lies this many deviations of the noise below its neighbours.
_DEAD = 5
# Up to this many deviations above the ground is noise, and from twice as many on is structure.
_NOISE = 2.5
# How fast a pixel stops counting as ground as it rises above the first opening.
_GAP_WEIGHT = 4
# Zeros are padding where they fill a box of this radius.
_PADDING = 4


def _largest(dtype: np.dtype) -> float:
    """What huge and infinite values are clipped to, which leaves room for sums and products."""
    return float(np.sqrt(np.finfo(dtype).max))


def _by_box(operation: str, plane: np.ndarray, radii: Radii) -> np.ndarray:
    return run(plane, moves([(operation, Polytope(radii))]))


def _pixelwise(
    function: Callable[..., np.ndarray], dtype: np.dtype, *planes: np.ndarray
) -> np.ndarray:
    """A function of each pixel's values, in strips that fit a cache."""
    result = np.empty(planes[0].shape, dtype)
    flat, sources = result.reshape(-1), [plane.reshape(-1) for plane in planes]

    def fill(strip: slice) -> None:
        flat[strip] = function(*(source[strip] for source in sources))

    in_flat_strips(fill, flat.size)
    return result


def _padding_of(plane: np.ndarray, radii: Radii) -> np.ndarray | None:
    """The zeros that fill a box of some radii, as registration leaves them; or None."""
    if plane.all():
        return None
    # With zeros all round, a strip along the border counts however thin it is.
    radii = tuple(min(radius, n - 1) for radius, n in zip(radii, plane.shape, strict=True))
    zeros = np.pad(plane == 0, [(radius, radius) for radius in radii], constant_values=True)
    inside = tuple(slice(r, r + n) for r, n in zip(radii, plane.shape, strict=True))
    padding = _by_box("open", zeros, radii)[inside]
    return np.ascontiguousarray(padding) if padding.any() else None


def _blur_of_valid(plane: np.ndarray, reaches: Radii, valid: np.ndarray | None) -> np.ndarray:
    """A blur in which only the valid pixels count. It is 0 where none is within reach."""
    if valid is None:
        return blur(plane, reaches)
    total, weight = blur(plane * valid, reaches), blur(valid.astype(plane.dtype), reaches)
    return np.divide(total, weight, out=np.zeros_like(total), where=weight > 1e-6)


def _blur_with_slope(plane: np.ndarray, axis: int, rim: int, reach: int) -> np.ndarray:
    """A blur along one axis, for which a rim and all beyond it continue the slope inside."""
    length, along = plane.shape[axis], np.arange(plane.ndim) == axis
    widths = [((rim + reach) * is_axis,) * 2 for is_axis in along]
    result = np.empty(plane.shape, plane.dtype)
    # Lines along the axis do not meet, so they are shared out across another.
    across = 1 if axis == 0 else 0

    def blur_lines(part: slice) -> None:
        lines = (slice(None),) * across + (part,) if plane.ndim > 1 else ()
        inside = plane[lines][(slice(None),) * axis + (slice(rim, length - rim),)]
        continued = np.pad(inside, widths, "reflect", reflect_type="odd")
        blurred = blur(continued, (reach * along).tolist())
        result[lines] = blurred[(slice(None),) * axis + (slice(reach, reach + length),)]

    count = plane.shape[across] if plane.ndim > 1 else 1
    in_row_strips(blur_lines, (count, plane.size // count))
    return result


@dataclass(frozen=True)
class Background:
    """How the background of structures up to some radii, in pixels, is found."""

    radii: Radii
    # 1 for bright structures, and -1 for dark ones.
    sign: int

    @property
    def smoothing(self) -> Radii:
        """The reach of the blur that calms the noise before the openings."""
        return tuple(min(-(-radius // 4), _MOST_SMOOTHING) for radius in self.radii)

    @property
    def element(self) -> Radii:
        """The radii of a box that fits into no structure, even after the smoothing."""
        return tuple(r + s + (r > 0) for r, s in zip(self.radii, self.smoothing, strict=True))

    @property
    def padding_box(self) -> Radii:
        """The radii of a box that padding fills. A black structure must not pass for padding."""
        return tuple(_PADDING if self.sign > 0 else max(r, _PADDING) for r in self.element)

    @property
    def halo(self) -> Radii:
        """Two openings and three blurs, after the steps that prepare them."""
        return tuple(
            (5 + 2 * _TREND) * r + _MOST_SMOOTHING + 2 * p
            for r, p in zip(self.element, self.padding_box, strict=True)
        )

    def __call__(self, plane: np.ndarray, noise: NoiseModel) -> np.ndarray:
        """The background of a plane, in floats."""
        dtype, padding = float_dtype(plane.dtype), _padding_of(plane, self.padding_box)
        valid = None if padding is None else ~_by_box("dilate", padding, self.smoothing)
        smoothed = blur(self._without_dead_pixels(plane, noise), self.smoothing)
        opened = _by_box("open", smoothed, self.element)
        trend = self._trend(opened, valid)
        if padding is not None:
            trend[padding] = 0
        reaches = tuple(2 * radius // 3 for radius in self.element)
        ground = _blur_of_valid(self._ground(smoothed, opened, trend, noise), reaches, valid)
        background = _pixelwise(lambda a, b: self.sign * (a + b), dtype, trend, ground)
        if padding is not None:
            background[padding] = 0
        return background

    def _sigma(self, noise: NoiseModel, upright: np.ndarray) -> np.ndarray:
        """The noise's deviation, at values that have been multiplied by the sign."""
        return np.fmin(noise.sigma(self.sign * upright), _largest(upright.dtype)).astype(
            upright.dtype
        )

    def _without_dead_pixels(self, plane: np.ndarray, noise: NoiseModel) -> np.ndarray:
        """Floats in which structures are bright, and no lone pixel holds an opening down."""
        dtype = float_dtype(plane.dtype)
        largest = _largest(dtype)
        neighbours = tuple(min(radius, 1) for radius in self.radii)
        closed = _by_box("close" if self.sign > 0 else "open", plane, neighbours)

        def lifted(*pixels: np.ndarray) -> np.ndarray:
            own, around = (self.sign * p.astype(dtype).clip(-largest, largest) for p in pixels)
            return np.maximum(own, around - _DEAD * self._sigma(noise, around))

        return _pixelwise(lifted, dtype, plane, closed)

    def _trend(self, opened: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
        """A wide blur of an opening that keeps its slope up to the borders."""
        # Within a radius of a border an opening is flat, so the slope further in is continued.
        sizes = list(zip(self.element, opened.shape, strict=True))
        rims = [min(radius, (n - 1) // 3) for radius, n in sizes]
        reaches = tuple(min(_TREND * radius, n - 1) for radius, n in sizes)
        if valid is not None:
            opened = np.where(valid, opened, _blur_of_valid(opened, reaches, valid))
        trend = opened
        for axis, (rim, reach) in enumerate(zip(rims, reaches, strict=True)):
            trend = _blur_with_slope(trend, axis, rim, reach)
        return trend

    def _smoothed_noise(self, noise: NoiseModel, shape: tuple[int, ...]) -> tuple[float, float]:
        """The share of the deviation that the smoothing leaves, and an opening's depth in those."""
        variance, samples = 1.0, 1.0
        for axis in range(-len(shape), 0):
            weights = blur_weights(self.smoothing[axis] * (shape[axis] > 1))
            lags = np.arange(1 - len(weights), len(weights))
            overlaps = np.correlate(weights, weights, "full")
            share = float(overlaps @ autocorrelation(noise, axis, lags))
            variance *= share
            samples *= max(min(2 * self.element[axis] + 1, shape[axis]) * share, 1)
        # An opening lies nearly as far below the mean as the least of so many samples.
        return math.sqrt(variance), max(math.sqrt(2 * math.log(samples)) - 0.5, 0)

    def _ground(
        self, smoothed: np.ndarray, opened: np.ndarray, trend: np.ndarray, noise: NoiseModel
    ) -> np.ndarray:
        """Above the trend: the pixels that are only noise, and under the others its middle."""
        share, depth = self._smoothed_noise(noise, smoothed.shape)

        def ground(*pixels: np.ndarray) -> np.ndarray:
            rest, floor, smoothed, opened, trend = pixels
            sigma = share * self._sigma(noise, trend + floor)
            middle = floor + depth * sigma
            height = rest - middle
            level = middle + np.minimum(height, np.maximum(2 * _NOISE * sigma - height, 0))
            # The trend rounds off a wide object, whose shoulder would then pass for a structure.
            # But there the first opening touches the image, which under a structure it does not.
            gap = np.maximum(smoothed - opened - (depth + 1) * sigma, 0)
            return np.maximum(level, rest - _GAP_WEIGHT * gap)

        rest = _pixelwise(np.subtract, trend.dtype, smoothed, trend)
        floor = _by_box("open", rest, self.element)
        return _pixelwise(ground, trend.dtype, rest, floor, smoothed, opened, trend)
