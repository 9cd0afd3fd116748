"""Denoise a movie: average each frame with the others, wherever they show the same thing.

Where too few agree, the frame's own denoised pixels take their place. So the noise of the mean is
as low everywhere as if all had agreed, and one more pass of the spatial filter finishes it.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.noise.model import NoiseModel
from ...core.progress import steps
from ...core.smoothing import gaussian, gaussian_reach
from ...core.threads import in_row_strips, parallel_map, thread_count
from . import _blending
from ._volume_noise import Geometry, VolumeNoise

# Of the frames that are read, at most half are held with their maps.
BYTES_PER_PIXEL = 10
# So many of the nearest frames are averaged, if they have moved by no more than so many pixels.
FRAMES, _MOST_SHIFT = 16, 48
# Frames are compared after blurs of these widths, in pixels. The constants of that comparison were
# chosen on the scenes of examples/movies.py.
_SCALES = (1.5, 4, 10)
# In variances of the noise, the squared differences at which a doubt begins and is whole: between
# two frames, between a frame and the mean, and for the mean of the finest over a window.
_OF_A_PAIR, _OF_THE_MEAN, _ON_AVERAGE = (10, 16), (11, 17), (1.9, 2.9)
_WINDOW = 5
# In widths of a blur: how far a border changes it.
_MARGIN = 2
# A doubt is spread by a blur and raised by a factor, so that it covers the faint rim of a change.
_SPREAD, _BOOST = 2.8, 2.5
# Over this width, each frame keeps its own brightness.
_OWN_BRIGHTNESS = 24
# The last pass is this much gentler than the noise of a mean asks for, to keep its fine detail.
_GENTLER = 0.85
# So much of what frames share at the finest scale is taken for the specimen's detail.
_OF_DETAIL = 0.05
# Frames of fewer pixels are shared out whole.
_SMALL_FRAME = 1 << 21

Shift = tuple[int, ...]


def _in_slices(pixels: float, geometry: Geometry) -> float:
    return pixels / max(geometry.gap, 1)


def halo_of(geometry: Geometry) -> tuple[int, ...]:
    """How far away a pixel can be and still change the result, along time and then in space."""
    blurs = _SCALES[-1], _WINDOW, _SPREAD
    within = sum(gaussian_reach(sigma) + 4 for sigma in blurs)
    across = sum(gaussian_reach(_in_slices(sigma, geometry)) for sigma in blurs)
    # The pairs are compared, and then their mean.
    shifts = int(_in_slices(_MOST_SHIFT, geometry)), _MOST_SHIFT
    means = geometry.on_plane_axes(2 * across + shifts[0], 2 * within + shifts[1])
    brightness = geometry.on_plane_axes(0, gaussian_reach(_OWN_BRIGHTNESS + 3))
    parts = zip(_blending.halo_of(geometry), means, brightness, strict=True)
    return FRAMES - 1, *(max(spatial, mean) + wide + spatial for spatial, mean, wide in parts)


def _enlarged(coarse: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A volume from one value for every 4 × 4 pixels."""
    return coarse.repeat(4, 2).repeat(4, 1)[:, : shape[1], : shape[2]]


def _brightness(volume: np.ndarray) -> np.ndarray:
    """Its slices, blurred so widely that one value serves 4 × 4 pixels."""
    coarse = volume
    for axis in (1, 2, 1, 2):
        lines = coarse.swapaxes(0, axis)
        halves = lines[::2].copy(order="K")
        halves[: len(lines) // 2] += lines[1::2]
        halves[: len(lines) // 2] *= 0.5
        coarse = halves.swapaxes(0, axis)
    return _enlarged(gaussian(coarse, (0, *[_OWN_BRIGHTNESS / 4] * 2)), volume.shape)


class _Frame(NamedTuple):
    """A volume in units of the noise, and maps of its blurs whose noise has a variance of 1."""

    pixels: np.ndarray
    maps: np.ndarray


class _Comparer:
    """Tells where frames with one noise model differ."""

    def __init__(self, noise: VolumeNoise) -> None:
        self._noise = noise
        self._deviations = [self._deviation_after(sigma) for sigma in _SCALES]

    def _sigmas(self, pixels: float, step: int = 1) -> list[float]:
        sigmas = _in_slices(pixels, self._noise.geometry), pixels / step, pixels / step
        return [sigma * (n > 1) for sigma, n in zip(sigmas, self._noise.shape, strict=True)]

    def _deviation_after(self, pixels: float) -> float:
        left = 1.0
        for axis, sigma in enumerate(self._sigmas(pixels)):
            if reach := gaussian_reach(sigma):
                weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
                left *= self._noise.left_by(axis, weights / weights.sum())
        return math.sqrt(left)

    def _boxes(self, shift: Shift) -> np.ndarray:
        """For each scale, the part of its map that can be compared with a frame that has moved.

        Near a border, a wide blur takes in different parts of the scene in the two.
        """
        margins = np.array([self._sigmas(_MARGIN * sigma) for sigma in (0, *_SCALES[1:])], int)
        margins *= np.not_equal(shift, 0)
        starts = np.maximum(np.negative(shift), 0) + margins
        stops = self._noise.shape - np.maximum(shift, 0) - margins
        return -(-np.stack([starts, stops], axis=1) // (1, 2, 2))

    def frame(self, pixels: np.ndarray) -> _Frame:
        """A volume with its maps."""
        depth, height, width = pixels.shape
        maps = np.empty((len(_SCALES), 2, 2, depth, -(-height // 2), -(-width // 2)), np.float32)
        for phases, sigma, deviation in zip(maps, _SCALES, self._deviations, strict=True):
            blurred = gaussian(pixels, self._sigmas(sigma))
            kernels.denoise_frames.even_out(blurred, float(self._noise.gain), 1 / deviation, phases)
        return _Frame(pixels, maps)

    def doubts(
        self, own: _Frame, other: _Frame, shift: Shift, variance: int, ends: tuple[float, float]
    ) -> np.ndarray:
        """From 0 to 1, for every 4 × 4 pixels: whether two frames differ there."""
        depth, height, width = own.pixels.shape
        squares = np.zeros((2, depth, -(-height // 4), -(-width // 4)), np.float32)
        lines = np.zeros((2, 2 * squares.shape[-1]), np.float32)
        kernels.denoise_frames.compare(
            own.maps, other.maps, self._boxes(shift), shift, lines, squares
        )

        def rising(values: np.ndarray, low: float, high: float) -> np.ndarray:
            values -= np.float32(variance * low)
            values *= np.float32(1 / variance / (high - low))
            return values

        on_average = rising(gaussian(squares[0], self._sigmas(_WINDOW, 4)), *_ON_AVERAGE)
        doubts = np.maximum(rising(squares[1], *ends), on_average, out=on_average)
        doubts = gaussian(np.clip(doubts, 0, 1, out=doubts), self._sigmas(_SPREAD, 4))
        doubts *= np.float32(_BOOST)
        return np.minimum(doubts, 1, out=doubts)

    def mean(
        self, own: _Frame, others: list[tuple[_Frame, Shift]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """That of the frames that agree with one, and how many those are if it is to be trusted."""
        doubts = parallel_map(lambda other: self.doubts(own, *other, 2, _OF_A_PAIR), others)
        sums, counts = own.pixels.copy(), np.ones_like(own.pixels)

        def add(rows: slice) -> None:
            for (other, shift), doubt in zip(others, doubts, strict=True):
                kernels.denoise_frames.add(
                    other.pixels, shift, doubt, rows.start, rows.stop, sums, counts
                )

        in_row_strips(add, (sums.shape[1], sums[:, 0].size))
        sums /= counts
        # What is too faint to tell in any pair may yet show in their mean.
        trust = 1 - self.doubts(own, self.frame(sums), (0, 0, 0), 1, _OF_THE_MEAN)
        return sums, counts * _enlarged(np.square(trust), sums.shape)


def denoise(
    movie: np.ndarray,
    places: np.ndarray,
    shared: np.ndarray,
    frames: slice,
    model: NoiseModel,
    strength: float,
    geometry: Geometry,
    finish: Callable[[int, np.ndarray], None],
) -> None:
    """Denoise some frames, and `finish` each.

    `places` has each frame's drift along its axes, and `shared` the correlation of its noise with
    that of the frame before. No mean removes that part.
    """
    order, absent = geometry.order, 4 - movie.ndim
    floats, count = np.result_type(movie.dtype, np.float32), min(FRAMES, len(movie))
    unit, dark = strength * math.sqrt(model.variance), float(model.dark)
    shape = (1,) * absent + tuple(movie.shape[1 + axis] for axis in order)
    comparer = _Comparer(VolumeNoise(model, model.gain * unit / model.variance, geometry, shape))
    places = np.pad(places[:, order], ((0, 0), (absent, 0)))
    furthest = np.array([int(_in_slices(_MOST_SHIFT, geometry)), _MOST_SHIFT, _MOST_SHIFT])
    spatial = partial(_blending.denoise, model=model, geometry=geometry, dtype=floats)
    known: dict[int, _Frame] = {}

    def as_volume(plane: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            scaled = (plane.transpose(order).astype(floats) - floats.type(dark)) / floats.type(unit)
        scaled = np.clip(scaled, -_blending.LARGEST, _blending.LARGEST)
        return scaled.astype(np.float32, order="C").reshape(shape)

    def as_plane(volume: np.ndarray) -> np.ndarray:
        return volume.reshape(shape[absent:]).transpose(np.argsort(order))

    def nearest(time: int) -> range:
        first = min(max(time - count // 2, 0), len(movie) - count)
        return range(first, first + count)

    def denoise_one(time: int) -> None:
        shifts = {t: np.floor(places[t] - places[time] + 0.5).astype(int) for t in nearest(time)}
        near = [t for t, shift in shifts.items() if t != time and (abs(shift) <= furthest).all()]
        mean, counts = comparer.mean(
            known[time], [(known[t], tuple(shifts[t].tolist())) for t in near]
        )
        alone = spatial(movie[time], strength=strength)
        estimate = as_volume(alone)
        change = np.sqrt(counts / count) * (mean - estimate)
        change += _brightness(known[time].pixels - estimate - change)
        # Where no other frame agrees, a second pass would only dim what the first has left.
        share = as_plane(np.clip((counts - 1) / min(count - 1, 2), 0, 1))
        stays = max(float(shared[nearest(time)[1:]].mean()) - _OF_DETAIL, 0) / (1 - _OF_DETAIL)
        noise_left = math.sqrt(stays + (1 - stays) * _GENTLER**2 / count)
        together = spatial(alone + unit * as_plane(change), strength=strength * noise_left)
        with np.errstate(invalid="ignore"):
            finish(time, np.where(np.isfinite(alone), alone + share * (together - alone), alone))

    times = range(len(movie))[frames]
    at_once = thread_count() if movie[0].size < _SMALL_FRAME else 1
    for some in steps([times[i : i + at_once] for i in range(0, len(times), at_once)]):
        needed = range(nearest(some[0]).start, nearest(some[-1]).stop)
        known = {t: known[t] for t in needed if t in known}
        new = [t for t in needed if t not in known]
        made = parallel_map(lambda t: comparer.frame(as_volume(movie[t])), new)
        known.update(zip(new, made, strict=True))
        parallel_map(denoise_one, some)
