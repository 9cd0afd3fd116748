"""The connected components of a mask, from its runs.

A *run* is an unbroken stretch of foreground within one row, given by its flat start and stop. The
runs of row r are those from ``firsts[r]`` up to ``firsts[r + 1]``.
"""

import numpy as np

from .compiling.jit import U, helper, kernel


@helper
def _root(links: np.ndarray, run: int) -> int:
    while links[run] != run:
        links[run] = links[links[run]]
        run = links[run]
    return run


@kernel
def index_rows(runs: np.ndarray, width: int, firsts: np.ndarray) -> None:
    """Find each row's first run, in runs that count one more column than `width`, and drop that."""
    run = 0
    for row in range(len(firsts)):
        firsts[row] = run
        while run < len(runs) and runs[run, 0] < (row + 1) * (width + 1):
            runs[run, 0] -= row
            runs[run, 1] -= row
            run += 1


@kernel
def link(
    runs: np.ndarray,
    firsts: np.ndarray,
    kinds: np.ndarray,
    shape: tuple[int, int, int],
    step: tuple[int, int],
    slack: int,
    links: np.ndarray,
) -> None:
    """Link the runs of each row to those that they touch in the row one `step` before it.

    With a `slack` of 1, runs touch at their corners too. If there are `kinds`, only runs of
    one kind do. Links lead to earlier runs.
    """
    _, height, width = shape
    back = step[0] * height + step[1]
    for row in range(max(back, 0), len(firsts) - 1):
        if row // height < step[0] or not 0 <= row % height - step[1] < height:
            continue
        own, other = U(firsts[row]), U(firsts[row - back])
        own_end, other_end = U(firsts[row + 1]), U(firsts[row - back + 1])
        while own < own_end and other < other_end:
            start, stop = runs[other, 0] + back * width, runs[other, 1] + back * width
            is_alike = len(kinds) == 0 or kinds[own] == kinds[other]
            if is_alike and max(start, runs[own, 0]) < min(stop, runs[own, 1]) + slack:
                a, b = _root(links, own), _root(links, other)
                links[max(a, b)] = min(a, b)
            ends_first = U(runs[own, 1] < stop)
            own, other = own + ends_first, other + U(1) - ends_first


@kernel
def number(runs: np.ndarray, links: np.ndarray, areas: np.ndarray) -> int:
    """Replace each run's link by the number of its component. Measure those, and count them."""
    count = 0
    for run in range(U(len(links))):
        is_root = links[run] == run
        links[run] = count if is_root else links[links[run]]
        areas[links[run]] += runs[run, 1] - runs[run, 0]
        count += is_root
    return count


@kernel
def paint(runs: np.ndarray, nodes: np.ndarray, values: np.ndarray, pixels: np.ndarray) -> None:
    """Give the pixels of each run its node's value."""
    for run in range(U(len(nodes))):
        value = values[nodes[run]]
        for pixel in range(U(runs[run, 0]), U(runs[run, 1])):
            pixels[pixel] = value


@kernel
def paint_window(
    starts: np.ndarray,
    lengths: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int, int],
    corner: tuple[int, int, int],
    block: np.ndarray,
) -> None:
    """Paint a plane's runs as far as they lie in a block, which begins at some corner of it."""
    depth, height, width = block.shape
    for z in range(depth):
        for y in range(height):
            first = ((corner[0] + z) * shape[1] + corner[1] + y) * shape[2] + corner[2]
            run, beyond = 0, len(starts)
            while run < beyond:
                middle = (run + beyond) // 2
                if starts[middle] + lengths[middle] <= first:
                    run = middle + 1
                else:
                    beyond = middle
            while run < len(starts) and starts[run] < first + width:
                start = starts[run] - first
                for x in range(U(max(start, 0)), U(min(start + lengths[run], width))):
                    block[z, y, x] = values[run]
                run += 1


@kernel
def read_window(
    starts: np.ndarray,
    lengths: np.ndarray,
    shape: tuple[int, int, int],
    corner: tuple[int, int, int],
    block: np.ndarray,
    values: np.ndarray,
) -> None:
    """List the pixels of some runs in turn, as far as a block of their plane has them."""
    depth, height, width = block.shape
    at = 0
    for run in range(len(starts)):
        row, start = starts[run] // shape[2], starts[run] % shape[2] - corner[2]
        z, y = row // shape[1] - corner[0], row % shape[1] - corner[1]
        if 0 <= z < depth and 0 <= y < height:
            for x in range(max(start, 0), min(start + lengths[run], width)):
                values[U(at + x - start)] = block[z, y, U(x)]
        at += lengths[run]
