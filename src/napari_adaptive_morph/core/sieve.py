"""The openings of one plane at growing levels, and what is lost between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .dtypes import difference, difference_dtype
from .levels import Levels
from .progress import steps
from .sequences import moves, run
from .threads import bands, in_pieces, parallel_map


def sum_dtype(dtype: np.dtype) -> np.dtype:
    """A dtype in which a plane's residues can be summed: exactly, for integers up to 32 bits."""
    return np.dtype(float if dtype.kind == "f" or dtype.itemsize == 8 else np.int64)


class Summary(NamedTuple):
    """All that selections need, in far less memory than the stack."""

    # Bit (k - 1) % 8 of row (k - 1) // 8 is set where residue k is positive. Pixels are flat.
    marks: np.ndarray
    remainder: np.ndarray
    spectrum: np.ndarray
    remainder_sum: float


@dataclass(frozen=True)
class Sieve:
    """The openings at levels 1 to `count`, or for `dark` structures the closings."""

    levels: Levels
    count: int
    dark: bool

    @property
    def reach(self) -> tuple[int, ...]:
        """How far away a pixel can be and still change a residue."""
        return tuple(2 * radius for radius in self.levels(self.count).reach)

    def lost(
        self, before: np.ndarray, after: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """The residue between two openings."""
        return difference(after, before, out) if self.dark else difference(before, after, out)

    def volume(self, opened: np.ndarray, where: slice | np.ndarray) -> float:
        """The sum of some pixels of a flat opening, counted from its ground."""
        ground, chosen = opened.max() if self.dark else opened.min(), opened[where]
        sums = in_pieces(
            lambda piece: self.lost(chosen[piece], ground).sum(dtype=float), len(chosen)
        )
        return float(sum(sums))

    def walk(self, plane: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each level with the flat openings before and at it. Their memory is used again."""
        spare: list[np.ndarray] = []
        eroded = before = plane
        for level in steps(range(1, self.count + 1)):
            element = self.levels(level)
            source, step = (
                (eroded, self.levels.between(level - 1, level))
                if self.levels.is_chain
                else (plane, element)
            )
            used, eroded = (
                eroded,
                step.move(source, self.dark, False, spare.pop() if spare else None),
            )
            after = element.move(eroded, not self.dark, True, None if used is plane else used)
            if not self.levels.is_chain:
                # Other elements do not absorb smaller ones, and residues would go negative.
                (np.maximum if self.dark else np.minimum)(after, before, out=after)
            yield level, before.reshape(-1), after.reshape(-1)
            spare, before = [] if before is plane else [before], after

    def opened(self, plane: np.ndarray, wanted: list[int]) -> list[np.ndarray]:
        """The openings at some levels."""
        if self.levels.is_chain:
            name = "close" if self.dark else "open"
            return [run(plane, moves([(name, self.levels(level))])) for level in steps(wanted)]
        found = {
            k: after.reshape(plane.shape).copy() for k, _, after in self.walk(plane) if k in wanted
        }
        return [found[level] if level else plane.copy() for level in wanted]

    def stack(self, plane: np.ndarray) -> np.ndarray:
        """All the residues."""
        stack = np.empty((self.count, *plane.shape), difference_dtype(plane.dtype))

        def sift(band: tuple[slice, slice, slice]) -> None:
            own, wide, inner = band
            for level, *pair in self.walk(plane[wide]):
                before, after = (each.reshape(plane[wide].shape)[inner] for each in pair)
                self.lost(before, after, stack[level - 1, own])

        parallel_map(sift, bands(plane.shape, self.reach[0]))
        return stack

    def summary(self, plane: np.ndarray, missing: np.ndarray | None = None) -> Summary:
        """Sieve a plane. `missing` pixels are left out of the spectrum."""
        marks = np.zeros((-(-self.count // 8), plane.size), np.uint8)
        spectrum = np.zeros(self.count, sum_dtype(plane.dtype))

        def record(piece: slice) -> Any:
            residue = self.lost(before[piece], after[piece])
            row, bit = divmod(level - 1, 8)
            marks[row, piece] |= (residue > 0).view(np.uint8) * np.uint8(1 << bit)
            if missing is not None:
                residue[missing.reshape(-1)[piece]] = 0
            return residue.sum(dtype=spectrum.dtype)

        after = plane.copy() if self.count == 0 else plane
        for level, before, after in self.walk(plane):  # noqa: B007
            spectrum[level - 1] = sum(in_pieces(record, plane.size))
        valid = slice(None) if missing is None else ~missing.reshape(-1)
        remainder_sum = self.volume(after.reshape(-1), valid)
        return Summary(marks, after.reshape(plane.shape), spectrum, remainder_sum)

    def size_map(self, plane: np.ndarray) -> np.ndarray:
        """The radius of each pixel's largest residue: the smallest on a tie, and 0 with none."""
        largest = np.zeros(plane.size, difference_dtype(plane.dtype))
        best = np.zeros(plane.size, np.uint16)

        def compare(piece: slice) -> None:
            residue = self.lost(before[piece], after[piece])
            np.maximum(best[piece], (residue > largest[piece]) * np.uint16(level), out=best[piece])
            np.maximum(largest[piece], residue, out=largest[piece])

        for level, before, after in self.walk(plane):  # noqa: B007
            in_pieces(compare, plane.size)
        return (best * float(self.levels.unit)).reshape(plane.shape)
