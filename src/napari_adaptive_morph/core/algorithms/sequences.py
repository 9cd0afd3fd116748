"""Openings, closings and their sequences, written once over gather and scatter."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, get_args

import numpy as np

from ..dtypes import midpoint
from ..footprints.shapes import Element, Polytope
from ..minmax.passes import fuse, stream
from ..minmax.structure import Move, Structure
from ..progress import steps
from ..validation import choice

PlainSequence = Literal["open-close", "close-open", "open-close-open", "close-open-close"]
SequenceName = Literal[PlainSequence, "balanced"]


# Each operation as its passes: (largest, scatter).
OPERATIONS = {
    "erode": [(False, False)],
    "dilate": [(True, False)],
    "open": [(False, False), (True, True)],
    "close": [(True, False), (False, True)],
}
MASK_SEQUENCE = "open-close"
MASK_CANNOT_BALANCE = (
    "sequence 'balanced' averages two results, which a mask cannot hold. "
    "Choose 'open-close' or 'close-open'."
)
OPPOSITE = {"open": "close", "close": "open"}


def moves(operations: Iterable[tuple[str, Structure]]) -> list[Move]:
    """The passes of some operations, with neighbouring erosions or dilations by chains merged."""
    result: list[Move] = []
    for operation, structure in operations:
        for largest, scatter in OPERATIONS[operation]:
            last = result[-1].structure if result and result[-1].largest == largest else None
            if isinstance(last, Polytope) and isinstance(structure, Polytope):
                result[-1] = Move(last + structure, largest, False)
            else:
                result.append(Move(structure, largest, scatter))
    return result


def run(plane: np.ndarray, passes: list[Move]) -> np.ndarray:
    """Apply passes in turn, between two buffers. The result is never `plane` itself."""
    fixed = all(isinstance(move.structure, Element) for move in passes)
    current, spare = plane, None
    for group in steps(fuse(passes, plane.shape) if fixed else [[move] for move in passes]):
        structure, largest, scatter = group[0]
        result = (
            stream(current, group, spare)
            if fixed
            else structure.move(current, largest=largest, scatter=scatter, out=spare)
        )
        current, spare = result, None if current is plane else current
    return current if passes else plane.copy()


def halo(passes: Iterable[Move], ndim: int) -> tuple[int, ...]:
    """How far away a pixel can be and still change the result."""
    halos = [move.structure.halo for move in passes]
    return tuple(sum(each[axis] for each in halos) for axis in range(ndim))


def branches(sequence: str, dtype: np.dtype) -> list[list[str]]:
    """The operations within a level: one list, or for "balanced" the two that are averaged."""
    if choice(sequence, "sequence", get_args(SequenceName)) != "balanced":
        return [sequence.split("-")]
    if dtype.kind == "b":
        raise ValueError(MASK_CANNOT_BALANCE)
    return [["open", "close"], ["close", "open"]]


def balance(function: Callable[[Any], np.ndarray], orders: list[Any]) -> np.ndarray:
    """The result of the one branch, or the mean of the two."""
    results = [function(order) for order in steps(orders)]
    return results[0] if len(results) == 1 else midpoint(*results)


def schedule(
    operations: list[str], count: int, *, efficient: bool = False, absorbing: bool = False
) -> list[tuple[str, int]]:
    """The operation and level of each step of an alternating sequential filter.

    With `absorbing` elements, steps that the next level makes redundant are left out: these are
    the reductions of Pei, Lai and Shih's equations 11, 12 and 17 to 20.
    """
    result = []
    for level in range(1, count + 1):
        names = (
            [OPPOSITE[name] for name in operations] if efficient and level % 2 == 0 else operations
        )
        if absorbing and level < count:
            names = names[: 1 if efficient else 2]
        result += [(name, level) for name in names]
    return result
