"""The closing of every label's own mask, on runs. Its time follows the runs times the chords."""

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input
from ...core.footprints.shapes import Element
from ...core.minmax.decomposition import as_3d
from ...core.progress import checkpoint
from ...core.threads import parallel_map, strips

# The most runs in a group of labels, times the chords. It also bounds the labels in a group.
_GROUP_WORK = 1 << 20


def _runs_by_label(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The label, flat start and length of each run along the last axis, sorted in that order."""
    flat = plane.reshape(-1)
    begins = np.empty(flat.size + 1, bool)
    np.not_equal(flat[1:], flat[:-1], out=begins[1:-1])
    begins[:: plane.shape[-1]] = True
    ends = np.flatnonzero(begins)
    values = flat[ends[:-1]]
    labelled = np.flatnonzero(values)
    order = labelled[np.argsort(values[labelled], kind="stable")]
    return values[order], ends[order], ends[order + 1] - ends[order]


class _Packing:
    """Packs a label's rank and a pixel into one position, with room for an element beside them."""

    def __init__(self, shape: tuple[int, int, int], halo: tuple[int, int, int]) -> None:
        self.shape, self.halo = shape, halo
        self.bits = tuple((n + 2 * r).bit_length() for n, r in zip(shape, halo, strict=True))

    def pack(self, rank: np.ndarray | int, *place: np.ndarray | int) -> np.ndarray:
        """The position of a pixel, or with rank 0 how far an offset moves one."""
        position = np.asarray(rank, np.int64)
        for index, bits in zip(place, self.bits, strict=True):
            position = (position << bits) + index
        return position

    def unpack(self, position: np.ndarray) -> list[np.ndarray]:
        """The rank, z, y and x. A pixel may lie as far outside the image as the halo."""
        position, place = position + self.pack(0, *self.halo), []
        for bits, margin in zip(self.bits[::-1], self.halo[::-1], strict=True):
            place.append((position & ((1 << bits) - 1)) - margin)
            position = position >> bits
        return [position, *place[::-1]]

    def cropped(self, runs: np.ndarray) -> np.ndarray:
        """The parts of some runs that are within the image."""
        depth, height, width = self.shape
        _, z, y, x = self.unpack(runs[:, 0])
        row = runs[:, :1] - x[:, None]
        runs = runs.clip(row, row + width)
        return runs[(z >= 0) & (z < depth) & (y >= 0) & (y < height) & (runs[:, 0] < runs[:, 1])]


def _closed(runs: np.ndarray, chords: np.ndarray, packing: _Packing) -> np.ndarray:
    """Packed runs after a gather of the maximum and a scatter of the minimum."""
    dilated = runs
    for (*_, length), offset in zip(chords, packing.pack(0, *chords.T[:3]), strict=True):
        checkpoint()
        out = np.empty((len(dilated) + len(runs), 2), np.int64)
        dilated = out[
            : kernels.label_intervals.unite(dilated, runs, 1 - length - offset, -offset, out)
        ]
    closed = dilated = packing.cropped(dilated)
    for chord in chords.tolist():
        checkpoint()
        # A gap splits an interval in two, and a row has one more gap than it has runs.
        out = np.empty((2 * len(closed) + len(dilated), 2), np.int64)
        count = kernels.label_intervals.cut_by_gaps(
            closed, dilated, tuple(chord), packing.shape, packing.bits, out
        )
        closed = out[:count]
    return closed


def close_labels(plane: np.ndarray, element: Element) -> np.ndarray:
    """Give the background the label whose closing alone holds it. The element has its origin."""
    values, starts, lengths = _runs_by_label(plane)
    result = plane.copy()
    if not len(values):
        return result
    shape, chords = as_3d(plane.shape), element.chords()
    chords = chords[(np.abs(chords[:, :2]) < shape[:2]).all(axis=1)]
    packing = _Packing(shape, as_3d(element.halo, 0))

    def close_group(group: slice) -> tuple[np.ndarray, np.ndarray]:
        labels, ranks = np.unique(values[group], return_inverse=True)
        packed = packing.pack(ranks, *np.unravel_index(starts[group], shape))
        closed = _closed(np.column_stack([packed, packed + lengths[group]]), chords, packing)
        ranks, *place = packing.unpack(closed[:, 0])
        flat = np.ravel_multi_index(tuple(place), shape)
        return np.column_stack([flat, flat + closed[:, 1] - closed[:, 0]]), labels[ranks]

    # A group begins with the first run of a label.
    shares = strips(len(values), len(values) * len(chords), _GROUP_WORK)
    firsts = np.unique(np.searchsorted(values, values[[first for first, _ in shares]])).tolist()
    groups = [slice(*ends) for ends in zip(firsts, [*firsts[1:], None], strict=True)]
    claimed = np.zeros(plane.size, bool)
    for runs, labels in parallel_map(close_group, groups):
        kernels.label_intervals.claim(runs, labels, flat_input(plane), claimed, result.reshape(-1))
    return result
