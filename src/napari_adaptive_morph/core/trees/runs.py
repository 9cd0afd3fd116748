"""The connected components of a mask, held as runs along its rows."""

import numpy as np

from ... import kernels
from ..threads import in_row_strips


def _runs_of(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat start and stop of each run, and the number of each row's first run."""
    height, width = rows.shape

    def ends_in(part: slice) -> np.ndarray:
        strip = rows[part]
        changes = np.empty((len(strip), width + 1), bool)
        changes[:, 0], changes[:, -1] = strip[:, 0], strip[:, -1]
        np.not_equal(strip[:, 1:], strip[:, :-1], out=changes[:, 1:-1])
        ends = np.flatnonzero(changes)
        ends += part.start * (width + 1)
        return ends

    runs = np.concatenate(in_row_strips(ends_in, rows.shape)).reshape(-1, 2)
    firsts = np.empty(height + 1, np.int64)
    kernels.runs.index_rows(runs, width, firsts)
    return runs, firsts


def linked(
    runs: np.ndarray,
    firsts: np.ndarray,
    shape: tuple[int, ...],
    connectivity: int,
    kinds: np.ndarray | None = None,
) -> np.ndarray:
    """For each run, an earlier one of its component, or itself. Only runs of one kind touch."""
    links, volume = np.arange(len(runs), dtype=np.uint32), (1,) * (3 - len(shape)) + shape
    kinds = np.empty(0, np.int64) if kinds is None else kinds
    for step in [(0, 1), (1, 0), (1, 1), (1, -1)][: (0, 1, 4)[len(shape) - 1]]:
        if (spare := connectivity - np.count_nonzero(step)) >= 0:
            kernels.runs.link(runs, firsts, kinds, volume, step, int(spare > 0), links)
    return links


class Runs:
    """The components of a mask, numbered from 0. The background has the number after theirs."""

    def __init__(self, mask: np.ndarray, connectivity: int) -> None:
        self.shape = mask.shape
        self._runs, self._firsts = _runs_of(mask.reshape(-1, mask.shape[-1]))
        self._numbers = linked(self._runs, self._firsts, mask.shape, connectivity)
        areas = np.zeros(len(self._runs) + 1, np.uint32 if mask.size < 1 << 32 else np.uint64)
        count = kernels.runs.number(self._runs, self._numbers, areas)
        areas[count] = mask.size - areas[:count].sum()
        # The number of pixels in each component, and in the background.
        self.areas = areas[: count + 1].copy()

    def paint(self, values: np.ndarray) -> np.ndarray:
        """The flattened plane in which each component has its value, of an unsigned dtype."""
        rows = np.empty((len(self._firsts) - 1, self.shape[-1]), values.dtype)
        pixels = rows.reshape(-1)

        def paint(part: slice) -> None:
            rows[part] = values[-1]
            own = slice(self._firsts[part.start], self._firsts[part.stop])
            kernels.runs.paint(self._runs[own], self._numbers[own], values, pixels)

        in_row_strips(paint, rows.shape)
        return pixels

    def on_border(self) -> np.ndarray:
        """The numbers of the components that touch the border, with repeats."""
        is_outer_row = np.ones(self.shape[:-1], bool)
        is_outer_row[(slice(1, -1),) * is_outer_row.ndim] = False
        counts, width = np.diff(self._firsts), self.shape[-1]
        rows = np.flatnonzero(counts)
        first, last = self._firsts[rows], self._firsts[rows + 1] - 1
        touches = np.repeat(is_outer_row.reshape(-1), counts)
        touches[first] |= self._runs[first, 0] == rows * width
        touches[last] |= self._runs[last, 1] == (rows + 1) * width
        return self._numbers[touches]
