"""Dijkstra's flood from labelled seeds, on a flat plane with a closed frame.

Costs are whole numbers, so ties are exact, and the lowest label wins them. Every step costs
something, so all the paths to a pixel have arrived before it leaves the heap: the result does not
depend on the order of work. The heap knows where each pixel is, and holds none twice.
"""

import numpy as np

from .compiling.borrowing import borrowed
from .compiling.jit import helper, kernel


@helper
def _settle(heap: np.ndarray, places: np.ndarray, costs: np.ndarray, pixel: int, at: int) -> None:
    """Put a pixel into the heap, at a vacant place or above it."""
    while at and costs[heap[(at - 1) >> 1]] > costs[pixel]:
        parent = (at - 1) >> 1
        heap[at] = heap[parent]
        places[heap[at]] = at
        at = parent
    heap[at], places[pixel] = pixel, at


@helper
def _remove_first(heap: np.ndarray, places: np.ndarray, costs: np.ndarray, size: int) -> None:
    """Close the gap at the top of a heap that has `size` pixels left."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and costs[heap[child + 1]] < costs[heap[child]]:
            child += 1
        heap[at] = heap[child]
        places[heap[at]] = at
        at = child
    _settle(heap, places, costs, heap[size], at)


@kernel
def flood(
    owners: np.ndarray,
    tolls: np.ndarray,
    moves: np.ndarray,
    costs: np.ndarray,
    heap: np.ndarray,
    places: np.ndarray,
    size: int,
    limit: int,
    turns: int,
) -> int:
    """Spread from at most `turns` pixels of a heap of `size`, and return its new size.

    At first the heap holds the seeds, whose `costs` are 0. A move costs its length times the toll
    of the pixel that it enters; a toll of 0 bars it, and so does a total above `limit`. Each row of
    `moves` has an offset, a length, and a bit for each earlier move that must be open too.
    """
    owners, tolls, moves, costs, heap, places = borrowed(owners, tolls, moves, costs, heap, places)
    while size and turns:
        pixel = heap[0]
        size, turns = size - 1, turns - 1
        _remove_first(heap, places, costs, size)
        barred = 0
        for move in range(len(moves)):
            near = pixel + moves[move, 0]
            if tolls[near] == 0 or barred & moves[move, 2]:
                barred |= 1 << move
                continue
            cost = costs[pixel] + moves[move, 1] * tolls[near]
            if cost > limit:
                continue
            if owners[near] == 0:
                owners[near], costs[near] = owners[pixel], cost
                _settle(heap, places, costs, near, size)
                size += 1
            elif cost < costs[near]:
                owners[near], costs[near] = owners[pixel], cost
                _settle(heap, places, costs, near, places[near])
            elif cost == costs[near]:
                owners[near] = min(owners[near], owners[pixel])
    return size
