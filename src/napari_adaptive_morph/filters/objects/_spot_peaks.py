"""Peaks of the Laplacian of Gaussian, and how far each stands out from the noise around it.

Every plane is taken as a volume of slices. Z is smoothed but not differentiated, so a spot may be
of any length along it.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.execution.samples import Scale
from ...core.missing import as_nan
from ...core.noise.model import MEDIAN_OF_NOISE
from ...core.padding import padding_in
from ...core.smoothing import gaussian, gaussian_reach
from ...core.threads import in_row_strips
from ._thresholds import weighted_median

# A spot of a deviation σ has the Laplacian's zero, which is its radius, at √2 σ.
RADIUS_IN_SIGMAS = math.sqrt(2)
# A microscope draws a point at least this much longer along Z than across.
_ELONGATION = 1.5
# Noise is measured in blocks of this many pixels along Y and X, which are about 1.5 σ apart.
_BLOCK, _STEP_IN_SIGMAS = 8, 1.5
# Crowded spots raise the noise that is measured among them, so only this share of it counts.
_LOCAL_SHARE = 0.5
# A peak counts for no more than this many times its weakest curvature, which a ridge lacks.
_ROUNDNESS = 3.0
# A peak below this share of a trough beside it is the echo of an edge or of an opposite spot.
_ECHO, _ECHO_DISTANCE = 1.0, 2.5
# Relative to the brightest pixel, what rounding leaves in a Laplacian of float32.
_ROUNDING = 1e-6
# Interpolation blends padding into this many pixels of the picture.
_PADDING_RIM = 1


class Field(NamedTuple):
    """A plane, or a sample of one, as a volume in which spots are bright."""

    pixels: np.ndarray
    # Where pixels are neither missing nor padding, and where spots are sought. None is everywhere.
    valid: np.ndarray | None
    sought: np.ndarray | None

    @property
    def area(self) -> int:
        """In how many pixels spots are sought."""
        return self.pixels.size if self.sought is None else int(np.count_nonzero(self.sought))


def _grown(mask: np.ndarray) -> np.ndarray:
    """A mask with its neighbours along Y and X."""
    return gaussian(mask, (0, _PADDING_RIM / 4, _PADDING_RIM / 4)) > 0


def field_of(plane: np.ndarray, within: np.ndarray | None, scale: Scale) -> Field:
    """A plane on a scale."""
    shape = (1,) * (3 - plane.ndim) + plane.shape
    values = as_nan(plane)
    is_wide = values.dtype.itemsize > 2 and values.dtype != np.float32
    with np.errstate(over="ignore", invalid="ignore"):
        shifted = np.subtract(values, scale.centre, dtype=np.float64 if is_wide else np.float32)
        shifted *= 1 / scale.unit
        pixels = shifted.astype(np.float32, copy=False).reshape(shape)
    valid = None
    if values.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
        valid = finite
    if (padding := padding_in(values)) is not None:
        picture = ~_grown(padding.reshape(shape))
        valid = picture if valid is None else valid & picture
    if valid is not None:
        pixels[~valid] = 0
    if within is None:
        return Field(pixels, valid, valid)
    sought = np.nan_to_num(as_nan(within)).reshape(shape) != 0
    return Field(pixels, valid, sought if valid is None else sought & valid)


def sigmas_of(radius: float, spacing: tuple[float, ...]) -> tuple[float, ...]:
    """The deviations in pixels along Z, Y and X of a spot of some radius."""
    stretches = (_ELONGATION, 1, 1)[-len(spacing) :]
    sigmas = (
        radius / RADIUS_IN_SIGMAS * s / size for s, size in zip(stretches, spacing, strict=True)
    )
    # Rounded, so that the unit of the spacing changes nothing.
    return (0.0,) * (3 - len(spacing)) + tuple(round(sigma, 6) for sigma in sigmas)


def _on_rows(kernel: Callable[..., None], volume: np.ndarray, *arguments: object) -> None:
    depth, height, width = volume.shape
    in_row_strips(
        lambda rows: kernel(volume, *arguments, rows.start, rows.stop), (depth * height, width)
    )


def _laplacian(smoothed: np.ndarray, sigmas: tuple[float, ...]) -> np.ndarray:
    response = np.empty_like(smoothed)
    weights = np.square(sigmas[1:], dtype=np.float32)
    _on_rows(kernels.spots.negative_laplacian, smoothed, response, weights)
    return response


def _noise_grid(sigmas: tuple[float, ...], height: int) -> tuple[list[int], tuple[int, ...]]:
    """How far apart the pixels are that tell the noise, and how many of them make a block."""
    steps = [max(round(_STEP_IN_SIGMAS * sigma), 1) for sigma in sigmas]
    return steps, (1, _BLOCK, _BLOCK) if height > 1 else (1, 1, _BLOCK**2)


def reach_of(sigmas: tuple[float, ...], shape: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Along a plane's axes: how far away a pixel can change a spot, and the size of a block."""
    blocks = np.multiply(*_noise_grid(sigmas, [1, *shape][-2]))
    # The blur of the blocks and the interpolation between them; the response's blur, and a spot.
    halo = (gaussian_reach(1) + 2) * blocks + np.ceil(np.multiply(sigmas, 8)).astype(int) + 2
    return halo[-len(shape) :], blocks[-len(shape) :]


class Response:
    """A field's Laplacian of Gaussian at one scale, which is positive on spots."""

    def __init__(self, field: Field, sigmas: tuple[float, ...]) -> None:
        self.field, self.sigmas = field, sigmas
        self._smoothed = gaussian(field.pixels, sigmas)
        if field.valid is not None:
            self._smoothed /= np.maximum(gaussian(field.valid, sigmas), np.float32(1e-20))
        self.values = _laplacian(self._smoothed, sigmas)
        self._steps, self._block = _noise_grid(sigmas, self.values.shape[1])

    @cached_property
    def block_noise(self) -> tuple[np.ndarray, np.ndarray]:
        """For each block, the deviation of the response and how many pixels tell it."""
        grid = tuple(slice(None, None, step) for step in self._steps)
        sizes = np.abs(self.values[grid])
        if self.field.sought is not None:
            sizes *= self.field.sought[grid]
        sizes = np.pad(sizes, [(0, -n % b) for n, b in zip(sizes.shape, self._block, strict=True)])
        (depth, height, width), (_, rows, columns) = sizes.shape, self._block
        blocks = sizes.reshape(depth, height // rows, rows, width // columns, columns).swapaxes(
            2, 3
        )
        ordered = np.sort(blocks.reshape(*blocks.shape[:3], -1))
        # Zeros say nothing of the noise: the image is flat there, or they are left out.
        counts = np.count_nonzero(ordered, axis=-1)
        middle = ordered.shape[-1] - 1 - counts // 2
        medians = np.take_along_axis(ordered, middle[..., None], -1)[..., 0]
        return medians / np.float32(MEDIAN_OF_NOISE), counts.astype(np.float32)

    @property
    def of_one_pixel(self) -> np.ndarray:
        """The response around a single pixel of 1."""
        point = np.zeros([2 * math.ceil(4 * sigma) + 3 for sigma in self.sigmas], np.float32)
        point[tuple(n // 2 for n in point.shape)] = 1
        blur = [sigma * (n > 1) for sigma, n in zip(self.sigmas, self.values.shape, strict=True)]
        return _laplacian(gaussian(point, blur), self.sigmas)

    def rounding(self, quantum: float) -> float:
        """The response to the smallest step that the pixels can make, in one of them."""
        return float(max(quantum * self.of_one_pixel.max(), _ROUNDING * max(self.sigmas) ** 2))

    def local_noise(self, places: np.ndarray) -> np.ndarray:
        """The deviation of the response around some places."""
        from scipy.ndimage import map_coordinates

        deviations, counts = self.block_noise
        # A geometric mean, which the few blocks on an edge or in a cluster hardly raise.
        logs, around = np.log(np.maximum(deviations, np.float32(1e-30))), (1.0, 1.0, 1.0)
        weights = gaussian(counts, around)
        local = np.exp(gaussian(logs * counts, around) / np.maximum(weights, 1e-9)) * (weights > 0)
        on_grid = (places / self._steps + 0.5) / self._block - 0.5
        return np.asarray(map_coordinates(local, on_grid.T, order=1, mode="nearest"))

    def _noise_at(self, places: np.ndarray, typical: float) -> np.ndarray:
        noise = np.maximum(_LOCAL_SHARE * self.local_noise(places), typical)
        # Near a border a pixel meets its own mirror image, so less of the noise averages out.
        for along, sigma, n in zip(places.T, self.sigmas, self.values.shape, strict=True):
            if n > 1:
                to_mirror_image = 2 * np.minimum(along, n - 1 - along) + 1
                noise *= np.sqrt(1 + np.exp(-((to_mirror_image / (2 * sigma)) ** 2)))
        return np.asarray(noise)

    def _beside(self, volume: np.ndarray, places: np.ndarray, dy: int, dx: int) -> np.ndarray:
        z, y, x = places.T
        _, height, width = volume.shape
        rows = np.minimum(np.maximum(y + dy, 0), height - 1)
        columns = np.minimum(np.maximum(x + dx, 0), width - 1)
        return np.asarray(volume[z, rows, columns])

    def _weakest_curvature(self, places: np.ndarray, sign: int) -> np.ndarray:
        """The smaller eigenvalue of the Hessian, in the unit of the response."""

        def at(dy: int, dx: int) -> np.ndarray:
            return sign * self._beside(self._smoothed, places, dy, dx)

        _, sigma_y, sigma_x = self.sigmas
        yy = sigma_y**2 * (2 * at(0, 0) - at(-1, 0) - at(1, 0))
        xx = sigma_x**2 * (2 * at(0, 0) - at(0, -1) - at(0, 1))
        yx = sigma_y * sigma_x * (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 4
        return np.asarray(yy + xx - np.hypot(yy - xx, 2 * yx)) / 2

    def _deepest_trough(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        _, reach_y, reach_x = (_ECHO_DISTANCE * sigma for sigma in self.sigmas)
        ring = [
            self._beside(values, places, round(reach_y * math.sin(a)), round(reach_x * math.cos(a)))
            for a in np.arange(8) * math.pi / 4
        ]
        return np.asarray(-np.min(ring, axis=0))

    def peaks(self, noise: float, threshold: float, sign: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The places and strengths of the peaks, or with a `sign` of -1 troughs, over a threshold.

        A strength is in units of the noise around the peak, which is at least the typical `noise`.
        """
        values = self.values if sign > 0 else -self.values
        marks = np.zeros(values.shape, bool)
        _on_rows(kernels.spots.mark_peaks, values, marks, np.float32(noise * threshold))
        if self.field.sought is not None:
            marks &= self.field.sought
        places = np.column_stack(np.unravel_index(np.flatnonzero(marks), marks.shape))
        if not len(places):
            return places, np.empty(0)
        heights = values[tuple(places.T)]
        if min(values.shape[1:]) > 1:
            heights = np.minimum(heights, _ROUNDNESS * self._weakest_curvature(places, sign))
        strengths = heights / self._noise_at(places, noise)
        kept = (strengths > threshold) & (heights > _ECHO * self._deepest_trough(values, places))
        return places[kept], strengths[kept]


def typical_noise(responses: list[Response], quantum: float) -> float:
    """The deviation of some responses at one scale, where it is neither high nor low."""
    deviations, counts = (
        np.concatenate([each.block_noise[part].ravel() for each in responses]) for part in (0, 1)
    )
    return math.hypot(weighted_median(deviations, counts), responses[0].rounding(quantum))
