"""Passes over masks: lay a pipeline out along a string of bits, for `kernels.minmax_masks`."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import kernels
from ..dtypes import bits, flat_input
from ..threads import parallel_map, split, thread_count
from .buffers import aligned_empty
from .decomposition import SOURCE, Builder, Node, Offset, Term, along, as_3d, shifted
from .structure import FixedMove, pipeline

# With a shift of up to 7 pixels, such a run still ends within the following word.
_LONGEST_RUN = 57
_CACHE_LINE = 64
# These change the speed, never the result: the bytes that the nodes advance at a time, those of a
# tile that stays in a core's own cache, and the pixels times nodes that are worth another thread.
_STRIDE = 1 << 13
_TILE_BYTES = 1 << 19
_LEAST_SHARE = 1 << 22


class _BitBuilder(Builder):
    """On words a run of any length up to nearly a word is one node, and windows do not pay."""

    def window(self, term: Term, radius: int) -> Term:
        return self.widen(term, 0, 0, radius)

    def lengthen(self, term: Term, step: Offset, have: int, want: int) -> Term:
        if step == along(2) and have == 1 and want > 2:
            have = min(want, _LONGEST_RUN)
            # The run is stored centred, which spares most later taps their shift.
            first = shifted(self.store(term), step, -(have // 2))
            self.nodes.append(Node((*first, *shifted(first, step, have - 1)), run=have))
            term = [(len(self.nodes) - 1, along(2, have // 2))]
        return super().lengthen(term, step, have, want)


class _SpacedSlice(NamedTuple):
    """A slice's size in pixels, and with its gaps: in rows, and in bytes for each row."""

    height: int
    width: int
    spaced_height: int
    pitch: int

    def distance(self, offset: Offset) -> int:
        """How many bits along the string an offset leads."""
        return (offset[0] * self.spaced_height + offset[1]) * self.pitch * 8 + offset[2]

    def image_rows(self, rows: int) -> int:
        """How many of the string's first rows are not gaps."""
        slices, rest = divmod(rows, self.spaced_height)
        return slices * self.height + min(rest, self.height)


class _Layout(NamedTuple):
    """The kernel's arguments, the work buffer's size, and the tiles as ranges of rows."""

    grid: _SpacedSlice
    nodes: np.ndarray
    taps: np.ndarray
    fronts: tuple[int, int, int]
    size: int
    tiles: list[tuple[int, int]]


# For each node, its taps: their nodes, and their distances in bits.
_Taps = list[list[tuple[int, int]]]


def _gap(nodes: Sequence[Node], axis: int) -> int:
    """The furthest that any one pass reaches along an axis."""
    spans, furthest = [(0, 0)], 0
    for node in nodes[1:]:
        ends = [end + offset[axis] for source, offset in node.taps for end in spans[source]]
        spans.append((0, 0) if node.ending else (min(ends), max(ends)))
        if node.ending:
            furthest = max(furthest, -min(ends), max(ends))
    return furthest


def _needs(taps: _Taps, restarts: Sequence[int]) -> list[tuple[int, int]]:
    """For each node, the first and last bytes that one byte of the output depends on.

    A node marked in `restarts` counts as an output itself, for the nodes before it.
    """
    seen: list[list[int]] = [[] for _ in taps]
    for n in reversed(range(len(taps))):
        seen[n] = [min(seen[n], default=0), max(seen[n], default=0)]
        low, high = (0, 0) if restarts[n] else seen[n]
        for source, distance in taps[n]:
            seen[source] += [low + distance // 8, high - (-distance // 8)]
    return [(low, high) for low, high in seen]


def _drifts_and_lags(taps: _Taps) -> tuple[list[int], list[int]]:
    """How far back each node stores, so that taps look ahead, and how far behind it then sweeps."""
    drifts, lags, block = [0], [0], kernels.BLOCK_BYTES
    for own in taps[1:]:
        drift = max(drifts[source] - distance // 8 for source, distance in own)
        drifts.append(drift + -drift % _CACHE_LINE)
        ahead = (lags[s] + drifts[-1] - drifts[s] - (-distance // 8) for s, distance in own)
        lag = max(lags[-1], *ahead)
        lags.append(lag + -lag % block)
    return drifts, lags


def _buffer_numbers(taps: _Taps) -> list[int]:
    """Give each node a buffer. It takes over that of a node which nothing later reads."""
    last_use = {source: n for n, own in enumerate(taps) for source, _ in own}
    numbers: list[int] = []
    spare: list[int] = []
    for n, own in enumerate(taps):
        spare += {numbers[source] for source, _ in own if last_use[source] == n}
        numbers.append(spare.pop() if spare else max(numbers, default=-1) + 1)
    return numbers


def _tiles(rows: int, pitch: int, halo_bytes: int, work: int) -> list[tuple[int, int]]:
    # A tile that is far shorter than its halo would only repeat its neighbours' work.
    most = min(work // _LEAST_SHARE, 2 * rows * pitch // max(halo_bytes, 1))
    workers = min(thread_count(), max(most, 1))
    each = math.ceil(rows * pitch / max(_TILE_BYTES, 8 * halo_bytes) / workers - 0.5)
    return split(rows, workers * max(each, 1))


@lru_cache(maxsize=256)
def _lay_out(passes: tuple[FixedMove, ...], sizes: tuple[int, ...], threads: int) -> _Layout:
    builder = _BitBuilder()
    # A dilation erodes the complement.
    term = builder.end_pass(SOURCE, passes[0].largest)
    pipeline(builder, term, passes, sizes, last_flip=passes[-1].largest)
    nodes, (depth, height, width) = builder.nodes, as_3d(sizes)
    grid = _SpacedSlice(height, width, height + _gap(nodes, 1), -(-(width + _gap(nodes, 2)) // 8))
    taps = [[(s, grid.distance(offset)) for s, offset in dict.fromkeys(n.taps)] for n in nodes]

    in_tile = _needs(taps, [False] * len(nodes))
    in_image = _needs(taps, [node.ending for node in nodes])
    drifts, lags = _drifts_and_lags(taps)
    rows = (depth - 1) * grid.spaced_height + height
    halo = max(-in_tile[0][0], in_tile[0][1])
    tiles = _tiles(rows, grid.pitch, halo, math.prod(sizes) * len(nodes))

    # Whole rows are packed, and whole blocks are computed.
    margin = grid.pitch + 2 * kernels.BLOCK_BYTES
    before = margin + max(drift - low for drift, (low, _) in zip(drifts, in_tile, strict=True))
    after = margin + max(high - drift for drift, (_, high) in zip(drifts, in_tile, strict=True))
    before += -before % kernels.BLOCK_BYTES
    length = -(-rows // len(tiles)) * grid.pitch
    size = before + length + after
    size += -size % _CACHE_LINE
    buffers = [before + number * size for number in _buffer_numbers(taps)]

    table, places = [], list[int]()
    for n, node in enumerate(nodes):
        first = len(places)
        places += [8 * (buffers[s] + drifts[n] - drifts[s]) + distance for s, distance in taps[n]]
        place = (buffers[n], drifts[n], lags[n], *in_tile[n], *in_image[n])
        table.append((*place, first, len(places), node.run, -(node.ending == 2), node.ending))
    fronts = (-before, length + after + lags[-1], _STRIDE)
    whole = max(buffers) - before + size
    return _Layout(
        grid, np.array(table, np.int64), np.array(places, np.int64), fronts, whole, tiles
    )


@lru_cache(maxsize=8)
def _gaps(grid: _SpacedSlice) -> np.ndarray:
    """The bits of a slice that lie outside the image, repeated for the length of one stride."""
    gaps = np.full((grid.spaced_height, grid.pitch), 255, np.uint8)
    gaps[: grid.height] = np.packbits(np.arange(8 * grid.pitch) >= grid.width, bitorder="little")
    return np.resize(gaps, gaps.size + _STRIDE)


def stream_packed(mask: np.ndarray, passes: Sequence[FixedMove], out: np.ndarray) -> None:
    """Apply passes to a bool plane. `out` is contiguous and is not `mask`."""
    grid, nodes, taps, fronts, size, tiles = _lay_out(tuple(passes), mask.shape, thread_count())
    source, target, gaps = flat_input(bits(mask)), bits(out).reshape(-1), _gaps(grid)
    packed, pitch, rows, plain_grid = kernels.minmax_masks, grid.pitch, tiles[-1][1], tuple(grid)
    first, last = nodes[0].tolist(), nodes[-1].tolist()

    def run(tile: tuple[int, int]) -> None:
        start, stop = tile
        work, origin = aligned_empty(size, target.dtype), -start * pitch
        needed = start + first[packed.LOW] // pitch, stop - (-first[packed.HIGH] // pitch)
        needed = max(needed[0], 0), min(needed[1], rows)
        packed.pack_rows(source, work, first[packed.BUFFER] + origin, needed, plain_grid)
        image = origin, origin + rows * pitch
        packed.sweep(work, nodes[1:], taps, gaps, image, (stop - start) * pitch, fronts)
        result = last[packed.BUFFER] - last[packed.DRIFT] + origin
        own = target[: grid.image_rows(stop) * grid.width]
        packed.unpack_rows(own, work, result, tile, plain_grid)

    parallel_map(run, tiles)
