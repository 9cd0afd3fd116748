"""From a mask to labelled objects. Every default is a share of the objects' own size."""

import math
from functools import partial

import numpy as np

from ... import kernels
from ...core.errors import Setting
from ...core.execution import chunks
from ...core.execution.job import Job
from ...core.execution.memory import check_fits
from ...core.execution.windows import Window, shape_of
from ...core.objects import UNIT_BALL, Objects
from ...core.run_planes import RunPlane
from ...core.smoothing import gaussian, gaussian_reach
from ...core.threads import parallel_map
from ...core.trees.connected import in_range
from ...core.trees.flooding import flat_steps
from ..connected import filled, holes_in
from ._distances import distance_map
from ._thresholds import weighted_median

# By default an object has at least the size of a ball of this share of the typical radius.
_SMALLEST = 1 / 3
# A waist parts two objects if it is narrower by this share of the radius, and by this many pixels.
_WAIST, _LEAST_WAIST = 0.05, 0.25
# A hole stays open if it has this share of the plane, and holds more parts of this many pixels
# than a hollow nucleus may have nucleoli.
_WIDE_HOLE, _LEAST_HELD, _MOST_NUCLEOLI = 0.05, 16, 6
# Clumps are split in boxes of about so many pixels, side by side.
_BOX_PIXELS = {1: 1 << 18, 2: 1 << 18, 3: 1 << 22}
_ONE_BOX = Job(
    np.copy,
    bytes_per_pixel=32,
    memory_cures=(
        Setting("do without the box around a large clump", "split", False),
        Setting("do so altogether", "min_area"),
    ),
)


def _objects_and_walls(mask: RunPlane) -> tuple[RunPlane, RunPlane]:
    """The filled objects, and apart from them what goes round others, as a well's rim does."""
    holes = Objects(holes_in(mask, None if mask.ndim > 1 else 0, 1))
    is_open = np.zeros(len(holes.labels), bool)
    for index in np.flatnonzero(holes.areas >= _WIDE_HOLE * mask.size):
        around = filled(holes.only(holes.labels == holes.labels[index]).as_mask())
        held = Objects(mask.where(around.at(mask.starts)).components())
        is_open[index] = np.count_nonzero(held.areas >= _LEAST_HELD) > _MOST_NUCLEOLI
    parts = RunPlane.joined([mask, holes.only(~is_open).as_mask()]).components()
    # Just before a hole's first pixel lies its wall.
    is_wall = np.isin(parts.values, parts.at(holes.starts[holes.firsts[:-1]][is_open] - 1))
    return parts.where(~is_wall), parts.where(is_wall)


class _Clumps:
    """Numbered parts, in groups of those that lie together. Parts that touch at a corner do."""

    def __init__(self, parts: RunPlane, spacing: tuple[float, ...]) -> None:
        self._parts, self._spacing = parts, spacing
        self._mask = parts.as_mask()
        clumps = Objects(self._mask.components(parts.ndim))
        pixels = min(_BOX_PIXELS[parts.ndim], chunks.CHUNK_PIXELS)
        self._groups = list(map(clumps.some, clumps.neighbourhoods(pixels)))
        # Each box is needed twice, so where they fill much of a plane, its own map is less work.
        covered = sum(math.prod(shape_of(group.box())) for group in self._groups)
        is_dense = parts.size <= min(2 * covered, chunks.CHUNK_PIXELS)
        self._whole = distance_map(self._mask[...], spacing) if is_dense else None

    def _distances(self, box: Window) -> np.ndarray:
        if self._whole is not None:
            return self._whole[box]
        check_fits(_ONE_BOX, shape_of(box), np.dtype(bool))
        return distance_map(self._mask[box], self._spacing)

    def _parts_of(self, group: Objects, box: Window) -> Objects:
        """Those of a group, in a box around it."""
        parts = self._parts.at(group.starts)
        places = [at - part.start for at, part in zip(group.places, box, strict=True)]
        starts = np.ravel_multi_index(places, shape_of(box))
        order = np.argsort(starts)
        return Objects(RunPlane(shape_of(box), starts[order], group.lengths[order], parts[order]))

    def _inner_radii(self, group: Objects) -> tuple[np.ndarray, np.ndarray]:
        box = group.box([1] * len(self._spacing))
        parts = self._parts_of(group, box)
        values = parts.values_in(self._distances(box))
        return np.maximum.reduceat(values, np.cumsum(parts.areas) - parts.areas), parts.areas

    def typical_radius(self) -> float:
        """A median of the parts' inner radii, in which neither specks nor one big blot prevail."""
        measured = parallel_map(self._inner_radii, self._groups)
        radii, areas = (np.concatenate(each) for each in zip(*measured, strict=True))
        return weighted_median(radii, areas / radii)

    def _pieces(self, radius: float, least_pixels: float, group: Objects) -> RunPlane:
        # Smoothing takes out the ripples that the pixel grid leaves along a ridge. It reaches
        # other clumps, whose distances end at the gap between, and so within as much again.
        sigmas = [max(1, radius / 10) / size for size in self._spacing]
        reach = [gaussian_reach(sigma) for sigma in sigmas]
        across = float(np.linalg.norm(np.multiply(reach, self._spacing)))
        box = group.box(
            [n + math.ceil(across / s) + 1 for n, s in zip(reach, self._spacing, strict=True)]
        )
        parts = self._parts_of(group, box)
        relief = gaussian(self._distances(box), sigmas)
        relief *= parts.relabelled(np.ones(len(parts.labels), bool))[...]
        pieces = _watershed(np.pad(relief, 1), max(_WAIST * radius, _LEAST_WAIST), least_pixels)
        padded = tuple(slice(part.start - 1, part.stop + 1) for part in box)
        return pieces.placed(padded, self._parts.shape)

    def split(self, radius: float, least_pixels: float) -> RunPlane:
        """Cut parts at their waists. A part without a summit stays whole."""
        parts, before = self._parts, int(self._parts.values.max())
        cut = parallel_map(partial(self._pieces, radius, least_pixels), self._groups)
        for place, pieces in enumerate(cut):
            cut[place] = pieces.with_values(pieces.values + np.int64(before))
            before = int(cut[place].values.max(initial=before))
        pieces = RunPlane.joined(cut)
        whole = parts.with_values(parts.values.astype(np.int64) * (pieces.at(parts.starts) == 0))
        return RunPlane.joined([pieces, whole])


def _watershed(relief: np.ndarray, depth: float, least_pixels: float) -> RunPlane:
    """The basins of the summits that rise by some depth. A small one stays with its neighbour.

    The relief is 0 outside the objects, and along its border.
    """
    flat, parts = relief.reshape(-1), RunPlane.of(relief > 0).components()
    around, beside = (flat_steps(relief.shape, n) for n in (relief.ndim, 1))
    places, heap = np.empty((2, parts.lengths.sum() + 1), np.int64)
    peaks = places[: kernels.watershed.list_peaks(flat, around, float(depth), places)]
    peaks = peaks[np.argsort(-flat[peaks], kind="stable")]
    basins, is_seed = np.zeros(flat.size, np.int32), np.zeros(len(peaks) + 1, bool)
    kernels.watershed.mark_summits(flat, around, peaks, float(depth), basins, places, is_seed)
    marked = np.flatnonzero(basins > 0)
    marks, basins[marked] = basins[marked], 0
    homes, is_due = parts.at(marked), np.ones(parts.values.max(initial=0) + 1, bool)
    # The seed of each part that has just one, and so needs no flood.
    owners = np.zeros(len(is_due), np.int32)
    while True:
        is_sown = is_seed[marks] & is_due[homes]
        owners[is_due] = 0
        owners[homes[is_sown]] = marks[is_sown]
        owners[homes[is_sown & (marks != owners[homes])]] = 0
        is_sown &= owners[homes] == 0
        basins[marked[is_sown]] = marks[is_sown]
        kernels.watershed.flood(flat.view(np.uint32), beside, marked[is_sown], basins, heap, places)
        flooded = RunPlane.of(basins.reshape(relief.shape))
        runs = RunPlane.joined([flooded, parts.with_values(owners[parts.values])])
        areas = np.bincount(runs.values, runs.lengths, len(is_seed))
        is_small = is_seed & ~in_range(areas, least_pixels, None)
        if not is_small.any():
            return runs
        # The parts with a small basin are flooded again, without its seed.
        is_seed &= ~is_small
        is_due = np.bincount(homes[is_small[marks]], minlength=len(is_due)) > 0
        basins *= ~parts.with_values(is_due[parts.values])[...].reshape(-1)


def objects_in(
    mask: RunPlane, least_pixels: float | None, spacing: tuple[float, ...], *, split: bool
) -> RunPlane:
    """Labels from 1 up, in the order of their first pixels. `spacing` is 1 on the finest axis."""
    # An axis of one pixel would put every hole on the border.
    long = [axis for axis, n in enumerate(mask.shape) if n > 1] or [0]
    shape, spacing = mask.shape, tuple(spacing[axis] for axis in long)
    parts, walls = _objects_and_walls(mask.reshaped([shape[axis] for axis in long]))
    areas = np.bincount(parts.values, parts.lengths)
    if 0 < areas.sum() < mask.size and (split or least_pixels is None):
        clumps = _Clumps(parts, spacing)
        radius = clumps.typical_radius()
        if least_pixels is None:
            ball = UNIT_BALL[len(long)] * (_SMALLEST * radius) ** len(long)
            least_pixels = min(ball / math.prod(spacing), float(areas.max()))
        parts = clumps.split(radius, least_pixels) if split else parts
    walls = walls.with_values(np.full(len(walls.values), parts.values.max(initial=0) + 1))
    parts = RunPlane.joined([parts, walls])
    is_kept = in_range(np.bincount(parts.values, parts.lengths), least_pixels, None)
    return parts.where(is_kept[parts.values]).components().reshaped(shape)
