"""Weighted means whose weights each block chooses by its own spectrum.

A volume is first transformed along its depth, a few slices at a time. Each of the resulting slices
is then filtered as an image is. A thread takes a band of rows through the whole depth, so it never
waits for another.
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


class _Band:
    """Some rows of every slice, with a frame above and below."""

    def __init__(self, canvas: Canvas, size: int, ends: tuple[int, int]) -> None:
        self.canvas, self.size, stride = canvas, size, size // kernels.denoise_blocks.OVERLAP
        rows, columns = stride * (ends[1] - ends[0]), -(-canvas.shape[2] // stride) * stride
        self.start, self.area = stride * ends[0] * canvas.width, (rows + 2 * FRAME) * canvas.width
        self.inside = slice(FRAME * canvas.width, (FRAME + rows) * canvas.width)
        self.bounds = canvas.width, FRAME, FRAME + rows, FRAME, FRAME + columns
        self.variances = np.ones(self.area // stride**2, np.float32)

    def of(self, array: np.ndarray, z: int) -> np.ndarray:
        """A view of an array from this band's start in one slice."""
        return array[z * self.canvas.area + self.start :]

    def shrink(
        self, tables: np.ndarray, gain: float, sources: list[np.ndarray], results: list[np.ndarray]
    ) -> None:
        """Filter one slice: the image's own, or one wave of the transform along the depth.

        `gain` is how a block's variance grows with its lowest wave. Below 0, that wave is no mean,
        and the variances are those that the last slice with a mean has left.
        """
        kernel = {
            (16, False): kernels.denoise_spectra.shrink_alone,
            (32, True): kernels.denoise_spectra.shrink_by_pilot,
        }[self.size, sources[1].size > 0]
        work = aligned(kernels.denoise_spectra.work_size(self.size, self.canvas.width))
        kernel(*sources, *self.bounds, gain, self.variances, tables, work, *results)


def _depth_waves(count: int) -> np.ndarray:
    """The orthonormal cosines over some slices, the constant first."""
    waves = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def _mixed(slices: np.ndarray, apart: int, weights: np.ndarray, out: np.ndarray) -> np.ndarray:
    """A weighted sum of a few slices that lie some way apart, or nothing of nothing."""
    if not slices.size:
        return slices
    offsets = apart * np.arange(len(weights))
    kernels.denoise_means.combine(slices, 0, offsets, weights.astype(np.float32), out)
    return out


def _through_depth(
    band: _Band,
    settings: list[tuple[np.ndarray, float]],
    sources: list[np.ndarray],
    results: list[np.ndarray],
) -> None:
    """Filter each run of as many slices as there are `settings`, which has one for each wave."""
    depth, canvas, inside = len(settings), band.canvas, band.inside
    waves, length = _depth_waves(depth), inside.stop - inside.start
    mixtures = [aligned(band.area, np.empty) for _ in sources]
    shrunk = [aligned(depth * band.area if each.size else 0, np.empty) for each in results]
    # The middle slices of a block are the better estimates.
    taper = np.sin(np.pi * (np.arange(depth) + 0.5) / depth)
    runs = canvas.depth - depth + 1
    totals = np.convolve(np.ones(runs), taper).astype(np.float32)

    def add_slice(first: int, z: int) -> None:
        """The freedom is a variance, so it is mixed by the waves' squares."""
        for result, parts, power in zip(results, shrunk, (1, 2), strict=True):
            if result.size:
                weights, total = taper[z] * waves[:, z] ** power, band.of(result, first + z)[inside]
                total += _mixed(parts[inside.start :], band.area, weights, mixtures[0][:length])
                if z == 0 or first == runs - 1:
                    total /= totals[first + z]

    for first in steps(range(runs)):
        for k, (wave, setting) in enumerate(zip(waves, settings, strict=True)):
            inputs = [
                _mixed(band.of(source, first), canvas.area, wave, mixture)
                for source, mixture in zip(sources, mixtures, strict=True)
            ]
            band.shrink(*setting, inputs, [each[k * band.area :] for each in shrunk])
        for z in range(depth):
            add_slice(first, z)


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
    depth, sources, results = min(depth, canvas.depth), [image, pilot], [out, freedom]
    # A block's lowest wave is its mean times this.
    lowest = blocks.size / 2 * depth**0.5
    settings = [
        (_tables(blocks, noise, scale), -1.0 if k else noise.gain / lowest)
        for k, scale in enumerate(_noise_of(_depth_waves(depth), noise.covariance(0, depth)))
    ]

    def filter_band(ends: tuple[int, int]) -> None:
        band = _Band(canvas, blocks.size, ends)
        if depth > 1:
            _through_depth(band, settings, sources, results)
        else:
            band.shrink(*settings[0], *([band.of(a, 0) for a in own] for own in (sources, results)))

    if depth > 1:
        out[:] = freedom[:] = 0
    rows_of_blocks = -(-canvas.shape[1] * kernels.denoise_blocks.OVERLAP // blocks.size)
    parallel_map(filter_band, strips(rows_of_blocks, 8 * depth * canvas.area, 1 << 25))
