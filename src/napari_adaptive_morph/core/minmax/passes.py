"""Run passes by fixed elements: fuse them, cut the plane into tiles and share those out."""

import itertools
import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from ... import kernels
from ..dtypes import bits, flat_input, key_codes
from ..threads import parallel_map, split, strips, thread_count
from .buffers import Layout, aligned_empty, lay_out
from .decomposition import SOURCE, Builder, as_3d
from .packed import stream_packed
from .structure import FixedMove, pipeline

# These keep a pipeline's rings in a core's own cache. They change the speed, never the result.
_ROW_BYTES = 4608
_SLAB_BYTES = 40_000
_FUSED_HALO = 80
_PACKED_HALO = 256


def fuse(passes: Sequence[FixedMove], plane: np.ndarray) -> list[list[FixedMove]]:
    """Group passes as far as their halo stays small beside the plane."""
    budget: list[float] = [min(n // 16, _FUSED_HALO) for n in plane.shape]
    if plane.dtype.kind == "b":
        # Packed tiles are cut along the first axis only, and their halo costs far less.
        budget = [min(len(plane) // 4, _PACKED_HALO)] + [math.inf] * (plane.ndim - 1)
    groups: list[list[FixedMove]] = []
    left = [-1.0] * plane.ndim
    for move in passes:
        left = [n - r for n, r in zip(left, move.structure.halo, strict=True)]
        if min(left) < 0:
            groups.append([])
            left = [n - r for n, r in zip(budget, move.structure.halo, strict=True)]
        groups[-1].append(move)
    return groups


@cache
def _codes(dtype: np.dtype, first_largest: bool, last_largest: bool) -> np.ndarray:
    encode, _, outside = key_codes(dtype, first_largest)
    flip = encode[1] ^ key_codes(dtype, not first_largest)[0, 1]
    return np.array(
        [encode, key_codes(dtype, last_largest)[1], outside, (0, 0, flip)], encode.dtype
    )


@lru_cache(maxsize=256)
def _tiling(
    passes: tuple[FixedMove, ...], sizes: tuple[int, ...], itemsize: int, threads: int
) -> tuple[Layout, list[tuple[int, ...]]]:
    """The layout and the tiles for a number of threads."""
    builder = Builder()
    halo = as_3d(pipeline(builder, SOURCE, passes, sizes), 0)
    nodes, shape = tuple(builder.nodes), as_3d(sizes)
    columns = split(shape[2], -(-shape[2] // max(_ROW_BYTES // itemsize, 8 * halo[2])))
    width = -(-shape[2] // len(columns))
    most_rows = max(_SLAB_BYTES // (width * itemsize), 8 * halo[1], 1)
    rows = split(shape[1], -(-shape[1] // most_rows))
    depths = strips(shape[0], math.prod(shape) * len(nodes), 1 << 29, len(rows) * len(columns))
    layout = lay_out(nodes, -(-shape[1] // len(rows)), width, itemsize)
    return layout, [z + y + x for z, y, x in itertools.product(depths, rows, columns)]


def stream(
    plane: np.ndarray, passes: Sequence[FixedMove], out: np.ndarray | None = None
) -> np.ndarray:
    """Apply passes in one trip through memory. `out` is contiguous and is not `plane`."""
    out = np.empty(plane.shape, plane.dtype) if out is None else out
    if plane.dtype.kind == "b":
        stream_packed(plane, passes, out)
        return out
    (table, pointers, pitch, slab, size), tiles = _tiling(
        tuple(passes), plane.shape, plane.itemsize, thread_count()
    )
    source, target, shape = flat_input(bits(plane)), bits(out).reshape(-1), as_3d(plane.shape)
    codes = _codes(plane.dtype, passes[0].largest, passes[-1].largest)
    run_tile = kernels.minmax.run_tile

    def run(tile: tuple[int, ...]) -> None:
        work = aligned_empty(size, target.dtype)
        run_tile(source, target, shape, tile, table, pointers.copy(), pitch, slab, codes, work)

    parallel_map(run, tiles)
    return out
