"""The objects of a plane of labels, as runs. Those are far fewer than the pixels."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import kernels
from .dtypes import bits, flat_input, native
from .label_checks import check_not_negative

# The size of a ball of radius 1, by the number of axes.
UNIT_BALL = {1: 2, 2: math.pi, 3: 4 / 3 * math.pi}


class Objects:
    """Runs along the last axis, sorted by label and then by place. Masked pixels are background.

    Attributes
    ----------
    labels, areas
        For each object, in rising order of the labels: its number, and how many pixels it has.
    firsts
        The index of each object's first run, and last the number of runs.
    starts, lengths
        For each run: the flat index of its first pixel, and how many it has.
    """

    def __init__(self, plane: np.ndarray) -> None:
        plane = np.require(np.ma.filled(plane, 0), native(plane.dtype), ("C", "A", "E"))
        check_not_negative(plane)
        if plane.dtype == bool:
            plane = plane.view(np.uint8) != 0  # Pillow stores True as 255.
        self.shape, self.dtype = plane.shape, plane.dtype
        rows = flat_input(bits(plane)).reshape(math.prod(plane.shape[:-1]), plane.shape[-1])
        room = plane.size // 16
        while True:
            starts, lengths = np.empty((2, room), np.int64)
            if (count := kernels.measuring.list_runs(rows, starts, lengths)) <= room:
                break
            room = count
        labels = plane.take(starts[:count])
        order = np.argsort(labels, kind="stable")
        labels, self.starts, self.lengths = labels[order], starts[order], lengths[order]
        is_first = np.r_[True, labels[1:] != labels[:-1]][:count]
        self.labels, self.firsts = labels[is_first], np.r_[np.flatnonzero(is_first), count]
        self.areas = self.reduced(np.add, self.lengths)

    def reduced(self, operation: np.ufunc, of_runs: np.ndarray) -> np.ndarray:
        """A value for each object, from those of its runs."""
        return np.asarray(operation.reduceat(of_runs, self.firsts[:-1]))

    def for_runs(self, of_objects: np.ndarray) -> np.ndarray:
        """Each run's object's value."""
        return np.repeat(of_objects, np.diff(self.firsts))

    @cached_property
    def places(self) -> tuple[np.ndarray, ...]:
        """Along each axis, where each run begins."""
        return np.unravel_index(self.starts, [max(n, 1) for n in self.shape])

    @cached_property
    def pixels(self) -> np.ndarray:
        """The flat index of every pixel, object by object."""
        before = np.cumsum(self.lengths) - self.lengths
        return np.repeat(self.starts - before, self.lengths) + np.arange(self.areas.sum())

    def _middles(self) -> list[np.ndarray]:
        return [*self.places[:-1], self.places[-1] + (self.lengths - 1) / 2]

    @cached_property
    def centres(self) -> list[np.ndarray]:
        """Along each axis, in pixels."""
        return [self.reduced(np.add, own * self.lengths) / self.areas for own in self._middles()]

    def extents(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Each object's first and last place along an axis."""
        first = self.places[axis]
        last = first + self.lengths - 1 if axis % len(self.shape) == len(self.shape) - 1 else first
        return self.reduced(np.minimum, first), self.reduced(np.maximum, last)

    def touch_border(self, axes: Sequence[int]) -> np.ndarray:
        """Whether each object reaches an end of any of some axes."""
        ends = ((self.extents(axis), self.shape[axis] - 1) for axis in axes)
        return np.any([(first == 0) | (last == end) for (first, last), end in ends], axis=0)

    def variances(self, spacing: Sequence[float], *, solid: bool = False) -> np.ndarray:
        """Along each object's principal axes, rising. Pixels are points, or `solid` boxes."""
        ndim, pairs = len(self.shape), zip(self._middles(), self.centres, strict=True)
        offsets = [middles - self.for_runs(centres) for middles, centres in pairs]
        tensors = np.zeros((len(self.labels), ndim, ndim))
        for i in range(ndim):
            for j in range(i + 1):
                within_run = (self.lengths**2 - 1) / 12 if j == ndim - 1 else 0
                sums = self.reduced(np.add, (offsets[i] * offsets[j] + within_run) * self.lengths)
                of_a_pixel = 1 / 12 if solid and i == j else 0
                tensors[:, i, j] = (sums / self.areas + of_a_pixel) * spacing[i] * spacing[j]
        variances = np.linalg.eigvalsh(tensors)
        # Across a straight line, only rounding is left.
        return np.where(variances > 1e-14 * variances[:, -1:], variances, 0)

    def only(self, keep: np.ndarray) -> np.ndarray:
        """The plane with just some of the objects."""
        plane = np.zeros(self.shape, self.dtype)
        plane.reshape(-1)[self.pixels] = np.repeat(self.labels * keep, self.areas)
        return plane
