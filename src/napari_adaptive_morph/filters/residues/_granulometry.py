"""The openings of one plane at growing levels, and what is lost between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...core.dtypes import difference, difference_dtype, flat_input
from ...core.footprints.families import FootprintFamily
from ...core.progress import steps
from ...core.sequences import moves, run
from ...core.threads import haloed_strips, in_flat_strips, in_row_strips, parallel_map


def sum_dtype(dtype: np.dtype) -> np.dtype:
    """A dtype in which a plane's residues can be summed: exactly, for integers up to 32 bits."""
    return np.dtype(float if dtype.kind == "f" or dtype.itemsize == 8 else np.int64)


def _marked(high: np.ndarray, low: np.ndarray, bit: np.uint8, marks: np.ndarray) -> int:
    """The sum of a flat residue of integers, whose pixels get a bit in `marks`."""

    def mark(part: slice) -> int:
        return kernels.residues.mark(high[part], low[part], bit, marks[part])

    return sum(in_row_strips(mark, marks.shape))


class Summary(NamedTuple):
    """All that selections need, in far less memory than the stack."""

    # Bit (k - 1) % 8 of row (k - 1) // 8 is set where residue k is positive. Pixels are flat.
    marks: np.ndarray
    remainder: np.ndarray
    spectrum: np.ndarray
    remainder_sum: float


@dataclass(frozen=True)
class Granulometry:
    """The openings at levels 1 to `count`, or for `dark` structures the closings."""

    family: FootprintFamily
    count: int
    dark: bool

    @property
    def halo(self) -> tuple[int, ...]:
        """How far away a pixel can be and still change a residue."""
        return tuple(2 * radius for radius in self.family(self.count).halo)

    def lost(
        self, before: np.ndarray, after: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """The residue between two openings."""
        return difference(after, before, out) if self.dark else difference(before, after, out)

    def volume(self, opened: np.ndarray, where: slice | np.ndarray) -> float:
        """The sum of some pixels of a flat opening, counted from its ground."""
        ground, chosen = opened.max() if self.dark else opened.min(), opened[where]
        sums = in_flat_strips(
            lambda strip: self.lost(chosen[strip], ground).sum(dtype=float), len(chosen)
        )
        return float(sum(sums))

    def walk(self, plane: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each level with the flat openings before and at it. Their memory is used again."""
        spare: list[np.ndarray] = []
        eroded = before = plane
        for level in steps(range(1, self.count + 1)):
            element = self.family(level)
            source, step = (
                (eroded, self.family.between(level - 1, level))
                if self.family.is_chain
                else (plane, element)
            )
            used, eroded = (
                eroded,
                step.move(
                    source, largest=self.dark, scatter=False, out=spare.pop() if spare else None
                ),
            )
            after = element.move(
                eroded, largest=not self.dark, scatter=True, out=None if used is plane else used
            )
            if not self.family.is_chain:
                # Other elements do not absorb smaller ones, and residues would go negative.
                (np.maximum if self.dark else np.minimum)(after, before, out=after)
            yield level, before.reshape(-1), after.reshape(-1)
            spare, before = [] if before is plane else [before], after

    def opened(self, plane: np.ndarray, wanted: list[int]) -> list[np.ndarray]:
        """The openings at some levels."""
        if self.family.is_chain:
            name = "close" if self.dark else "open"
            return [run(plane, moves([(name, self.family(level))])) for level in steps(wanted)]
        found = {
            k: after.reshape(plane.shape).copy() for k, _, after in self.walk(plane) if k in wanted
        }
        return [found[level] if level else plane.copy() for level in wanted]

    def stack(self, plane: np.ndarray) -> np.ndarray:
        """All the residues."""
        stack = np.empty((self.count, *plane.shape), difference_dtype(plane.dtype))

        def fill(strip: tuple[slice, slice, slice]) -> None:
            own, wide, inner = strip
            for level, *pair in self.walk(plane[wide]):
                before, after = (each.reshape(plane[wide].shape)[inner] for each in pair)
                self.lost(before, after, stack[level - 1, own])

        parallel_map(fill, haloed_strips(plane.shape, self.halo[0]))
        return stack

    def summary(self, plane: np.ndarray, missing: np.ndarray | None = None) -> Summary:
        """Measure a plane at every level. `missing` pixels are left out of the spectrum."""
        marks = np.zeros((-(-self.count // 8), plane.size), np.uint8)
        if missing is None and self.count and sum_dtype(plane.dtype).kind == "i":
            remainder, spectrum = self._measure_by_strips(plane, marks)
        else:
            remainder, spectrum = self._measure_by_levels(plane, missing, marks)
        valid = slice(None) if missing is None else ~missing.reshape(-1)
        return Summary(marks, remainder, spectrum, self.volume(remainder.reshape(-1), valid))

    def _measure_by_strips(
        self, plane: np.ndarray, marks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The remainder and the spectrum. Each strip goes through all levels, and waits for none.

        The strips depend on the threads, so this is for sums that are exact.
        """
        remainder, row = np.empty(plane.shape, plane.dtype), plane.size // len(plane)
        numbers = np.dtype(np.uint8) if plane.dtype.kind == "b" else plane.dtype

        def measure(strip: tuple[slice, slice, slice]) -> list[int]:
            own, wide, inner = strip
            own_marks = marks[:, own.start * row : own.stop * row]
            pixels, sums = slice(inner.start * row, inner.stop * row), []
            for level, before, after in self.walk(plane[wide]):
                pair = (after, before) if self.dark else (before, after)
                high, low = (flat_input(each[pixels].view(numbers)) for each in pair)
                byte, bit = divmod(level - 1, 8)
                sums.append(_marked(high, low, np.uint8(1 << bit), own_marks[byte]))
            remainder[own] = after[pixels].reshape(-1, *plane.shape[1:])
            return sums

        sums = parallel_map(measure, haloed_strips(plane.shape, self.halo[0]))
        return remainder, np.array(sums, np.int64).sum(axis=0)

    def _measure_by_levels(
        self, plane: np.ndarray, missing: np.ndarray | None, marks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The remainder and the spectrum, summed in an order that threads cannot change."""
        spectrum = np.zeros(self.count, sum_dtype(plane.dtype))

        def record(strip: slice) -> np.number:
            residue = self.lost(before[strip], after[strip])
            row, bit = divmod(level - 1, 8)
            marks[row, strip] |= (residue > 0).view(np.uint8) * np.uint8(1 << bit)
            if missing is not None:
                residue[missing.reshape(-1)[strip]] = 0
            return residue.sum(dtype=spectrum.dtype)

        after = plane.copy() if self.count == 0 else plane
        for level, before, after in self.walk(plane):  # noqa: B007
            spectrum[level - 1] = sum(in_flat_strips(record, plane.size))
        return after.reshape(plane.shape), spectrum

    def size_map(self, plane: np.ndarray) -> np.ndarray:
        """The radius of each pixel's largest residue: the smallest on a tie, and 0 with none."""
        largest = np.zeros(plane.size, difference_dtype(plane.dtype))
        best = np.zeros(plane.size, np.uint16)

        def compare(strip: slice) -> None:
            residue = self.lost(before[strip], after[strip])
            np.maximum(best[strip], (residue > largest[strip]) * np.uint16(level), out=best[strip])
            np.maximum(largest[strip], residue, out=largest[strip])

        for level, before, after in self.walk(plane):  # noqa: B007
            in_flat_strips(compare, plane.size)
        return (best * float(self.family.unit)).reshape(plane.shape)
