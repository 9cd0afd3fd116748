"""Turn an element into a short pipeline of minima, for `kernels.minmax`."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

Offset = tuple[int, int, int]
Tap = tuple[int, Offset]
# The minimum of some taps, not yet stored in a node.
Term = list[Tap]

MOST_TAPS = 5
# Shorter lines are cheaper as plain taps.
_LEAST_WINDOW = 3
_RUNS = (4, 8, 16)
SOURCE: Term = [(0, (0, 0, 0))]

# Kernels see every plane as 3D. These are the places that the axes of a smaller one take.
PLACES = {1: (2,), 2: (0, 2), 3: (0, 1, 2)}


class Node(NamedTuple):
    """A stored minimum."""

    taps: tuple[Tap, ...]
    # 1 where another pass of the same kind starts from it, and 2 for one of the other kind.
    ending: int = 0
    # If above 0, it also spans this many slabs before and after.
    window: int = 0
    # If above 0, its two taps are the ends of a run of this many pixels along x, which all count.
    run: int = 0


def as_3d(values: tuple[int, ...], fill: int = 1) -> tuple[int, int, int]:
    """One value for each of the kernels' three axes, from one for each axis of a plane."""
    placed = dict(zip(PLACES[len(values)], values, strict=True))
    return placed.get(0, fill), placed.get(1, fill), placed[2]


def along(axis: int, distance: int = 1) -> Offset:
    """An offset along one axis."""
    return (distance * (axis == 0), distance * (axis == 1), distance * (axis == 2))


def moved(offset: Offset, step: Offset, times: int = 1) -> Offset:
    """An offset plus some steps."""
    return (offset[0] + step[0] * times, offset[1] + step[1] * times, offset[2] + step[2] * times)


def shifted(term: Term, step: Offset, times: int = 1) -> Term:
    """The term with its element moved."""
    return [(node, moved(offset, step, times)) for node, offset in term]


class Builder:
    """Collects nodes. Each method takes the erosion by some element and returns another."""

    def __init__(self) -> None:
        self.nodes = [Node(())]

    def store(self, term: Term) -> Term:
        """Give a term its own node, so that using it costs one tap."""
        while len(term) > 1:
            self.nodes.append(Node(tuple(term[:MOST_TAPS])))
            term = [(len(self.nodes) - 1, (0, 0, 0)), *term[MOST_TAPS:]]
        return term

    def window(self, term: Term, radius: int) -> Term:
        """Dilate by a centred line along the first axis."""
        if radius < _LEAST_WINDOW:
            return self.widen(term, 0, 0, radius)
        self.store(term if len(term) > 1 else term * 2)
        self.nodes[-1] = self.nodes[-1]._replace(window=radius)
        return [(len(self.nodes) - 1, (0, 0, 0))]

    def end_pass(self, term: Term, flip: bool | None) -> Term:
        """Store a pass's result. `flip` says whether the next is of the other kind, if any."""
        newest = self.nodes[-1]
        if term != [(len(self.nodes) - 1, (0, 0, 0))] or newest.ending or not newest.window:
            term = self.store(term if len(term) > 1 else term * 2)
        self.nodes[-1] = self.nodes[-1]._replace(ending=0 if flip is None else 1 + flip)
        return term

    def dilate(self, term: Term, offsets: list[Offset]) -> Term:
        """Dilate the element by a set of points."""
        if len(term) * len(offsets) > MOST_TAPS:
            term = self.store(term)
        return [tap for offset in offsets for tap in shifted(term, offset)]

    def lengthen(self, term: Term, step: Offset, have: int, want: int) -> Term:
        """Extend the element's line of `have` points forwards, to `want` points."""
        if step == along(2) and have == 1 and want > MOST_TAPS:
            have = max(run for run in _RUNS if run < want)
            term = self.store(term)
            self.nodes.append(Node((*term, *shifted(term, step, have - 1)), run=have))
            term = [(len(self.nodes) - 1, (0, 0, 0))]
        while have < want:
            stages = math.ceil(math.log(want / have, MOST_TAPS) - 1e-9)
            copies = math.ceil((want / have) ** (1 / stages) - 1e-9)
            reached = min(have * copies, want)
            starts = [min(copy * have, reached - have) for copy in range(copies)]
            term = self.dilate(term, [moved((0, 0, 0), step, start) for start in starts])
            have = reached
        return term

    def widen(self, term: Term, axis: int, have: int, want: int) -> Term:
        """Grow the element's centred line along `axis` from radius `have` to `want`."""
        line = self.lengthen(term, along(axis), 2 * have + 1, 2 * want + 1)
        return shifted(line, along(axis, have - want))

    def diamond(self, term: Term, axes: tuple[int, ...], radius: int, *, solid: bool) -> Term:
        """Dilate by a diamond. Unless `solid`, a 2D one may be a chequerboard."""
        if len(axes) == 2:
            first, second = along(axes[0]), along(axes[1])
            chequered = radius - 1 if solid else radius
            for sign in (1, -1):
                term = self.lengthen(term, moved(first, second, sign), 1, chequered + 1)
            term = shifted(term, first, -chequered)
            # A last cross fills the chequerboard.
            radius = 1 if solid else 0
        have = 0
        while have < radius:
            # Copies at the vertices leave no hole as long as they move no further than this.
            jump = min(max((have + 1) // 2, 1), radius - have)
            vertices = [along(axis, sign * jump) for axis in axes for sign in (1, -1)]
            term = self.dilate(term, [(0, 0, 0), *vertices])
            have += jump
        return term

    def _runs(self, term: Term, lengths: Iterable[int]) -> Iterable[Term]:
        """Erosions by runs of increasing lengths along x, each as at most two taps."""
        have = 1
        term = self.store(term)
        for length in lengths:
            if length > 2 * have:
                term, have = self.store(self.lengthen(term, along(2), have, length)), length
            yield self.lengthen(term, along(2), have, length)

    def staircase(self, term: Term, widths: np.ndarray) -> Term:
        """Dilate by a symmetric shape that narrows away from its centre.

        ``widths[z, y]`` is its half-width along x at each distance, or -1 beyond its edge. The
        shape is a union of boxes, nested as in Horner's rule so that each step costs one node.
        """
        axis = 2 - widths.ndim
        steps = [h for h in range(len(widths)) if np.max(widths[h]) >= 0]
        steps = [h for h in steps if h == steps[-1] or np.any(widths[h] != widths[h + 1])][::-1]
        term = self.store(term)
        layers: Iterable[Term]
        if widths.ndim == 2 and widths.shape[1] > 1:
            layers = (self.staircase(term, widths[h]) for h in steps)
        else:
            radii = [int(widths[h].item()) for h in steps]
            runs = self._runs(term, [2 * radius + 1 for radius in radii])
            layers = (shifted(run, along(2, -r)) for run, r in zip(runs, radii, strict=True))
        union: Term = []
        for height, lower, layer in zip(steps, [*steps[1:], 0], layers, strict=True):
            union = self.widen(union + layer, axis, lower, height)
        return union

    def chords(self, term: Term, chords: np.ndarray) -> Term:
        """Dilate by any shape, given as rows of (z, y, first x, length)."""
        rows = chords[np.argsort(chords[:, 3], kind="stable")].tolist()
        runs = self._runs(term, [row[3] for row in rows])
        return [
            tap
            for (z, y, x, _), run in zip(rows, runs, strict=True)
            for tap in shifted(run, (z, y, x))
        ]
