"""Weighted means whose weights each block chooses by its own spectrum.

A volume is first transformed along its depth, a few slices at a time. Each of the resulting slices
is then filtered as an image is.
"""

from dataclasses import dataclass

import numpy as np

from ... import kernels
from ...core.progress import steps
from ...core.threads import parallel_map, strips
from ._framed_volumes import FRAME, Canvas, aligned
from ._volume_noise import VolumeNoise

# Along one axis, beside white noise's. Even correlated noise has a white part, from the read-out.
_LEAST_NOISE = 0.2
_NOTHING = np.empty(0, np.float32)


@dataclass(frozen=True)
class Blocks:
    """The side of the blocks, and the energy that counts as noise: a constant and a slope."""

    size: int
    threshold: float
    # For each cycle a pixel. Optics pass few high frequencies, so alone those need more evidence.
    slope: float = 0


def _noise_of(waves: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The noise's energy in each of some waves of unit length."""
    return np.maximum(((waves @ covariance) * waves.conj()).real.sum(axis=1), _LEAST_NOISE)


def _tables(blocks: Blocks, noise: VolumeNoise, scale: float) -> np.ndarray:
    """The tables of `kernels.denoise_blocks`, for noise of `scale` times the variance."""
    size, half = blocks.size, blocks.size // 2
    centred = np.arange(size) - (size - 1) / 2
    window = np.cos(np.pi * centred / size) * np.sqrt(2 / size)
    frequencies = centred / size
    waves = np.exp(2j * np.pi * np.outer(frequencies, centred)) * window
    down = waves.real + waves.imag
    # Cosines are even and sines odd, so the first half of each will do.
    across = np.stack([waves.real[half:, :half], waves.imag[half:, :half]])
    back = across.transpose(0, 2, 1) * 2 / size
    energies = scale * np.outer(
        _noise_of(waves[half:], noise.covariance(2, size)),
        _noise_of(waves, noise.covariance(1, size)),
    )
    threshold = blocks.threshold + blocks.slope * np.hypot(frequencies[half:, None], frequencies)
    # The two phases of a wave together have twice the energy that the noise gives a pixel.
    parts = [down.T, across, back, down / size, energies, 0.5 / energies, threshold]
    tables = aligned(8 * size * size).reshape(8, -1)
    for table, part in zip(tables, [*parts, window**2], strict=True):
        table[: part.size] = part.reshape(-1)
    return tables.reshape(-1)


@dataclass(frozen=True)
class _SliceFilter:
    """Filters slices of one kind: the image's own, or one wave of the transform along the depth."""

    canvas: Canvas
    size: int
    tables: np.ndarray
    # How a block's variance grows with its lowest wave. Below 0, that wave is no mean, and the
    # variances are those that the last slice with a mean has left.
    gain: float
    variances: np.ndarray

    def __call__(self, image: np.ndarray, pilot: np.ndarray, *results: np.ndarray) -> None:
        canvas, stride = self.canvas, self.size // kernels.denoise_blocks.OVERLAP
        noise = self.gain, self.variances
        kernel = {
            (16, False): kernels.denoise_spectra.shrink_alone,
            (32, True): kernels.denoise_spectra.shrink_by_pilot,
        }[self.size, pilot.size > 0]

        def run(ends: tuple[int, int]) -> None:
            rows = FRAME + stride * ends[0], FRAME + stride * ends[1]
            work = aligned(kernels.denoise_spectra.work_size(self.size, canvas.width))
            kernel(image, pilot, canvas.width, *rows, *noise, self.tables, work, *results)

        parallel_map(run, strips(-(-canvas.shape[1] // stride), 8 * canvas.area, 1 << 25))


def _depth_waves(count: int) -> np.ndarray:
    """The orthonormal cosines over some slices, the constant first."""
    waves = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def _mixed(slices: np.ndarray, weights: np.ndarray, area: int) -> np.ndarray:
    """A weighted sum of the first few slices of an array, or nothing of nothing."""
    if not slices.size:
        return slices
    out, offsets = aligned(area, np.empty), area * np.arange(len(weights))
    kernels.denoise_means.combine(slices, 0, offsets, weights.astype(np.float32), out)
    return out


def shrink(
    canvas: Canvas,
    blocks: Blocks,
    depth: int,
    noise: VolumeNoise,
    image: np.ndarray,
    out: np.ndarray,
    pilot: np.ndarray = _NOTHING,
    freedom: np.ndarray = _NOTHING,
) -> None:
    """Filter a mirrored array in blocks of some `depth`.

    With a `pilot`, which is a first estimate, the gains are Wiener's, and `freedom` gets the share
    of the noise that each pixel keeps.
    """
    depth, area = min(depth, canvas.depth), canvas.area
    waves = _depth_waves(depth)
    # A block's lowest wave is its mean times this.
    lowest = blocks.size / 2 * depth**0.5
    variances = np.ones(area // (blocks.size // kernels.denoise_blocks.OVERLAP) ** 2, np.float32)
    filters = [
        _SliceFilter(
            canvas,
            blocks.size,
            _tables(blocks, noise, scale),
            -1.0 if k else noise.gain / lowest,
            variances,
        )
        for k, scale in enumerate(_noise_of(waves, noise.covariance(0, depth)))
    ]
    if depth == 1:
        filters[0](image, pilot, out, freedom)
        return
    shrunk, kept = aligned(depth * area), aligned(depth * area)
    # The middle slices of a block are the better estimates.
    taper, totals = np.sin(np.pi * (np.arange(depth) + 0.5) / depth), np.zeros(canvas.depth)
    out[:] = freedom[:] = 0

    def shrink_wave(k: int) -> None:
        own = slice(k * area, (k + 1) * area)
        inputs = (_mixed(each[first * area :], waves[k], area) for each in (image, pilot))
        filters[k](*inputs, shrunk[own], kept[own])

    def add_slice(z: int) -> None:
        own = slice((first + z) * area, (first + z + 1) * area)
        out[own] += _mixed(shrunk, taper[z] * waves[:, z], area)
        if freedom.size:
            freedom[own] += _mixed(kept, taper[z] * waves[:, z] ** 2, area)

    for first in steps(range(canvas.depth - depth + 1)):
        shrink_wave(0)
        parallel_map(shrink_wave, range(1, depth))
        parallel_map(add_slice, range(depth))
        totals[first : first + depth] += taper
    for array in (out, freedom):
        slices = array.reshape(-1, area)
        slices /= totals[: len(slices), None].astype(np.float32)
