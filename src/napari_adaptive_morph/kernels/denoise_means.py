"""Weighted means of flat float32 arrays, for denoising.

Intensities are counted from the dark level, in units of the noise there. So the noise's variance is
``1 + gain * max(intensity, 0)``. Lengths are multiples of a vector.
"""

from .compiling.tracing import (
    LANES,
    Array,
    Value,
    higher,
    loop,
    lower,
    multiply_add,
    register_lanes,
    scratch,
    traced,
)

# The vectors that `combine` sums side by side: as many as the narrowest canvas has in a row.
_AT_ONCE = 6


@traced
def copy_columns(rows: Array, width: Value, sources: Array, targets: Array) -> None:
    """In each of some whole rows, copy the pixels at `sources` to `targets`."""
    for start in loop(0, rows.size, width):
        for i in loop(0, targets.size):
            rows[start + targets[i]] = rows[start + sources[i]]


@traced
def combine(source: Array, start: Value, offsets: Array, weights: Array, out: Array) -> None:
    """Fill `out` with a weighted sum of the runs of `source` at `offsets` from `start`."""
    sums, run = scratch(_AT_ONCE), _AT_ONCE * LANES
    for step in loop(0, out.size, run):
        i = lower(step, out.size - run)
        for k in range(_AT_ONCE):
            sums[k] = 0
        for tap in loop(0, offsets.size):
            shifted = source[start + i + offsets[tap] :].vectors()
            for k in range(_AT_ONCE):
                sums[k] = multiply_add(weights[tap], shifted[k], sums[k])
        for k in range(_AT_ONCE):
            out[i:].vectors()[k] = sums[k]


@traced
def regrow(
    values: Array,
    errors: Array,
    smooth: Array,
    offsets: Array,
    gain: Value,
    tolerance: Value,
    plain: Value,
    new_values: Array,
    new_errors: Array,
    doubts: Array,
    start: Value,
    stop: Value,
) -> None:
    """One level: average each pixel with those neighbours that its error cannot tell from it.

    `errors` are variances. Two pixels weigh each other alike, so what one gains the other loses.
    `tolerance` is the squared difference over the errors at which a weight reaches 0, and `plain`
    the share of the error that a plain mean would leave. `doubts` grow where a neighbour is neither
    in nor out, since the noise then decides.
    """
    count, lanes = (offsets.size + 1).as_float(), register_lanes()
    moved, weights, squares, doubt = (scratch(1, lanes) for _ in range(4))
    for i in loop(start, stop, lanes):
        value, error, level = (each[i:].vectors(lanes)[0] for each in (values, errors, smooth))
        level = higher(level, 0)
        moved[0] = weights[0] = squares[0] = doubt[0] = 0
        for k in loop(0, offsets.size):
            there = i + offsets[k]
            other, its_error = (each[there:].vectors(lanes)[0] for each in (values, errors))
            step = other - value
            apart = lower(step * step / ((its_error + error) * tolerance), 1)
            weight = (1 - apart) * (1 - apart)
            moved[0] = multiply_add(weight, step, moved[0])
            weights[0] += weight
            squares[0] = multiply_add(weight, weight, squares[0])
            doubt[0] = multiply_add(apart * apart, 1 - apart, doubt[0])
        own = count - weights[0]
        # From 0 for a plain mean to 1 for a pixel that stays alone.
        alone = (multiply_add(own, own, squares[0]) - count) * (1 / (count * count - count))
        share = error / multiply_add(gain, higher(value, level), 1)
        value = multiply_add(moved[0], 1 / count, value)
        left = share * multiply_add(1 - plain, alone, plain)
        so_far = doubts[i:].vectors(lanes)
        so_far[0] = multiply_add(doubt[0], share, so_far[0])
        new_values[i:].vectors(lanes)[0] = value
        new_errors[i:].vectors(lanes)[0] = left * multiply_add(gain, higher(value, level), 1)
