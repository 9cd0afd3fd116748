"""Convolution of flat float32 arrays with symmetric weights, along axes whose ends are mirrored.

Each pixel adds up its terms in one order, so it rounds alike wherever a strip or a chunk begins.
The `weights` are those of the middle and of one side. `places` lists an axis with the weights'
reach at either end: for each step along it, where the row or pixel that stands there begins.
"""

from collections.abc import Callable

from .compiling.tracing import LANES, Array, Value, loop, lower, scratch, traced, when

# The vectors that are summed side by side, so that no addition waits for the one before.
_AT_ONCE = 4


def _convolve(shifted: Callable[[Value], Array], weights: Array, out: Array, size: Value) -> None:
    """Fill a row, given the rows that lie some steps before and after it."""

    def in_runs(count: int, lanes: int) -> None:
        sums, run = scratch(count, lanes), count * lanes
        for start in loop(0, size, run):
            i = lower(start, size - run)
            for k in range(count):
                sums[k] = weights[0] * shifted(0 * i)[i:].vectors(lanes)[k]
            for step in loop(1, weights.size):
                before, after = (shifted(by)[i:].vectors(lanes) for by in (0 - step, step))
                for k in range(count):
                    sums[k] += weights[step] * (before[k] + after[k])
            for k in range(count):
                out[i:].vectors(lanes)[k] = sums[k]

    with when(size >= _AT_ONCE * LANES):
        in_runs(_AT_ONCE, LANES)
    with when(size < _AT_ONCE * LANES):
        with when(size >= LANES):
            in_runs(1, LANES)
        with when(size < LANES):
            in_runs(1, 1)


def _across(
    source: Array, places: Array, index: Value, weights: Array, out: Array, size: Value
) -> None:
    around = places[index + weights.size - 1 :]
    _convolve(lambda by: source[around[by] :], weights, out, size)


@traced
def across_slices(
    tile: Array, places: Array, weights: Array, width: Value, target: Array, area: Value
) -> None:
    """Convolve a `tile`, which holds some `width` of each slice, into slices of some `area`."""
    for z in loop(0, tile.size // width):
        _across(tile, places, z, weights, target[z * area :], width)


@traced
def within_slices(
    source: Array,
    places: Array,
    across: Array,
    ends: Array,
    along: Array,
    line: Array,
    height: Value,
    start: Value,
    stop: Value,
    target: Array,
) -> None:
    """Fill the rows from `start` to `stop`, by the weights `across` the rows and `along` them.

    `line` has room for a row with the reach at either end, and `ends` are the places of those.
    """
    reach = along.size - 1
    row, width = line[reach:], line.size - 2 * reach
    for index in loop(start, stop):
        y = index % height
        _across(source[(index - y) * width :], places, y, across, row, width)
        for i in loop(0, reach):
            line[i], row[width + i] = row[ends[i]], row[ends[reach + i]]
        _convolve(lambda by: row[by:], along, target[index * width :], width)
