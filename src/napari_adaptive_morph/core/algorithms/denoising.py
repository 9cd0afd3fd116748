"""Denoise one plane by two kinds of weighted mean, and choose between them at each pixel.

*Regrown regions* average each pixel with the neighbours that the noise cannot tell from it, level by
level. They are best on flat areas, at edges and on spots, but turn slopes into terraces. *Shrunk
spectra* are best on fibres and texture, but dim spots and ring at edges. So the spectra are taken,
except where the regions clearly explain the image better.
"""

import math
from dataclasses import dataclass

import numpy as np

from ... import kernels
from ..progress import steps
from . import spectra
from .canvas import FRAME, Canvas, blur_halo, mirrored
from .noise_model import NoiseModel, autocorrelation

# Seven arrays of float32 with their frames, and the result.
BYTES_PER_PIXEL = 36
# Each level's distance to its neighbours, and the squared difference, over the sum of two pixels'
# errors, at which they no longer mix. The first is lenient, so that no outlier stays alone.
_LEVELS = ((1, 24), (1, 16), (2, 16), (2, 16), (4, 20), (4, 20), (8, 20))
# The blur of the intensity that gives a pixel its least noise: a photon count of 0 is not exact.
_SMOOTHING = 1.5
_FIRST_BLOCKS, _SECOND_BLOCKS = spectra.Blocks(16, 1.3, slope=2), spectra.Blocks(32, 0.6)
# The regions' share in the pilot of the second blocks, and their least share in the result; and
# the first blocks' share in the spectra's estimate.
_IN_PILOT, _AT_LEAST, _FIRST_SHARE = 0.6, 0.15, 0.3
# The regions take over where, in a Gaussian window of some width, their error is lower by some
# variances of the noise; and wholly at `_TRANSITION` more. Spots need the narrow window, and the
# faint ringing beside an edge needs the wide one.
_WINDOWS, _TRANSITION = ((1.5, 12), (5, 10)), 8
_DOUBT = 4
# In units of the noise. Squares of larger values would overflow.
_LARGEST = 1e12


@dataclass(frozen=True)
class Geometry:
    """How a plane lies in the kernels' volume, whose first axis is the coarsest."""

    # The plane's axes in the volume's order.
    order: tuple[int, ...]
    # The distance between slices, in pixels.
    gap: float

    @classmethod
    def of(cls, spacing: tuple[float, ...]) -> "Geometry":
        """For some pixel sizes."""
        axes = list(range(len(spacing)))
        if len(axes) < 3:
            return cls(tuple(axes), math.inf)
        axes.insert(0, axes.pop(int(np.argmax(spacing))))
        return cls(tuple(axes), spacing[axes[0]] / math.sqrt(spacing[axes[1]] * spacing[axes[2]]))

    @property
    def block_depth(self) -> int:
        """The slices in a block."""
        return 4 if self.gap > 2 else 6

    def slices_apart(self, distance: int) -> int:
        """The distance between slices that goes with one in pixels, or 0 if they are too far."""
        return round(distance / self.gap + 0.2)

    def _on_plane_axes(self, depth: int, side: int) -> tuple[int, ...]:
        values = (depth, side, side)[-len(self.order) :]
        return tuple(values[self.order.index(axis)] for axis in range(len(self.order)))

    @property
    def halo(self) -> tuple[int, ...]:
        """How far away a pixel can be and still change the result."""
        distances, rest = [distance for distance, _ in _LEVELS], self.block_depth - 1
        pilot = max(sum(distances) + blur_halo(_SMOOTHING), _FIRST_BLOCKS.size - 1)
        side = pilot + _SECOND_BLOCKS.size - 1 + blur_halo(_WINDOWS[-1][0])
        return self._on_plane_axes(max(sum(map(self.slices_apart, distances)), rest) + rest, side)

    @property
    def period(self) -> tuple[int, ...]:
        """The steps of the grid of blocks."""
        return self._on_plane_axes(1, _SECOND_BLOCKS.size // 4)


@dataclass(frozen=True)
class _Noise:
    """The noise in a volume, in units in which its variance is 1 + gain × intensity."""

    model: NoiseModel
    gain: float
    geometry: Geometry
    shape: tuple[int, ...]

    def variance(self, *intensities: np.ndarray) -> np.ndarray:
        """The variance at the higher of two intensities."""
        return 1 + self.gain * np.maximum(np.maximum(*intensities), 0)

    def covariance(self, axis: int, length: int) -> np.ndarray:
        """Between some pixels in a line. A short axis is mirrored, which repeats its noise."""
        places, order = np.arange(length), self.geometry.order
        if self.shape[axis] < FRAME:
            places = mirrored(places, self.shape[axis])
        lags = np.abs(places[:, None] - places)
        if self.shape[axis] == 1:
            return np.ones(lags.shape)
        return autocorrelation(self.model, order[axis - 3] - len(order), lags)

    def left_by(self, axis: int, weights: np.ndarray) -> float:
        """The share of the variance that a weighted mean along an axis leaves."""
        return float(weights @ self.covariance(axis, len(weights)) @ weights)


def _regrow(canvas: Canvas, image: np.ndarray, noise: _Noise) -> tuple[np.ndarray, np.ndarray]:
    """The regions' estimate, and what its freedom to follow the noise costs, in variances."""
    values, errors, new_values, new_errors, smooth = (canvas.new(np.zeros) for _ in range(5))
    doubts = canvas.new(np.zeros)
    canvas.blur(image, _SMOOTHING, new_values, smooth)

    def begin(part: slice) -> None:
        values[part], errors[part] = image[part], noise.variance(image[part], smooth[part])

    def average(part: slice) -> None:
        arrays = values, errors, smooth, neighbours[part.start // canvas.area]
        results = new_values, new_errors, doubts
        kernels.means.regrow(*arrays, settings, *results, part.start, part.stop)

    canvas.each_strip(begin)
    # Along each axis, the weights that plain means would have given by now.
    plain = [np.ones(1)] * 3
    for axes, distance, tolerance in steps(_passes(noise)):
        left = 1.0
        for axis in axes:
            wider = np.convolve(plain[axis], np.arange(2 * distance + 1) % distance == 0) / 3
            left *= noise.left_by(axis, wider) / noise.left_by(axis, plain[axis])
            plain[axis] = wider
        neighbours = _neighbours(canvas, axes, distance)
        settings = noise.gain, float(tolerance), min(left, 1.0)
        canvas.mirror(values, errors)
        canvas.each_strip(average)
        values, errors, new_values, new_errors = new_values, new_errors, values, errors

    def finish(part: slice) -> None:
        kept = errors[part] / noise.variance(values[part], smooth[part])
        doubts[part] = 2 * kept + _DOUBT * doubts[part]

    canvas.each_strip(finish)
    return values, doubts


def _passes(noise: _Noise) -> list[tuple[tuple[int, ...], int, int]]:
    """The axes, distance and tolerance of each pass: within the slices, and between them."""
    passes: list[tuple[tuple[int, ...], int, int]] = []
    for distance, tolerance in _LEVELS:
        passes.append(((1, 2), distance, tolerance))
        if noise.shape[0] > 1 and (apart := noise.geometry.slices_apart(distance)):
            passes.append(((0,), apart, tolerance))
    return passes


def _neighbours(canvas: Canvas, axes: tuple[int, ...], distance: int) -> np.ndarray:
    """For each slice, the flat offsets from its pixels to their neighbours."""
    slices = np.arange(canvas.depth)[:, None]
    if axes == (0,):
        others = mirrored(slices + np.array([-distance, distance]), canvas.depth)
        return (others - slices) * canvas.area
    around = [y * canvas.width + x for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]
    return np.tile(distance * np.array(around), (canvas.depth, 1))


def _estimate(canvas: Canvas, image: np.ndarray, noise: _Noise) -> np.ndarray:
    """The denoised array."""
    stages = steps(range(3))
    next(stages)
    regions, cost = _regrow(canvas, image, noise)
    first, pilot, second, freedom = (canvas.new(np.zeros) for _ in range(4))
    setting = noise.geometry.block_depth, noise.covariance, noise.gain, image

    def make_pilot(part: slice) -> None:
        pilot[part] = first[part] + _IN_PILOT * (regions[part] - first[part])

    next(stages)
    spectra.shrink(canvas, _FIRST_BLOCKS, *setting, first)
    canvas.each_strip(make_pilot)
    canvas.mirror(pilot)
    next(stages)
    spectra.shrink(canvas, _SECOND_BLOCKS, *setting, second, pilot, freedom)
    stages.close()

    # Pixels whose noise is correlated are worth fewer independent ones.
    box = np.full(3, 1 / 3)
    redundancy = 9 * noise.left_by(1, box) * noise.left_by(2, box)
    advantage, narrow, wide, spare = cost, first, pilot, freedom

    def compare(part: slice) -> None:
        """Stein's unbiased estimate of the spectra's error, minus that of the regions'."""
        second[part] += _FIRST_SHARE * (first[part] - second[part])
        misfit = (image[part] - second[part]) ** 2 - (image[part] - regions[part]) ** 2
        misfit /= noise.variance(second[part], regions[part])
        advantage[part] = (misfit + 2 * freedom[part]) / redundancy - cost[part]

    def choose(part: slice) -> None:
        narrowly, widely = (
            mean[part] * (2 * math.pi * sigma**2) - needed
            for mean, (sigma, needed) in zip((narrow, wide), _WINDOWS, strict=True)
        )
        for_spectra = 1 - np.clip(np.maximum(narrowly, widely) / _TRANSITION, 0, 1)
        regions[part] += (1 - _AT_LEAST) * for_spectra * (second[part] - regions[part])

    canvas.each_strip(compare)
    canvas.mirror(advantage)
    for mean, (sigma, _) in zip((narrow, wide), _WINDOWS, strict=True):
        canvas.blur(advantage, sigma, spare, mean)
    canvas.each_strip(choose)
    return regions


def denoise(
    plane: np.ndarray, model: NoiseModel, strength: float, geometry: Geometry, dtype: np.dtype
) -> np.ndarray:
    """A plane without the noise of a model, which is not 0, times a strength."""
    result = np.empty(plane.shape, dtype)
    volume, target = (
        each.transpose(geometry.order)[(None,) * (3 - plane.ndim)] for each in (plane, result)
    )
    unit, dark = strength * math.sqrt(model.variance), float(model.dark)
    noise = _Noise(model, model.gain * unit / model.variance, geometry, volume.shape)
    canvas = Canvas(volume.shape)
    image = canvas.new(np.zeros)
    # Single precision serves unless the scale or the offset is extreme.
    is_ordinary = 1e-15 < unit < 1e15 and abs(dark) < 1e4 * unit
    working = dtype if is_ordinary else np.dtype(float)

    def scale(part: slice) -> None:
        rows = canvas.rows_of(part)
        with np.errstate(over="ignore"):
            scaled = (volume[rows].astype(working) - dark) / unit
        canvas.inside(image)[rows] = np.clip(scaled, -_LARGEST, _LARGEST, out=scaled)

    def scale_back(part: slice) -> None:
        """Adding the change keeps all the digits of pixels that stay, and infinities."""
        rows = canvas.rows_of(part)
        change = canvas.inside(estimate)[rows] - canvas.inside(image)[rows]
        target[rows] = volume[rows] + unit * change.astype(working, copy=False)

    canvas.each_strip(scale)
    canvas.mirror(image)
    estimate = _estimate(canvas, image, noise)
    canvas.each_strip(scale_back)
    return result
