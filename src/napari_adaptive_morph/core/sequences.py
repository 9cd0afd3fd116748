"""Openings, closings and their sequences, written once over gather and scatter."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, TypeGuard, TypeVar, get_args

import numpy as np

from .dtypes import midpoint
from .footprints.shapes import Polytope
from .minmax.passes import fuse, stream
from .minmax.structure import FixedElement, FixedMove, Move, Structure
from .progress import steps
from .validation import choice

PlainSequence = Literal["open-close", "close-open", "open-close-open", "close-open-close"]
SequenceName = Literal[PlainSequence, "balanced"]
S = TypeVar("S", bound=Structure)
Order = TypeVar("Order")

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


def moves(operations: Iterable[tuple[str, S]]) -> list[Move[S | Polytope]]:
    """The passes of some operations, with neighbouring erosions or dilations by chains merged."""
    result: list[Move[S | Polytope]] = []
    for operation, structure in operations:
        for largest, scatter in OPERATIONS[operation]:
            last = result[-1].structure if result and result[-1].largest == largest else None
            if isinstance(last, Polytope) and isinstance(structure, Polytope):
                result[-1] = Move(last + structure, largest, False)
            else:
                result.append(Move(structure, largest, scatter))
    return result


def _all_fixed(passes: Sequence[Move[Structure]]) -> TypeGuard[Sequence[FixedMove]]:
    return all(isinstance(move.structure, FixedElement) for move in passes)


def run(plane: np.ndarray, passes: Sequence[Move[Structure]]) -> np.ndarray:
    """Apply passes in turn, between two buffers. The result is never `plane` itself."""
    if not passes:
        return plane.copy()
    current, spare = plane, None
    if _all_fixed(passes):
        for group in steps(fuse(passes, plane)):
            result = stream(current, group, spare)
            current, spare = result, None if current is plane else current
    else:
        for structure, largest, scatter in steps(passes):
            result = structure.move(current, largest=largest, scatter=scatter, out=spare)
            current, spare = result, None if current is plane else current
    return current


def halo(passes: Iterable[FixedMove], ndim: int) -> tuple[int, ...]:
    """How far away a pixel can be and still change the result."""
    halos = [move.structure.halo for move in passes]
    return tuple(sum(each[axis] for each in halos) for axis in range(ndim))


def branches(sequence: str, dtype: np.dtype) -> list[list[str]]:
    """The order within a level: one, or for "balanced" the two that are averaged."""
    if choice(sequence, "sequence", get_args(SequenceName)) != "balanced":
        return [sequence.split("-")]
    if dtype.kind == "b":
        raise ValueError(MASK_CANNOT_BALANCE)
    return [["open", "close"], ["close", "open"]]


def balance(function: Callable[[Order], np.ndarray], orders: Sequence[Order]) -> np.ndarray:
    """The result of the one order, or the mean of the two."""
    results = [function(order) for order in steps(orders)]
    return results[0] if len(results) == 1 else midpoint(*results)


def schedule(
    order: list[str], count: int, *, efficient: bool = False, absorbing: bool = False
) -> list[tuple[str, int]]:
    """The operation and level of each step of an alternating sequential filter.

    With `absorbing` elements, steps that the next level makes redundant are left out: these are
    the reductions of Pei, Lai and Shih's equations 11, 12 and 17 to 20.
    """
    result = []
    for level in range(1, count + 1):
        is_reversed = efficient and level % 2 == 0
        names = [OPPOSITE[name] for name in order] if is_reversed else order
        if absorbing and level < count:
            names = names[: 1 if efficient else 2]
        result += [(name, level) for name in names]
    return result
