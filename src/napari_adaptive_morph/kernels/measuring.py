"""Measurements of objects, each of which is a list of runs along X in the order of the pixels."""

import math

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel

_NONE = -(1 << 40)


@kernel
def list_runs(rows: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> int:
    """Count the runs of one value other than 0, and list as many as there is room for."""
    count, width = 0, rows.shape[1]
    for row in range(len(rows)):
        stop = 0
        while stop < width:
            start, label = stop, rows[row, U(stop)]
            while stop < width and rows[row, U(stop)] == label:
                stop += 1
            if label != 0:
                if count < len(starts):
                    starts[count], lengths[count] = row * width + start, stop - start
                count += 1
    return count


@kernel
def count_pairs(
    starts: np.ndarray, lengths: np.ndarray, firsts: np.ndarray, step: int, pairs: np.ndarray
) -> None:
    """How many of each object's pixels have another of them a flat `step` further on."""
    for own in range(len(firsts) - 1):
        run, other, stop, total = firsts[own], firsts[own], firsts[own + 1], 0
        while run < stop and other < stop:
            moved_end, end = starts[run] + step + lengths[run], starts[other] + lengths[other]
            total += max(min(moved_end, end) - max(starts[run] + step, starts[other]), 0)
            run, other = run + (moved_end <= end), other + (moved_end > end)
        pairs[own] = total


@helper
def _select(values: np.ndarray, low: int, high: int, place: int) -> float:
    """Hoare's selection: bring to `place` what sorting from `low` to `high` would put there."""
    while low < high:
        pivot, i, j = values[U(place)], low, high
        while i <= j:
            while values[U(i)] < pivot:
                i += 1
            while values[U(j)] > pivot:
                j -= 1
            if i <= j:
                values[U(i)], values[U(j)] = values[U(j)], values[U(i)]
                i, j = i + 1, j - 1
        low, high = i if j < place else low, j if place < i else high
    return float(values[U(place)])


@kernel
def summarise(values: np.ndarray, ends: np.ndarray, in_full: bool, out: np.ndarray) -> None:
    """Each object's mean, sum, minimum and maximum, and `in_full` its median and deviation.

    Its values lie between two `ends`, and are reordered. NaN is left out. `out` starts as NaN.
    """
    values, out = borrowed(values, out)
    for own in range(len(ends) - 1):
        start = stop = ends[own]
        total, low, high = 0.0, math.inf, -math.inf
        for index in range(start, ends[own + 1]):
            value = values[U(index)]
            if not math.isnan(value):
                values[U(stop)], stop = value, stop + 1
                total, low, high = total + value, min(low, value), max(high, value)
        out[1, own], count = total, stop - start
        if count:
            out[0, own], out[2, own], out[3, own] = total / count, low, high
        if count and in_full:
            squares = 0.0
            for index in range(start, stop):
                squares += (values[U(index)] - out[0, own]) ** 2
            upper = lower = _select(values, start, stop - 1, start + count // 2)
            if count % 2 == 0:
                lower = -math.inf
                for index in range(start, start + count // 2):
                    lower = max(lower, values[U(index)])
            out[4, own], out[5, own] = lower / 2 + upper / 2, math.sqrt(squares / count)


@helper
def _corners(ends: np.ndarray, height: int, reach: np.ndarray, corners: np.ndarray) -> int:
    """One side of the convex hull of the midpoints of pixels' edges, in half pixels.

    `ends` has each row's furthest pixel. `reach` gets the furthest point at each half row, and
    `corners` the half rows of the hull's corners, which are counted.
    """
    for half in range(2 * height + 1):
        reach[half] = _NONE
    for row in range(height):
        if ends[row] > _NONE:
            reach[2 * row] = max(reach[2 * row], 2 * ends[row])
            reach[2 * row + 1], reach[2 * row + 2] = 2 * ends[row] + 1, 2 * ends[row]
    count = 0
    for half in range(2 * height + 1):
        if reach[half] > _NONE:
            while count > 1:
                a, b = corners[count - 2], corners[count - 1]
                if (reach[b] - reach[a]) * (half - a) > (reach[half] - reach[a]) * (b - a):
                    break
                count -= 1
            corners[count], count = half, count + 1
    return count


@helper
def _widen_to_hull(ends: np.ndarray, height: int, reach: np.ndarray, corners: np.ndarray) -> None:
    _corners(ends, height, reach, corners)
    edge = 0
    for row in range(height):
        while corners[edge + 1] < 2 * row + 1:
            edge += 1
        a, b = corners[edge], corners[edge + 1]
        ends[row] = (reach[a] * (b - a) + (reach[b] - reach[a]) * (2 * row + 1 - a)) // (
            2 * (b - a)
        )


@kernel
def hulls(
    rows: np.ndarray,
    columns: np.ndarray,
    lengths: np.ndarray,
    firsts: np.ndarray,
    sizes: tuple[float, float],
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """In 2D, the pixels within each object's convex hull, and the longest chord across those.

    `scratch` is 3 × 2 lines, each of twice the image's rows and one more.
    """
    (scratch,) = borrowed(scratch)
    # The right side comes first. The left is mirrored, so that both reach upwards.
    ends, reach, corners = scratch[0], scratch[1], scratch[2]
    for own in range(len(firsts) - 1):
        top = rows[firsts[own]]
        height = rows[firsts[own + 1] - 1] - top + 1
        for row in range(height):
            ends[0, row] = ends[1, row] = _NONE
        for run in range(firsts[own], firsts[own + 1]):
            row = rows[run] - top
            ends[0, row] = columns[run] + lengths[run] - 1
            ends[1, row] = max(ends[1, row], -columns[run])
        for side in range(2):
            _widen_to_hull(ends[side], height, reach[side], corners[side])
        area, longest = 0, 0.0
        for row in range(height):
            width = ends[0, row] + ends[1, row] + 1
            area += max(width, 0)
            if width <= 0:
                ends[0, row] = ends[1, row] = _NONE
        right = _corners(ends[0], height, reach[0], corners[0])
        left = _corners(ends[1], height, reach[1], corners[1])
        # The ends of a longest chord have opposite tangents, so one is on each side.
        for i in range(right):
            for j in range(left):
                a, b = corners[0, i], corners[1, j]
                down, across = (a - b) * sizes[0], (reach[0, a] + reach[1, b]) * sizes[1]
                longest = max(longest, down * down + across * across)
        out[0, own], out[1, own] = area, math.sqrt(longest) / 2
