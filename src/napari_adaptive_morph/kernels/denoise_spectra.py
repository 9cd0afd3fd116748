"""Shrink the spectrum of each overlapping block of a slice, and add the blocks up again."""

from typing import Any

from .compiling.tracing import (
    LANES,
    Array,
    Value,
    higher,
    loop,
    multiply_add,
    scratch,
    traced,
    when,
    where,
)
from .denoise_blocks import OVERLAP, WINDOW, Blocks


def work_size(size: int, width: int) -> int:
    """For each column: its pending rows, and two weights for each of the last rows of blocks."""
    return (size + LANES + 2 * OVERLAP) * width


def _shrink(
    size: int,
    has_pilot: bool,
    image: Array,
    pilot: Array,
    width: Value,
    start: Value,
    stop: Value,
    left_end: Value,
    right_end: Value,
    gain: Value,
    variances: Array,
    tables: Array,
    work: Array,
    out: Array,
    freedom: Array,
) -> None:
    """Filter a slice's rows from `start` to `stop`, and its columns between two ends.

    Each block's noise is put into `variances`, as 1 + `gain` times its lowest wave, which is kept.
    With a `gain` below 0 it is taken from there, and no wave is special. `freedom` gets the share
    of the noise that each pixel keeps. All four bounds are multiples of a quarter of a block, and
    at least three quarters inside the slice's edges. `work` is zero at the start.
    """
    blocks, stride = Blocks(size, tables), size // OVERLAP
    sources = [image, pilot][: 1 + has_pilot]
    results = [out, freedom][: 1 + has_pilot]
    rings, spectra = ([scratch(size, size) for _ in sources] for _ in range(2))
    sums, spare, keeps_mean = scratch(size, size), scratch(size, size), gain >= 0
    gains = spare if has_pilot else scratch(size // 2, size)
    pending, first_left = work[2 * OVERLAP * width :], left_end - (size - stride)

    def weights_at(top: Value, kind: int) -> Array:
        """The weights of one of the last rows of blocks, or their products with the freedom."""
        return work[(top // stride % OVERLAP * 2 + kind) * width :]

    def filter_block(top: Value, left: Value) -> None:
        means = []
        for ring, spectrum in zip(rings, spectra, strict=True):
            blocks.across(ring, left, spare, spectrum)
            means.append(where(keeps_mean, blocks.mean(spectrum), 0))
            blocks.add_mean(spectrum, -1 * means[-1])
        block = top // stride * (width // stride) + left // stride
        with when(keeps_mean):
            variances[block] = 1 + gain * higher(means[0], 0)
        if has_pilot:
            blocks.gains_by_pilot(spectra[1], 1 / variances[block], gains)
        else:
            blocks.gains_alone(spectra[0], 1 / variances[block], spare, gains)
        weights = blocks.weight(gains)
        for kind in range(len(results)):
            noted = weights_at(top, kind)[left:].vectors(size)
            noted[0] = multiply_add(blocks.rows[WINDOW][0], weights[kind], noted[0])
        blocks.scale(spectra[0], gains, weights[0])
        blocks.add_mean(spectra[0], means[0] * weights[0])
        blocks.back(spectra[0], left, sums)

    def divide_by_weights(top: Value, row: Value) -> None:
        lines = [each[(top + row) * width :].vectors() for each in results]
        for i in loop(0, width // LANES):
            totals: list[Any] = [1e-30, 0][: len(results)]
            for age in range(OVERLAP):
                share = blocks.numbers[WINDOW][age * stride + row]
                for kind, total in enumerate(totals):
                    weights = weights_at(top + (size - age * stride), kind).vectors()
                    totals[kind] = multiply_add(share, weights[i], total)
            lines[0][i] /= totals[0]
            if has_pilot:
                lines[1][i] = totals[1] / totals[0]

    for top in loop(start - size + stride, stop, stride):
        for i in loop(0, len(results) * width // LANES):
            weights_at(top, 0).vectors()[i] = 0
        for x in loop(0, size):
            sums[x] = 0
        # Each turn takes in a stride of columns, and finishes the first stride of their block.
        for right in loop(first_left, right_end + (size - stride), stride):
            for source, ring in zip(sources, rings, strict=True):
                blocks.down(source[top * width :], width, right, ring)
            left = right - (size - stride)
            with when(left >= first_left):
                filter_block(top, left)
                blocks.up(sums, left, pending)
        with when(top >= start):
            for left in loop(0, width, stride):
                columns = [pending[(left + x) * (size + LANES) :] for x in range(stride)]
                for row in loop(0, stride):
                    for x, column in enumerate(columns):
                        out[(top + row) * width + left :][x] = column[row]
            for row in loop(0, stride):
                divide_by_weights(top, row)


@traced
def shrink_alone(*arguments: Any) -> None:
    """`_shrink` in blocks of 16, whose gains come from the image. It leaves `freedom` alone."""
    _shrink(16, False, *arguments)


@traced
def shrink_by_pilot(*arguments: Any) -> None:
    """`_shrink` in blocks of 32, whose gains come from the pilot."""
    _shrink(32, True, *arguments)
