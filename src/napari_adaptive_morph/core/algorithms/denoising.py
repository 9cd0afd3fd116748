"""Denoise one plane by two kinds of weighted mean, and choose between them at each pixel.

*Regrown regions* average each pixel with the neighbours that the noise cannot tell from it, level
by level. They are best on flat areas, at edges and on spots, but turn slopes into terraces. *Shrunk
spectra* are best on fibres and texture, but dim spots and ring at edges. So the spectra are taken,
except where they hold nothing, or where the regions clearly explain the image better.
"""

import math

import numpy as np

from ..progress import steps
from . import regrowing, spectra
from .canvas import Canvas, blur_halo
from .noise_model import NoiseModel
from .volume_noise import Geometry, VolumeNoise

# Seven arrays of float32 with their frames, and the result.
BYTES_PER_PIXEL = 36
_FIRST_BLOCKS = spectra.Blocks(16, 1.2, slope=1.7)
_SECOND_BLOCKS = spectra.Blocks(32, 0.68, slope=-0.4)
# The regions' share in the pilot of the second blocks, and the first blocks' in the spectra.
_IN_PILOT, _FIRST_SHARE = 0.6, 0.3
# The regions' least share in the result, and what they get more where the spectra keep under about
# `_EMPTY` of the noise, and the two agree.
_AT_LEAST, _IN_EMPTY, _EMPTY = 0.15, 0.8, 0.006
# The regions take over where, in a Gaussian window of some width, their error is lower by some
# variances of the noise; and wholly at `_TRANSITION` more. Spots need the narrow window, and the
# faint ringing beside an edge needs the wide one.
_WINDOWS, _TRANSITION = ((1.5, 20), (5, 10)), 8
# The blur that sets a spot apart from its ground, and the window in which its height is fitted.
_GROUND, _SPOT = 2, 1.5
# In variances of the noise: the match with a spot that can be chance, and the energy from which a
# spot is clear, in a slice and in a volume. Averaging across slices dims fainter ones too.
_CHANCE, _CLEAR = 2, (200, 2)
# In units of the noise. Squares of larger values would overflow.
_LARGEST = 1e12


def _block_depth(geometry: Geometry) -> int:
    return 4 if geometry.gap > 2 else 6


def halo_of(geometry: Geometry) -> tuple[int, ...]:
    """How far away a pixel can be and still change the result."""
    across, within = regrowing.halo_of(geometry)
    block = _block_depth(geometry) - 1
    within += _SECOND_BLOCKS.size - 1 + blur_halo(_WINDOWS[-1][0])
    within += blur_halo(_GROUND) + blur_halo(_SPOT)
    return geometry.on_plane_axes(max(across, block) + block, within)


def period_of(geometry: Geometry) -> tuple[int, ...]:
    """The steps of the grid of blocks."""
    return geometry.on_plane_axes(1, _SECOND_BLOCKS.size // 4)


def _window_area(sigma: float) -> float:
    """What turns a Gaussian mean into a sum in which the centre counts once."""
    return 2 * math.pi * sigma**2


def _estimate(canvas: Canvas, image: np.ndarray, noise: VolumeNoise) -> np.ndarray:
    """The denoised array."""
    stages = steps(range(3))
    next(stages)
    regions, cost = regrowing.regrow(canvas, image, noise)
    first, pilot, second, freedom = (canvas.new() for _ in range(4))
    setting = _block_depth(noise.geometry), noise, image

    def make_pilot(part: slice) -> None:
        pilot[part] = first[part] + _IN_PILOT * (regions[part] - first[part])

    next(stages)
    spectra.shrink(canvas, _FIRST_BLOCKS, *setting, first)
    canvas.each_strip(make_pilot)
    canvas.mirror(pilot)
    next(stages)
    spectra.shrink(canvas, _SECOND_BLOCKS, *setting, second, pilot, freedom)
    stages.close()

    # From here on, the arrays that have served are used again.
    advantage, narrow, wide, spare, redundancy = cost, first, pilot, freedom, noise.redundancy

    def compare(part: slice) -> None:
        """Stein's unbiased estimate of the spectra's error, minus that of the regions'."""
        second[part] += _FIRST_SHARE * (first[part] - second[part])
        misfit = (image[part] - second[part]) ** 2 - (image[part] - regions[part]) ** 2
        variance = noise.variance(second[part], regions[part])
        advantage[part] = (misfit / variance + 2 * freedom[part]) / redundancy - cost[part]
        gap = regions[part] - second[part]
        detail = np.minimum((freedom[part] + gap**2 / variance / 4) / (_EMPTY * redundancy), 1e6)
        second[part] += (_AT_LEAST + _IN_EMPTY / (1 + detail**2)) * gap

    def choose(part: slice) -> None:
        narrowly, widely = (
            mean[part] * _window_area(sigma) - needed
            for mean, (sigma, needed) in zip((narrow, wide), _WINDOWS, strict=True)
        )
        for_spectra = 1 - np.clip(np.maximum(narrowly, widely) / _TRANSITION, 0, 1)
        regions[part] += for_spectra * (second[part] - regions[part])

    canvas.each_strip(compare)
    canvas.mirror(advantage)
    for mean, (sigma, _) in zip((narrow, wide), _WINDOWS, strict=True):
        canvas.blur(advantage, sigma, spare, mean)
    canvas.each_strip(choose)
    canvas.release(advantage, narrow, wide, spare)
    return regions


def _restore_spots(
    canvas: Canvas, image: np.ndarray, estimate: np.ndarray, noise: VolumeNoise
) -> None:
    """Give spots back the height that averaging has spread into their surroundings.

    Where the estimate has clear detail, what is left of the image is regressed on that detail.
    """
    detail, match, energy, spare = (canvas.new() for _ in range(4))
    scale = _window_area(_SPOT) / noise.redundancy

    def weigh(part: slice) -> None:
        detail[part] = estimate[part] - detail[part]
        weighted = detail[part] * scale / noise.variance(estimate[part], estimate[part])
        match[part] = weighted * (image[part] - estimate[part])
        energy[part] = weighted * detail[part]

    def restore(part: slice) -> None:
        clear = energy[part] + _CLEAR[canvas.depth > 1]
        missing = (match[part] - _CHANCE) / clear * (energy[part] / clear)
        estimate[part] += np.clip(missing, 0, 0.5) * detail[part]

    canvas.mirror(estimate)
    canvas.blur(estimate, _GROUND, spare, detail)
    canvas.each_strip(weigh)
    canvas.mirror(match, energy)
    for sums in (match, energy):
        canvas.blur(sums, _SPOT, spare, sums)
    canvas.each_strip(restore)


def denoise(
    plane: np.ndarray, model: NoiseModel, strength: float, geometry: Geometry, dtype: np.dtype
) -> np.ndarray:
    """A plane without the noise of a model, which is not 0, times a strength."""
    result = np.empty(plane.shape, dtype)
    volume, target = (
        each.transpose(geometry.order)[(None,) * (3 - plane.ndim)] for each in (plane, result)
    )
    unit, dark = strength * math.sqrt(model.variance), float(model.dark)
    noise = VolumeNoise(model, model.gain * unit / model.variance, geometry, volume.shape)
    canvas = Canvas(volume.shape)
    image = canvas.new()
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
    _restore_spots(canvas, image, estimate, noise)
    canvas.each_strip(scale_back)
    return result
