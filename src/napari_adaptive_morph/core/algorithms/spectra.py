"""Weighted means whose weights each block chooses by its own spectrum, for noise of variance 1.

A volume is first transformed along its depth, a few slices at a time. Each of the resulting slices
is then filtered as an image is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import kernels
from ..progress import steps
from ..threads import parallel_map, strips
from .canvas import FRAME, Canvas, aligned

# From an axis of the volume and a length to the noise's covariance between that many pixels.
Covariance = Callable[[int, int], np.ndarray]
# No wave is taken to be quite free of noise, however wide the correlation is.
_LEAST_NOISE = 0.02
_NOTHING = np.empty(0, np.float32)


@dataclass(frozen=True)
class Blocks:
    """The side of the blocks, and the energy that counts as noise: a constant and a slope."""

    size: int
    threshold: float
    # Optics pass few high frequencies, so those need more evidence. This is per cycle a pixel.
    slope: float = 0


def _noise_of(waves: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The noise's energy in each of some waves of unit length."""
    energies = np.einsum("ki,ij,kj->k", waves, covariance, waves.conj()).real
    return np.maximum(energies, _LEAST_NOISE)


def _tables(blocks: Blocks, covariance: Covariance, scale: float) -> np.ndarray:
    """The tables of `kernels.spectra`, for noise of `scale` times the variance."""
    size, half = blocks.size, blocks.size // 2
    centred = np.arange(size) - (size - 1) / 2
    window = np.cos(np.pi * centred / size) * np.sqrt(2 / size)
    frequencies = centred / size
    waves = np.exp(2j * np.pi * np.outer(frequencies, centred)) * window
    down = waves.real + waves.imag
    across = np.vstack([waves.real[half:], waves.imag[half:]])
    noise = scale * np.outer(
        _noise_of(waves[half:], covariance(2, size)), _noise_of(waves, covariance(1, size))
    )
    threshold = blocks.threshold + blocks.slope * np.hypot(frequencies[half:, None], frequencies)
    # The two phases of a wave together have twice the energy that the noise gives a pixel.
    parts = [down.T, across, across.T * 2 / size, down / size, noise, 0.5 / noise, threshold]
    tables = aligned(8 * size * size, np.zeros).reshape(8, -1)
    for table, part in zip(tables, [*parts, window**2], strict=True):
        table[: part.size] = part.reshape(-1)
    return tables.reshape(-1)


def _shrink_slice(
    canvas: Canvas,
    size: int,
    tables: np.ndarray,
    gain: float,
    variances: np.ndarray,
    *arrays: np.ndarray,
) -> None:
    """The arrays are one slice each of the image, the pilot, the result and the freedom."""
    image, pilot, out, freedom = arrays
    stride = size // kernels.spectra.OVERLAP

    def run(ends: tuple[int, int]) -> None:
        rows = FRAME + stride * ends[0], FRAME + stride * ends[1]
        work = aligned(kernels.spectra.PARTS * 2 * size * (canvas.width + size), np.zeros)
        kernels.spectra.shrink(
            image, pilot, canvas.width, rows, size, gain, variances, tables, work, out, freedom
        )

    parallel_map(run, strips(-(-canvas.shape[1] // stride), 8 * canvas.area, 1 << 24))


def _depth_waves(count: int) -> np.ndarray:
    """The orthonormal cosines over some slices, the constant first."""
    waves = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def _mixed(slices: np.ndarray, weights: np.ndarray, area: int) -> np.ndarray:
    """A weighted sum of the first few slices of an array, or nothing of nothing."""
    if not slices.size:
        return slices
    out, offsets = aligned(area), area * np.arange(len(weights))
    kernels.means.combine(slices, offsets, weights.astype(np.float32), out, 0, area)
    return out


def shrink(
    canvas: Canvas,
    blocks: Blocks,
    depth: int,
    covariance: Covariance,
    gain: float,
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
    to_mean, variances = 2 / (blocks.size * depth**0.5), np.ones(area // 16, np.float32)
    if depth == 1:
        tables = _tables(blocks, covariance, 1)
        _shrink_slice(
            canvas, blocks.size, tables, gain * to_mean, variances, image, pilot, out, freedom
        )
        return
    waves = _depth_waves(depth)
    all_tables = [_tables(blocks, covariance, s) for s in _noise_of(waves, covariance(0, depth))]
    shrunk, kept = aligned(depth * area, np.zeros), aligned(depth * area, np.zeros)
    # The middle slices of a block are the better estimates.
    taper, totals = np.sin(np.pi * (np.arange(depth) + 0.5) / depth), np.zeros(canvas.depth)
    out[:] = freedom[:] = 0

    def shrink_wave(k: int) -> None:
        own = slice(k * area, (k + 1) * area)
        inputs = (_mixed(each[first * area :], waves[k], area) for each in (image, pilot))
        _shrink_slice(
            canvas,
            blocks.size,
            all_tables[k],
            -1.0 if k else gain * to_mean,
            variances,
            *inputs,
            shrunk[own],
            kept[own],
        )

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
