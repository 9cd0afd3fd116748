"""Cut samples of an image into small blocks, and take the cosine transform of those with noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..notices import notice

SIDE = 8
_SIDE_OF_A_ROW = 16
FEWEST_BLOCKS = 4
_LARGEST_ENLARGEMENT = 8
# Spikes in more of the pixels than this are photons, unless as many point downwards.
_MOST_HOT_PIXELS = 0.015


@dataclass(frozen=True)
class Blocks:
    """Blocks of pixels. Each array has one row for each."""

    # The axes of the plane that a block extends along, and its length along each.
    axes: tuple[int, ...]
    side: int
    means: np.ndarray
    coefficients: np.ndarray
    # The share of pixels that equal the next one, and of those at the image's lowest value.
    ties: np.ndarray
    clipped: np.ndarray
    # For each other axis, the row of the next block along it, or -1.
    following: dict[int, np.ndarray]
    # The step to which values are rounded.
    step: float

    @cached_property
    def energy(self) -> np.ndarray:
        """The squares of the coefficients."""
        return self.coefficients**2

    @cached_property
    def orders(self) -> np.ndarray:
        """For each of the `axes`, the number of half waves of each coefficient."""
        return np.indices((self.side,) * len(self.axes)).reshape(len(self.axes), -1)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Each coefficient's frequency, as a share of the largest along one axis."""
        return np.linalg.norm(self.orders, axis=0) / self.side

    def band(self, low: float, high: float = math.inf) -> np.ndarray:
        """Each block's mean energy in the frequencies above `low`, up to `high`."""
        inside = (self.frequencies > low) & (self.frequencies <= high)
        return weighted_sums(self.energy, inside / inside.sum())


def weighted_sums(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """``rows @ weights.T``, without waking the threads of BLAS, which would compete with ours."""
    return np.einsum("rk,...k->r...", rows, weights.astype(float))


def cosines(side: int) -> np.ndarray:
    """The orthonormal cosine transform, with one wave in each row."""
    waves = np.cos(np.pi * np.outer(np.arange(side), np.arange(side) + 0.5) / side)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def block_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The last two axes that have room for a block, or else the longest."""
    roomy = [axis for axis, n in enumerate(shape) if n >= SIDE]
    return tuple(roomy[-2:]) or (int(np.argmax(shape)),)


def without_repeats(samples: list[np.ndarray]) -> tuple[list[np.ndarray], list[float]]:
    """Undo an enlargement that repeated pixels. Also gives its factor along each axis."""
    originals, factors = samples, []
    for axis in range(samples[0].ndim):
        starts = [_starts_of_runs(sample, axis) for sample in samples]
        factors.append(_factor(np.concatenate([np.diff(each)[1:] for each in starts])))
        if factors[-1] > 1:
            samples = [each.take(kept, axis) for each, kept in zip(samples, starts, strict=True)]
    if max(factors) <= _LARGEST_ENLARGEMENT:
        return samples, factors
    if max(len(np.unique(sample)) for sample in samples) > 2:
        notice(
            f"The image is made of flat tiles of about {max(factors):.0f} pixels, so its noise "
            "cannot be measured. If it was enlarged, use the original."
        )
    return originals, [1.0] * len(factors)


def _factor(runs: np.ndarray) -> float:
    """The enlargement that gives runs of equal rows these lengths; 1 if they are irregular."""
    if len(runs) < 6:
        return 1.0
    regular = runs[np.abs(runs - np.median(runs)) <= 1]
    is_regular = len(regular) >= 0.9 * len(runs) and np.ptp(regular) <= 1
    return float(regular.mean()) if is_regular and regular.mean() >= 1.2 else 1.0


def _starts_of_runs(sample: np.ndarray, axis: int) -> np.ndarray:
    """The indices along an axis where some pixel differs from the one before."""
    rows = np.moveaxis(sample, axis, 0)
    differs = (rows[1:] > rows[:-1]) | (rows[1:] < rows[:-1])
    return np.flatnonzero(np.r_[True, differs.any(axis=tuple(range(1, rows.ndim)))])


def _cut(sample: np.ndarray, axes: tuple[int, ...], side: int) -> np.ndarray:
    """The blocks of a sample, as (other axes..., rows of blocks, columns of blocks, y, x)."""
    sample = np.moveaxis(sample, axes, range(-len(axes), 0))
    height = side if len(axes) == 2 else 1
    if len(axes) == 1:
        sample = sample[..., None, :]
    rows, columns = sample.shape[-2] // height, sample.shape[-1] // side
    whole = sample[..., : rows * height, : columns * side]
    return whole.reshape(*sample.shape[:-2], rows, height, columns, side).swapaxes(-2, -3)


def _closed_up(sample: np.ndarray, axes: tuple[int, ...], side: int) -> np.ndarray:
    """A sample whose gaps are moved to the ends of its rows, if they spoil nearly every block."""
    missing = np.isnan(sample)
    if not missing.any():
        return sample
    whole_blocks = np.count_nonzero(~_cut(missing, axes, side).any(axis=(-2, -1)))
    if whole_blocks * side ** len(axes) > 0.05 * np.count_nonzero(~missing):
        return sample
    return np.take_along_axis(sample, np.argsort(missing, axes[-1], kind="stable"), axes[-1])


def _without_hot_pixels(sample: np.ndarray, axes: tuple[int, ...], side: int) -> np.ndarray:
    """The blocks of a sample, in which rare spikes are cut back to their neighbours."""
    padded = np.pad(sample, [(int(axis in axes),) * 2 for axis in range(sample.ndim)], "reflect")
    inner = [slice(1, -1) if axis in axes else slice(None) for axis in range(sample.ndim)]
    neighbours = [
        padded[(*inner[:axis], shifted, *inner[axis + 1 :])]
        for axis in axes
        for shifted in (slice(None, -2), slice(2, None))
    ]
    low, high = np.minimum(*neighbours[:2]), np.maximum(*neighbours[:2])
    for neighbour in neighbours[2:]:
        np.minimum(low, neighbour, out=low)
        np.maximum(high, neighbour, out=high)
    excess = sample - np.minimum(np.maximum(sample, low), high)
    pixels, excess, spread = (
        _cut(each, axes, side).reshape(-1, side ** len(axes))
        for each in (sample, excess, high - low)
    )
    usual = np.sort(spread, axis=1)[:, spread.shape[1] // 2, None]
    usual[usual == 0] = np.inf
    up, down = np.count_nonzero(excess > 1.5 * usual), np.count_nonzero(excess < -1.5 * usual)
    noisy_pixels = np.count_nonzero(np.isfinite(usual)) * pixels.shape[1]
    if noisy_pixels > pixels.size / 8 and up - 2 * down < _MOST_HOT_PIXELS * noisy_pixels:
        rows, columns = np.nonzero(np.abs(excess) > 4 * usual)
        heights = excess[rows, columns]
        cut_back = pixels[rows, columns] - heights
        # The neighbours of a spot's peak are raised too.
        is_hot = np.abs(cut_back - np.median(pixels[rows], axis=1)) < np.abs(heights) / 4
        pixels = pixels.copy()
        pixels[rows[is_hot], columns[is_hot]] = cut_back[is_hot]
    return pixels


def _beside(marked: np.ndarray) -> np.ndarray:
    """The marked blocks of a grid, and the eight around each."""
    for axis in (-1, -2):
        rows = np.moveaxis(marked, axis, 0)
        grown = rows.copy()
        grown[1:] |= rows[:-1]
        grown[:-1] |= rows[1:]
        marked = np.moveaxis(grown, 0, axis)
    return marked


def _following(grids: list[np.ndarray], usable: np.ndarray, axis: int) -> np.ndarray:
    """For each usable block, the number among them of the next along an axis of the grids."""
    renumbered = np.where(usable, np.cumsum(usable) - 1, -1)
    following = np.full(len(usable), -1)
    for grid in grids:
        rows = np.moveaxis(grid, axis, 0)
        following[rows[:-1]] = renumbered[rows[1:]]
    return following[usable]


def _transformed(pixels: np.ndarray, side: int) -> np.ndarray:
    """The cosine transform of each block."""
    waves = cosines(side)
    along_x = pixels.reshape(len(pixels), -1, side) @ np.ascontiguousarray(waves.T)
    return (waves @ along_x if along_x.shape[1] > 1 else along_x).reshape(pixels.shape)


def blocks_of(samples: list[np.ndarray], precision: float) -> Blocks | None:
    """The blocks that are neither missing, padding nor saturated; None if there are too few.

    `precision` is the relative rounding error of the values.
    """
    axes = block_axes(samples[0].shape)
    side = SIDE if len(axes) == 2 else _SIDE_OF_A_ROW
    samples = [each for each in samples if min(each.shape[axis] for axis in axes) >= side]
    if not samples:
        return None
    samples = [_closed_up(sample, axes, side) for sample in samples]
    pixels = np.concatenate([_without_hot_pixels(sample, axes, side) for sample in samples])
    grids, count = [], 0
    for sample in samples:
        shape = _cut(sample, axes, side).shape[:-2]
        grids.append(count + np.arange(math.prod(shape)).reshape(shape))
        count += grids[-1].size

    lowest, highest = pixels.min(axis=1), pixels.max(axis=1)
    present = ~np.isnan(lowest)
    if np.count_nonzero(present) < FEWEST_BLOCKS:
        return None
    bottom, top = lowest[present].min(), highest[present].max()
    # All but the largest values, which may be faults, set the scale of rounding errors.
    size = np.maximum(np.abs(lowest), np.abs(highest))[present]
    rounding = precision * np.quantile(size, 0.98)
    constant = highest - lowest <= rounding
    usable = present & ~constant
    at_top = np.count_nonzero(pixels == top, axis=1) / pixels.shape[1]
    if np.any((pixels > bottom) & (pixels < top)):
        usable &= at_top <= 1 / 16
    elif at_top.max() > 0.5:
        return None  # Two values are a mask, unless the higher is rare: then it is one photon.
    # A block beside padding may hold some. Between sparse photons, though, most blocks are empty.
    inland = usable & ~np.concatenate([_beside(constant[grid]).ravel() for grid in grids])
    if np.count_nonzero(inland) >= max(np.count_nonzero(usable) / 4, FEWEST_BLOCKS):
        usable = inland
    if np.count_nonzero(usable) < FEWEST_BLOCKS:
        return None

    pixels = pixels[usable]
    means = pixels.mean(axis=1)
    jumps = np.abs(np.diff(pixels, axis=1))
    tied = jumps <= rounding
    jumps[tied] = np.inf
    others = [axis for axis in range(samples[0].ndim) if axis not in axes]
    return Blocks(
        axes,
        side,
        means,
        _transformed(pixels - means[:, None], side),
        ties=tied.mean(axis=1),
        clipped=np.mean(pixels == bottom, axis=1),
        following={axis: _following(grids, usable, n) for n, axis in enumerate(others)},
        step=float(max(rounding, jumps.min() if not tied.all() else 0)),
    )
