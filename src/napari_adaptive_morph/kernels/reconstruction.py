"""Reconstruction by dilation, on keys.

This is Vincent's hybrid with a vector of pixels, a *block*, in the place of a pixel. A block is
raised to its neighbours, cut to the mask, and flooded along its own lanes. If that changes it, the
blocks that touch it become pending. Sweeps forwards and backwards visit only pending blocks, so one
flag for each takes the place of the queue, and memory is read in order.

Each row is a whole number of blocks. The mask is 0 between rows and around the plane, so nothing
passes there and no index needs a check.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel
from .compiling.vectors import BYTES, higher, largest_lane, load, lower, store, xor


@intrinsic
def _flooded(_: Any, seed: Any, mask: Any) -> Any:
    """The reconstruction along the lanes of one vector, by doubling the distance covered."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, zeros = values[0].type.count, values[0].type(None)

        def pick(comparison: str, a: Any, b: Any) -> Any:
            return builder.select(builder.icmp_unsigned(comparison, a, b), a, b)

        def shifted(vector: Any, distance: int) -> Any:
            lanes = [i if 0 <= i < count else count for i in range(distance, distance + count)]
            return builder.shuffle_vector(
                vector, zeros, ir.VectorType(ir.IntType(32), count)(lanes)
            )

        def towards(side: int) -> Any:
            # The pass is the mask's minimum over the distance covered so far.
            level, lowest_pass = values
            for doubling in range(count.bit_length() - 1):
                distance = side << doubling
                level = pick(">", level, pick("<", shifted(level, distance), lowest_pass))
                lowest_pass = pick("<", lowest_pass, shifted(lowest_pass, distance))
            return level

        return pick(">", towards(-1), towards(1))

    return seed(seed, mask), generate


@helper
def _raise_block(
    seed: np.ndarray,
    mask: np.ndarray,
    pending: np.ndarray,
    block: int,
    rows: np.ndarray,
    wide: int,
) -> bool:
    """Raise one block as far as its neighbours allow, and tell whether it changed."""
    lanes = BYTES // seed.itemsize
    start = block * lanes
    before = highest = load(seed, start)
    for row in range(len(rows)):
        at = start + rows[row] * lanes
        highest = higher(highest, load(seed, at))
        if row < wide:
            highest = higher(highest, higher(load(seed, at - 1), load(seed, at + 1)))
    ceiling = load(mask, start)
    raised = lower(highest, ceiling)
    if largest_lane(xor(raised, before)) == 0:
        return False
    first, last = seed[U(start)], seed[U(start + lanes - 1)]
    store(seed, start, _flooded(raised, ceiling))
    left, right = seed[U(start)] != first, seed[U(start + lanes - 1)] != last
    for row in range(len(rows)):
        at = block + rows[row]
        pending[U(at)] = 1
        if row < wide:
            pending[U(at - left)] = pending[U(at + right)] = 1
    return True


@kernel
def sweep(
    seed: np.ndarray,
    mask: np.ndarray,
    pending: np.ndarray,
    rows: np.ndarray,
    wide: int,
    start: int,
    stop: int,
    sweeps: int,
) -> bool:
    """Sweep over the blocks from `start` to `stop` at most so often. Tell whether any changed.

    `rows` are the distances in blocks to the rows that touch a block, its own included. In the
    first `wide` of them a pixel touches three pixels, and in the others one. `pending` has a
    vector's length to spare at its end.
    """
    seed, mask, pending, rows = borrowed(seed, mask, pending, rows)
    groups = (stop - start + BYTES - 1) // BYTES
    for turn in range(sweeps):
        changed, backwards = False, turn & 1
        for group in range(groups):
            low = start + BYTES * (groups - 1 - group if backwards else group)
            if largest_lane(load(pending, low)) == 0:
                continue
            count = min(BYTES, stop - low)
            for step in range(count):
                block = low + (count - 1 - step if backwards else step)
                if pending[U(block)]:
                    changed |= _raise_block(seed, mask, pending, block, rows, wide)
                    pending[U(block)] = 0
        if not changed:
            return turn > 0
    return True
