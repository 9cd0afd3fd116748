"""Shrink the spectrum of each overlapping block of a slice, and add the blocks up again.

A block of N × N pixels, N being 16 or 32, is weighted by a sine window and transformed at the
frequencies (k + ½) / N. The window is then itself the lowest wave, so the block's mean lies in one
place. Blocks overlap by three quarters. The transforms are small matrix products: first down the
columns, which all blocks of a row share, then along each block's rows.

A *spectrum* is N rows of N values. Its lanes are the vertical frequencies from -½ to ½. Its first
N / 2 rows hold one of the two phases of each positive horizontal frequency, and the rest the other.
`core.algorithms.spectra` makes the tables.
"""

import numpy as np

from .floats import LANES, first_lane, higher, load, reverse, spread, store, total
from .jit import U, helper, kernel

OVERLAP = 4
# The tables, each of N × N values: the four transforms; for each frequency the noise's energy, its
# inverse, and the energy that counts as noise; and in a first row the squared window.
DOWN, ACROSS, ACROSS_BACK, UP, NOISE, PER_NOISE, THRESHOLD, WINDOW = range(8)
# The scratch, in parts that each hold 2N values for every column of the slice.
COLUMNS, PILOT_COLUMNS, SUMS, PENDING, WEIGHTS, BLOCK, PARTS = range(7)


@helper
def _multiply(
    left: np.ndarray,
    at: tuple[int, int, int],
    right: np.ndarray,
    first: int,
    out: np.ndarray,
    to: tuple[int, int, int],
    shape: tuple[int, int, int],
) -> None:
    """The product of two matrices. `shape` holds its rows, the terms of each sum, and its columns.

    `at` gives the left one's start and its steps between rows and between columns. The right one
    begins at `first`. `to` gives the result's start, its step between rows, and how far on lies
    what is added to it, or -1.
    """
    (start, down, along), (rows, terms, columns) = at, shape
    for row in range(0, rows, 4):
        for lane in range(0, columns, LANES):
            place, step = to[0] + row * to[1] + lane, to[1]
            a = b = c = d = spread(0)
            if to[2] >= 0:
                a, b = load(out, place + to[2]), load(out, place + to[2] + step)
                c, d = load(out, place + to[2] + 2 * step), load(out, place + to[2] + 3 * step)
            for term in range(terms):
                factor = load(right, first + term * columns + lane)
                i = start + row * down + term * along
                a, b = a + factor * left[U(i)], b + factor * left[U(i + down)]
                c, d = c + factor * left[U(i + 2 * down)], d + factor * left[U(i + 3 * down)]
            store(out, place, a)
            store(out, place + step, b)
            store(out, place + 2 * step, c)
            store(out, place + 3 * step, d)


@helper
def _across(
    tables: np.ndarray, table: int, work: np.ndarray, source: int, target: int, size: int
) -> None:
    """Transform the two halves of a block: its even part by cosines, and its odd part by sines."""
    count, one = size // 2, np.int64(1)
    for half in range(2):
        at, shift = (table + half * count * count, count, one), half * count * size
        to = (target + shift, size, -one)
        _multiply(tables, at, work, source + shift, work, to, (count, count, size))


@helper
def _turn(work: np.ndarray, source: int, target: int, size: int, sign: float) -> None:
    """Between the waves of a separable transform and those that have one direction each."""
    half = size * size // 2
    for row in range(0, half, size):
        for lane in range(0, size, LANES):
            own, opposite = row + lane, source + row + size - LANES - lane
            cosine, sine = load(work, source + own), load(work, source + half + own)
            store(work, target + own, cosine - sign * reverse(load(work, opposite + half)))
            store(work, target + half + own, sine + sign * reverse(load(work, opposite)))


@helper
def _transform(
    tables: np.ndarray, work: np.ndarray, columns: int, spare: int, to: int, size: int, flat: bool
) -> float:
    """The spectrum of one block, from its columns'. With `flat`, its mean is taken out."""
    half = size * size // 2
    for row in range(0, half, size):
        for lane in range(row, row + size, LANES):
            opposite = columns + 2 * half - size - 2 * row + lane
            near, far = load(work, columns + lane), load(work, opposite)
            store(work, to + lane, near + far)
            store(work, to + half + lane, near - far)
    _across(tables, ACROSS * 2 * half, work, to, spare, size)
    middle, mean = U(spare + size // 2), np.float32(0)
    if flat:
        mean = (work[middle - U(1)] + work[middle]) * np.float32(0.5)
        work[middle - U(1)] -= mean
        work[middle] -= mean
    _turn(work, spare, to, size, np.float32(1))
    return mean  # type: ignore[return-value,unused-ignore]


@helper
def _energies(
    tables: np.ndarray, work: np.ndarray, spectrum: int, to: int, size: int, variance: float
) -> None:
    """The energy of each wave, in units of the noise's."""
    half = size * size // 2
    for i in range(0, half, LANES):
        a, b = load(work, spectrum + i), load(work, spectrum + half + i)
        store(
            work, to + i, (a * a + b * b) * load(tables, PER_NOISE * 2 * half + i) * (1 / variance)
        )


@helper
def _gains_alone(tables: np.ndarray, work: np.ndarray, at: int, spare: int, size: int) -> None:
    """From energies to gains, in place: the share by which 3 × 3 neighbours exceed the noise."""
    half, pitch = size * size // 2, size + LANES
    for row in range(size // 2):
        for lane in range(0, size, LANES):
            # Beyond the first and the last row lie the same rows, in the opposite direction.
            i, opposite = at + row * size + lane, at + row * size + size - LANES - lane
            before = load(work, i - size) if row else reverse(load(work, opposite))
            after = load(work, i + size) if 2 * row + 2 < size else reverse(load(work, opposite))
            store(work, spare + 1 + row * pitch + lane, before + load(work, i) + after)
        first = U(spare + row * pitch)
        work[first], work[first + U(size + 1)] = work[first + U(size)], work[first + U(1)]
    for row in range(size // 2):
        for lane in range(0, size, LANES):
            i, j = row * size + lane, spare + row * pitch + lane
            energy = (load(work, j) + load(work, j + 1) + load(work, j + 2)) * (1 / 9)
            excess = higher(energy - load(tables, THRESHOLD * 2 * half + i), 0)
            store(work, at + i, excess / higher(energy, 1e-9))


@helper
def _gains_by_pilot(tables: np.ndarray, work: np.ndarray, at: int, size: int) -> None:
    """From a pilot's energies to Wiener's gains, in place."""
    half = size * size // 2
    for i in range(0, half, LANES):
        energy = load(work, at + i)
        store(work, at + i, energy / (energy + load(tables, THRESHOLD * 2 * half + i)))


@helper
def _apply_gains(
    tables: np.ndarray,
    work: np.ndarray,
    spectrum: int,
    gains: int,
    weights: int,
    width: int,
    size: int,
) -> float:
    """Scale a spectrum by its gains and its block's weight, which is noted and returned.

    A block that keeps few waves has little noise left, and counts for more.
    """
    area = size * size
    squares = kept = spread(0)
    for i in range(0, area // 2, LANES):
        gain = load(work, gains + i)
        squares, kept = squares + gain * gain, kept + gain * load(tables, NOISE * area + i)
    weight = 1 / (1 + total(squares))
    kept = (total(kept) * 2 + tables[U(NOISE * area + size // 2)]) * weight * (1 / area)
    for i in range(0, area // 2, LANES):
        # Turning the waves there and back doubles them.
        gain, other = load(work, gains + i) * weight * 0.5, spectrum + area // 2 + i
        store(work, spectrum + i, gain * load(work, spectrum + i))
        store(work, other, gain * load(work, other))
    for i in range(weights, weights + size, LANES):
        window = load(tables, WINDOW * area + i - weights)
        store(work, i, load(work, i) + window * weight)
        store(work, i + width, load(work, i + width) + window * kept)
    return first_lane(weight)  # type: ignore[no-any-return,unused-ignore]


@helper
def _add_halves(work: np.ndarray, halves: int, sums: int, size: int) -> None:
    """Add a block, given as its even and its odd part, to the sums of its columns."""
    half = size * size // 2
    for row in range(0, half, size):
        for lane in range(row, row + size, LANES):
            even, odd = load(work, halves + lane), load(work, halves + half + lane)
            near, far = sums + lane, sums + 2 * half - size - 2 * row + lane
            store(work, near, load(work, near) + (even + odd))
            store(work, far, load(work, far) + (even - odd))


@helper
def _emit_row(
    tables: np.ndarray,
    work: np.ndarray,
    top: int,
    row: int,
    width: int,
    size: int,
    out: np.ndarray,
    freedom: np.ndarray,
) -> None:
    """Write a pending row that all its blocks have been added to, divided by their weights."""
    start, stride, part = (top + row) * width, size // OVERLAP, 2 * size * (width + size)
    for x in range(width):
        out[U(start + x)] = work[U(PENDING * part + 2 * size * x + row)]
    for x in range(0, width, LANES):
        weight, kept = spread(1e-30), spread(0)
        for age in range(OVERLAP):
            place = WEIGHTS * part + (top // stride - age) % OVERLAP * 2 * width + x
            share = tables[U(WINDOW * size * size + age * stride + row)]
            weight = weight + share * load(work, place)
            kept = kept + share * load(work, place + width)
        store(out, start + x, load(out, start + x) / weight)
        if len(freedom):
            store(freedom, start + x, kept / weight)


@kernel
def shrink(
    image: np.ndarray,
    pilot: np.ndarray,
    width: int,
    rows: tuple[int, int],
    size: int,
    gain: float,
    variances: np.ndarray,
    tables: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    freedom: np.ndarray,
) -> None:
    """Filter some rows of a slice, which begin and end at multiples of a quarter of a block.

    Gains come from the `pilot`, or if that is empty from the image. Each block's noise is put into
    `variances`, as 1 + `gain` times its lowest wave, which is kept. With a `gain` below 0 it is
    taken from there, and no wave is special. `freedom`, unless empty, gets the share of the noise
    that each pixel keeps. Results are whole from three quarters of a block inside the slice's
    edges. `work` is zero at the start.
    """
    area, stride, part = size * size, size // OVERLAP, 2 * size * (width + size)
    spectrum, spare = BLOCK * part, BLOCK * part + area
    gains, guide = spare + 2 * area, spare + 3 * area
    has_pilot, keeps_mean = len(pilot) > 0, gain >= 0
    one, shape = np.int64(1), (width, size, size)
    for top in range(rows[0] - size + stride, rows[1], stride):
        for source in range(1 + has_pilot):
            at, to = (top * width, one, width), ((COLUMNS + source) * part, size, -one)
            _multiply(pilot if source else image, at, tables, DOWN * area, work, to, shape)
        # The weights of the last four rows of blocks, and their products with the freedom.
        weights = WEIGHTS * part + top // stride % OVERLAP * 2 * width
        for i in range(0, 2 * width, LANES):
            store(work, weights + i, spread(0))
        for i in range(0, size * width, LANES):
            store(work, SUMS * part + i, spread(0))

        for left in range(0, width - size + 1, stride):
            # The image comes last, so that `mean` is its own.
            for source in range(has_pilot, -1, -1):
                columns, target = (
                    (COLUMNS + source) * part + left * size,
                    guide if source else spectrum,
                )
                mean = _transform(tables, work, columns, spare, target, size, keeps_mean)
            block = U(top // stride * (width // stride) + left // stride)
            if keeps_mean:
                variances[block] = 1 + gain * max(mean, 0)
            _energies(tables, work, guide if has_pilot else spectrum, gains, size, variances[block])
            if has_pilot:
                _gains_by_pilot(tables, work, gains, size)
            else:
                _gains_alone(tables, work, gains, spare, size)
            mean *= _apply_gains(tables, work, spectrum, gains, weights + left, width, size)
            _turn(work, spectrum, spare, size, np.float32(-1))
            work[U(spare + size // 2 - 1)] += mean
            work[U(spare + size // 2)] += mean
            _across(tables, ACROSS_BACK * area, work, spare, spectrum, size)
            _add_halves(work, spectrum, SUMS * part + left * size, size)

        # Each column's pending rows move up by a stride, and the first of them are then whole.
        pending = (PENDING * part, 2 * size, stride)
        _multiply(work, (SUMS * part, size, one), tables, UP * area, work, pending, shape)
        for row in range(stride if top >= rows[0] else 0):
            _emit_row(tables, work, top, row, width, size, out, freedom)
