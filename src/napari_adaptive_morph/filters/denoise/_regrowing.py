"""Weighted means over regions of similar pixels, which are grown again at each level.

Each level is a 3 × 3 mean with holes, in which a neighbour counts for less the more it differs,
beside the error that is left. Between those levels, a volume gets others across its slices.
"""

import numpy as np

from ... import kernels
from ...core.progress import steps
from ...core.smoothing import mirrored
from ._framed_volumes import Canvas, blur_halo
from ._volume_noise import Geometry, VolumeNoise

# Each level's distance to its neighbours, and the squared difference, over the sum of two pixels'
# errors, at which they no longer mix. The first is lenient, so that few outliers stay alone.
_LEVELS = ((1, 24), (1, 14), (2, 14), (2, 14), (3, 16), (5, 20), (8, 24), (13, 24))
# The blur of the intensity that gives a pixel its least noise: a photon count of 0 is not exact.
_SMOOTHING = 1.5


def _slices_apart(distance: int, geometry: Geometry) -> int:
    """The distance between slices that goes with one in pixels, or 0 if they are too far apart."""
    return round(distance / geometry.gap + 0.2)


def halo_of(geometry: Geometry) -> tuple[int, int]:
    """The halo across the slices, and within them."""
    distances = [distance for distance, _ in _LEVELS]
    across = sum(_slices_apart(distance, geometry) for distance in distances)
    return across, sum(distances) + blur_halo(_SMOOTHING)


def _passes(noise: VolumeNoise) -> list[tuple[tuple[int, ...], int, int]]:
    """The axes, distance and tolerance of each pass: within the slices, and between them."""
    passes: list[tuple[tuple[int, ...], int, int]] = []
    for distance, tolerance in _LEVELS:
        passes.append(((1, 2), distance, tolerance))
        if noise.shape[0] > 1 and (apart := _slices_apart(distance, noise.geometry)):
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


def regrow(canvas: Canvas, image: np.ndarray, noise: VolumeNoise) -> tuple[np.ndarray, np.ndarray]:
    """The regions' estimate, and what its freedom to follow the noise costs, in variances."""
    errors, new_errors, smooth, doubts, *estimates = (canvas.new() for _ in range(6))
    values = image

    def begin(part: slice) -> None:
        level = canvas.blur(image, _SMOOTHING, part, smooth[part])
        kernels.denoise_blending.begin_regions(
            image[part], level, errors[part], doubts[part], noise.gain
        )

    def average(part: slice) -> None:
        arrays = values, errors, smooth, neighbours[part.start // canvas.area]
        results = estimates[0], new_errors, doubts
        kernels.denoise_means.regrow(*arrays, *settings, *results, part.start, part.stop)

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
        if axes != (0,):
            canvas.mirror(values, errors, reach=distance)
        canvas.each_strip(average)
        values, errors, new_errors = estimates[0], new_errors, errors
        estimates.reverse()

    canvas.pixelwise(
        kernels.denoise_blending.finish_regions, (values, errors, smooth, doubts), noise.gain
    )
    canvas.release(errors, estimates[0], new_errors, smooth)
    return values, doubts
