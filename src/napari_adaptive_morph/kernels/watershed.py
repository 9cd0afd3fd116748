"""Watersheds: by steepest ascent, which needs no queue, and by flooding from summits.

Images are flat, and padded with 0, which is the background. Neighbours are flat offsets.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import U, helper, kernel


@kernel
def climb(relief: np.ndarray, offsets: np.ndarray, nearness: np.ndarray, basins: np.ndarray) -> int:
    """Number the summits from 1, give each pixel that of its steepest path, and count them.

    `nearness` is one over each neighbour's distance. Of two equal pixels the later is the higher.
    """
    count = 0
    for pixel in range(len(relief)):
        height, upwards, steepest = relief[U(pixel)], 0, np.float32(-1)
        if height > 0:
            for index in range(len(offsets)):
                offset = offsets[index]
                slope = (relief[U(pixel + offset)] - height) * nearness[index]
                if slope > steepest and (slope > 0 or (slope == 0 and offset > 0)):
                    upwards, steepest = offset, slope
            count += upwards == 0
            # Until its summit is known, a pixel holds the next one on its path, negated.
            basins[U(pixel)] = -(pixel + upwards) if upwards else count
    for pixel in range(len(relief)):
        summit = basins[U(pixel)]
        while summit < 0:
            summit = basins[U(-summit)]
        at = pixel
        while basins[U(at)] < 0:
            following = -basins[U(at)]
            basins[U(at)], at = summit, following
    return count


@kernel
def list_contacts(basins: np.ndarray, offsets: np.ndarray, pairs: np.ndarray) -> int:
    """Count the pairs of neighbours in different basins, and list as many as `pairs` holds."""
    count = 0
    for pixel in range(len(basins)):
        own = basins[U(pixel)]
        if own:
            for offset in offsets:
                other = basins[U(pixel + offset)]
                if other != 0 and other != own:
                    if count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = pixel, pixel + offset
                    count += 1
    return count


@kernel
def list_peaks(relief: np.ndarray, offsets: np.ndarray, least: float, peaks: np.ndarray) -> int:
    """List and count the pixels above `least` that have no higher neighbour."""
    count = 0
    for pixel in range(len(relief)):
        height = relief[U(pixel)]
        if height > least and relief[U(pixel - 1)] <= height >= relief[U(pixel + 1)]:
            is_peak = True
            for offset in offsets:
                is_peak &= relief[U(pixel + offset)] <= height
            peaks[count], count = pixel, count + is_peak
    return count


@kernel
def mark_summits(
    relief: np.ndarray,
    offsets: np.ndarray,
    peaks: np.ndarray,
    depth: float,
    marks: np.ndarray,
    stack: np.ndarray,
    is_summit: np.ndarray,
) -> None:
    """Mark what lies within some depth below each peak with its number, the highest peak first.

    A peak is a summit if that reaches nothing higher, nor anything that a higher one has marked.
    """
    for index in range(len(peaks)):
        number, top = index + 1, relief[peaks[index]]
        if marks[peaks[index]]:
            continue
        stack[0], size, marks[peaks[index]], is_summit[number] = peaks[index], 1, number, True
        while size and is_summit[number]:
            size -= 1
            pixel = stack[size]
            for offset in offsets:
                near = U(pixel + offset)
                if relief[near] >= np.float64(top) - depth and marks[near] != number:
                    if marks[near] or relief[near] > top:
                        is_summit[number] = False
                    else:
                        marks[near], stack[size], size = number, near, size + 1


@helper
def _push(heap: np.ndarray, size: int, entry: int) -> None:
    while size and heap[(size - 1) >> 1] < entry:
        heap[size], size = heap[(size - 1) >> 1], (size - 1) >> 1
    heap[size] = entry


@helper
def _drop_first(heap: np.ndarray, size: int) -> None:
    """Close the gap at the top of a heap that has `size` entries left."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and heap[U(child + 1)] > heap[U(child)]
        heap[U(at)], at = heap[U(child)], child
    _push(heap, at, heap[size])


@kernel
def flood(
    keys: np.ndarray,
    offsets: np.ndarray,
    seeds: np.ndarray,
    basins: np.ndarray,
    heap: np.ndarray,
    arrivals: np.ndarray,
) -> None:
    """Spread the basins of some pixels downwards: the highest key first, and of equal the earliest.

    Keys are the bits of positive floats. An entry of the heap is a key over a time, negated.
    """
    keys, offsets, basins, heap, arrivals = borrowed(keys, offsets, basins, heap, arrivals)
    last = (1 << 32) - 1
    for time in range(len(seeds)):
        arrivals[time] = seeds[time]
        _push(heap, time, np.int64(keys[seeds[time]]) << 32 | last - time)
    size = time = len(seeds)
    while size:
        pixel, size = arrivals[last - (heap[0] & last)], size - 1
        _drop_first(heap, size)
        for offset in offsets:
            near = U(pixel + offset)
            if keys[near] and not basins[near]:
                basins[near], arrivals[time] = basins[U(pixel)], near
                _push(heap, size, np.int64(keys[near]) << 32 | last - time)
                size, time = size + 1, time + 1
