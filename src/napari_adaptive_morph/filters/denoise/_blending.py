"""Denoise one plane by two kinds of weighted mean, and choose between them at each pixel.

*Regrown regions* average each pixel with the neighbours that the noise cannot tell from it, level
by level. They are best on flat areas, at edges and on spots, but turn slopes into terraces. *Shrunk
spectra* are best on fibres and texture, but dim spots and ring at edges. So the spectra are taken,
except where they hold nothing, or where the regions clearly explain the image better, by
Stein's estimate of the error. Last, clear spots are fitted to the image again, which gives them
back their height.
"""

import math

import numpy as np

from ... import kernels
from ...core.noise.model import NoiseModel
from ...core.progress import steps
from . import _block_spectra
from . import _regrowing as regrowing
from ._framed_volumes import Canvas, blur_halo
from ._volume_noise import Geometry, VolumeNoise

# Seven arrays of float32 with their frames, and the result.
BYTES_PER_PIXEL = 36
_FIRST_BLOCKS = _block_spectra.Blocks(16, 1.2, slope=1.7)
_SECOND_BLOCKS = _block_spectra.Blocks(32, 0.68, slope=-0.4)
# The widths of the Gaussian windows in which the two estimates are compared. Spots need the narrow
# one, and the faint ringing beside an edge needs the wide one.
_WINDOWS = (1.5, 5)
# The blur that sets a spot apart from its ground, and the window in which its height is fitted.
_GROUND, _SPOT = 2, 1.5
# In variances of the noise, the energy from which a spot is clear, in a slice and in a volume.
# Averaging across slices dims fainter ones too.
_CLEAR = (200.0, 2.0)
# In units of the noise. Squares of larger values would overflow.
LARGEST = 1e12


def _block_depth(geometry: Geometry) -> int:
    return 4 if geometry.gap > 2 else 6


def halo_of(geometry: Geometry) -> tuple[int, ...]:
    """How far away a pixel can be and still change the result."""
    across, within = regrowing.halo_of(geometry)
    block = _block_depth(geometry) - 1
    within += _SECOND_BLOCKS.size - 1 + blur_halo(_WINDOWS[-1])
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
    next(stages)
    _block_spectra.shrink(canvas, _FIRST_BLOCKS, *setting, first)
    canvas.pixelwise(kernels.denoise_blending.make_pilot, (first, regions, pilot))
    canvas.mirror(pilot)
    next(stages)
    _block_spectra.shrink(canvas, _SECOND_BLOCKS, *setting, second, pilot, freedom)
    stages.close()

    compared = image, regions, first, second, freedom, cost
    canvas.pixelwise(kernels.denoise_blending.compare, compared, noise.gain, noise.redundancy)
    advantage = cost

    def choose(part: slice) -> None:
        means = (canvas.blur(advantage, sigma, part) for sigma in _WINDOWS)
        kernels.denoise_blending.choose(
            regions[part], second[part], *means, *map(_window_area, _WINDOWS)
        )

    canvas.mirror(advantage, reach=blur_halo(_WINDOWS[-1]))
    canvas.each_strip(choose)
    canvas.release(advantage, first, pilot)
    return regions


def _restore_spots(
    canvas: Canvas, image: np.ndarray, estimate: np.ndarray, noise: VolumeNoise
) -> None:
    """Give spots back the height that averaging has spread into their surroundings.

    Where the estimate has clear detail, what is left of the image is regressed on that detail.
    """
    detail, match, energy = (canvas.new() for _ in range(3))
    scale, least = _window_area(_SPOT) / noise.redundancy, _CLEAR[canvas.depth > 1]

    def weigh(part: slice) -> None:
        canvas.blur(estimate, _GROUND, part, detail[part])
        arrays = (each[part] for each in (image, estimate, detail, match, energy))
        kernels.denoise_blending.weigh_spots(*arrays, noise.gain, scale)

    def restore(part: slice) -> None:
        sums = (canvas.blur(each, _SPOT, part) for each in (match, energy))
        kernels.denoise_blending.restore_spots(estimate[part], detail[part], *sums, least)

    canvas.mirror(estimate, reach=blur_halo(_GROUND))
    canvas.each_strip(weigh)
    canvas.mirror(match, energy, reach=blur_halo(_SPOT))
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
    noise = VolumeNoise(model, float(model.gain * unit / model.variance), geometry, volume.shape)
    canvas = Canvas(volume.shape)
    image = canvas.new()
    # Single precision serves unless the scale or the offset is extreme.
    is_ordinary = 1e-15 < unit < 1e15 and abs(dark) < 1e4 * unit
    working = dtype if is_ordinary else np.dtype(float)

    def scale(part: slice) -> None:
        rows = canvas.rows_of(part)
        with np.errstate(over="ignore"):
            scaled = (volume[rows].astype(working) - dark) / unit
        canvas.inside(image)[rows] = np.clip(scaled, -LARGEST, LARGEST, out=scaled)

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
