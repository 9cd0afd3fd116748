"""How far the field moves from each frame of a movie to the next, and how much noise stays."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indexable, in_memory
from ...core.execution.chunks import readable
from ...core.execution.lazy_arrays import Windowed
from ...core.execution.planes import planes_last
from ...core.execution.windows import Window, grown, shape_of
from ...core.missing import fill_missing
from ...core.noise.model import MAD_TO_SIGMA
from ...core.padding import without_padding
from ...core.threads import parallel_map, thread_count

# Steps are whole numbers, of which so many make a pixel: their sums then do not depend on a chunk.
PARTS = 64
# The middle of a frame that is compared, by the number of its axes.
_MOST_PIXELS = {1: 1 << 14, 2: 1 << 18, 3: 1 << 20}
# Detail between these widths, in pixels, is compared: finer is noise, and coarser is the lighting.
_FINEST, _COARSEST = 2, 8
# So rows and columns can be binned, in frames that have this many.
_BINNED_FROM = 64
# A match stands out by this many deviations of the others, or else the field is taken to be still.
_CLEAR = 6
# A pixel may exceed all its neighbours by this many times the mean difference of unequal ones.
_SPIKE = 4


def _cut_spikes(values: np.ndarray) -> None:
    """Hot pixels stay where they are while the field drifts, and one can outweigh a dim scene."""
    flat = values.reshape(-1)
    rises = np.diff(flat)
    margin = _SPIKE * np.abs(some := rises[::7]).sum() / (np.count_nonzero(some) or math.inf)
    places = np.flatnonzero(rises > margin) + 1
    steps = np.array(values.strides)[np.greater(values.shape, 1)] // values.itemsize
    neighbours = flat.take(np.add.outer([*steps, *-steps], places).astype(int), mode="wrap")
    flat[places] = np.minimum(flat[places], neighbours.max(axis=0, initial=-math.inf) + margin)


def _comparable(pixels: np.ndarray) -> np.ndarray:
    # The edge of a registered movie's padding moves, while its scene is still.
    filled = fill_missing(without_padding(pixels))[0]
    values = np.nan_to_num(filled.astype(float, order="C"), posinf=0, neginf=0)
    _cut_spikes(values)
    return values


def _finest_signs(values: np.ndarray) -> np.ndarray:
    """Those of second differences down and across, which hold noise and little else."""
    rows = values.reshape(-1, values.shape[-1])
    if len(rows) > 2:
        rows = rows[:-2:4] - 2 * rows[1:-1:4] + rows[2::4]
    return np.sign(np.diff(rows, 2))


def _shared_noise(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of two frames' noise, as from a camera's fixed pattern or a repeated frame.

    It follows from how often their finest signs agree, which a few bright structures cannot sway.
    """
    count = math.sqrt(np.count_nonzero(first) * np.count_nonzero(second))
    return math.sin(math.pi / 2 * (first * second).sum() / count) if count else 0.0


def _spectrum(values: np.ndarray, bins: np.ndarray) -> np.ndarray:
    from scipy import fft

    for axis in np.flatnonzero(bins > 1):
        lines = values.swapaxes(0, axis) / 2
        values = (lines[:-1:2] + lines[1::2]).swapaxes(0, axis)
    values /= np.abs(values).max() or 1
    tapers = (np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 0.5 for n in values.shape)
    tapered = (values - values.mean()) * reduce(np.multiply.outer, tapers)
    return np.asarray(fft.rfftn(tapered.astype(np.float32)))


def _band(shape: tuple[int, ...], sizes: tuple[float, ...]) -> np.ndarray:
    """The weight of each wave. `sizes` are 1 along the finest axis."""
    waves = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    squares = reduce(
        np.add.outer, ((2 * np.pi * w / s) ** 2 for w, s in zip(waves, sizes, strict=True))
    )
    weights = np.exp(-squares * _FINEST**2) * (1 - np.exp(-squares * _COARSEST**2 / 2)) ** 2
    return np.asarray(weights, np.float32)


def _best_shift(matches: np.ndarray) -> np.ndarray:
    """The peak of a cross-correlation, to a fraction of a pixel."""
    peak = np.array(np.unravel_index(matches.argmax(), matches.shape))
    top, shift = matches[tuple(peak)], np.zeros(matches.ndim)
    if top <= _CLEAR * MAD_TO_SIGMA * np.median(np.abs(matches.reshape(-1)[::7])):
        return shift
    for axis, (step, n) in enumerate(
        zip(np.eye(matches.ndim, dtype=int), matches.shape, strict=True)
    ):
        before, after = (matches[tuple((peak + side * step) % matches.shape)] for side in (-1, 1))
        fraction = (after - before) / 2 / (2 * top - before - after or math.inf)
        shift[axis] = (peak[axis] + n // 2) % n - n // 2 + fraction if n > 2 else 0
    return shift


class _Traits(NamedTuple):
    """What is compared of two frames."""

    signs: np.ndarray
    spectrum: np.ndarray


class Drift:
    """Each frame's step from the one before. Its `shape` is the image's, with 1 along space."""

    def __init__(
        self, image: Indexable, time: int, axes: tuple[int, ...], spacing: tuple[float, ...]
    ) -> None:
        self._image, self._time, self._axes = readable(image), time, axes
        self.shape = tuple(1 if axis in axes else n for axis, n in enumerate(image.shape))
        size = grown((1,) * image.ndim, image.shape, axes, _MOST_PIXELS[len(axes)])
        edges = zip(image.shape, size, strict=True)
        self._middle = [slice((n - own) // 2, (n + own) // 2) for n, own in edges]
        self._shape = tuple(size[axis] for axis in axes)
        sizes = np.divide(spacing, min(spacing))
        self._bins = 1 + (sizes < 1.5) * (np.array(self._shape) >= _BINNED_FROM)
        self._binned, self._sizes = tuple(self._shape // self._bins), tuple(sizes * self._bins)
        self._known: dict[tuple[int, ...], np.ndarray] = {}

    @cached_property
    def _band(self) -> np.ndarray:
        return _band(self._binned, self._sizes)

    def _traits_at(self, index: tuple[int, ...]) -> _Traits:
        parts = enumerate(zip(index, self._middle, strict=True))
        window = tuple(own if axis in self._axes else slice(i, i + 1) for axis, (i, own) in parts)
        block = planes_last(in_memory(self._image[window]), self._axes)
        values = _comparable(block.reshape(self._shape))
        return _Traits(_finest_signs(values), _spectrum(values, self._bins))

    def _step(self, index: tuple[int, ...], traits_at: Callable[..., _Traits]) -> np.ndarray:
        from scipy import fft

        before = tuple(max(i - (axis == self._time), 0) for axis, i in enumerate(index))
        if before == index:
            return np.zeros(len(self._axes) + 1)
        then, now = traits_at(before), traits_at(index)
        matches = fft.irfftn(now.spectrum * then.spectrum.conj() * self._band, self._binned)
        step = np.append(self._bins * _best_shift(matches), _shared_noise(now.signs, then.signs))
        return np.asarray(np.rint(PARTS * step))

    def _find(self, indices: list[tuple[int, ...]]) -> None:
        """Frames that follow each other are read once."""
        traits_at = lru_cache(1)(self._traits_at)
        self._known.update({index: self._step(index, traits_at) for index in indices})

    def steps(self, window: Window) -> np.ndarray:
        """Those of a window. The last axis has the shift along each axis, then the shared noise."""
        places = np.ndindex(shape_of(window))
        indices = [tuple(i + w.start for i, w in zip(own, window, strict=True)) for own in places]
        new = [index for index in indices if index not in self._known]
        new.sort(key=lambda index: index[: self._time] + index[self._time + 1 :])
        run = -(-len(new) // thread_count()) or 1
        parallel_map(self._find, [new[i : i + run] for i in range(0, len(new), run)])
        found = np.array([self._known[index] for index in indices], np.int32)
        return found.reshape(*shape_of(window), len(self._axes) + 1)


class Steps(Windowed):
    """One number of each step, as an array that broadcasts against its image."""

    dtype = np.dtype(np.int32)

    def __init__(self, drift: Drift, place: int) -> None:
        self._drift, self._place, self.shape = drift, place, drift.shape

    def load(self, window: Window) -> np.ndarray:
        return self._drift.steps(window)[..., self._place]
