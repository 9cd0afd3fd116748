"""Guimarães and Leite's vanishings and marker rules, from the marks of a `Summary`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.dtypes import bits, to_keys
from ...core.reconstruction import Engine, reconstruct
from ...core.threads import in_flat_strips, parallel_map
from ...core.validation import number_pair, whole_number
from . import _doubts as doubts
from ._granulometry import Granulometry, Summary

# For each byte, the index of its n-th set bit, at column n - 1.
_NTH_BIT = np.argsort(
    1 - np.unpackbits(np.arange(256, dtype="u1")[:, None], 1, bitorder="little"), kind="stable"
).astype("u2")


def _vanishings(marks: np.ndarray) -> Iterator[np.ndarray]:
    """Rows of bits that are set where a level is marked and the next is not."""
    for row, here in enumerate(marks):
        following = here >> 1
        if row + 1 < len(marks):
            following |= marks[row + 1] << 7
        yield here & ~following


def vanishing_count(marks: np.ndarray) -> np.ndarray:
    """How often each pixel vanishes."""
    count = np.zeros(marks.shape[1], np.uint16)
    for row in _vanishings(marks):
        count += np.bitwise_count(row)
    return count


def vanishing_level(marks: np.ndarray, order: int | np.ndarray) -> np.ndarray:
    """The level at which each pixel vanishes for the `order`-th time, or 0."""
    level = np.zeros(marks.shape[1], np.uint16)
    left = np.broadcast_to(np.minimum(order, 1 << 14), level.shape).astype(np.int16)

    def find(strip: slice) -> None:
        for index, row in enumerate(_vanishings(marks[:, strip])):
            count, wanted = np.bitwise_count(row), left[strip]
            here = (wanted > 0) & (wanted <= count)
            level[strip][here] = _NTH_BIT[row[here], wanted[here] - 1] + (8 * index + 1)
            wanted -= count

    in_flat_strips(find, level.size)
    return level


def _marked(marks: np.ndarray, low: int, high: int) -> np.ndarray:
    """Where any residue from level `low` to `high` is positive."""
    wanted = max((1 << high) - (1 << low - 1), 0).to_bytes(len(marks), "little")
    found = np.zeros(marks.shape[1], np.uint8)
    for row, byte in zip(marks, wanted, strict=True):
        if byte:
            found |= row & byte
    return found > 0


def _within(values: np.ndarray, ends: tuple[int, int]) -> np.ndarray:
    return (values >= ends[0]) & (values <= ends[1])


@dataclass(frozen=True)
class Selection:
    """Which structures to keep. Sizes are levels, and ranges include both ends."""

    granulometry: Granulometry
    size: tuple[int, int] | None
    count: tuple[int, int] | None
    order: int | None
    maxima_only: bool

    @classmethod
    def checked(
        cls,
        granulometry: Granulometry,
        size: object,
        count: object,
        order: object,
        maxima_only: bool,
    ) -> Self:
        """From a user's arguments."""
        if count is not None and order is not None:
            raise ValueError(
                "count and order cannot be combined. Give size, count or order alone, "
                "or size with one of the other two."
            )
        if size is None and count is None and order is None:
            raise ValueError("Nothing is selected. Give a size, a count or an order.")
        levels = counts = None
        if size is not None:
            low, high = number_pair(size, "size", granulometry.family.count)
            if not max(low, 1) <= high <= granulometry.count:
                unit = granulometry.family.unit
                raise ValueError(
                    f"size {size} selects nothing that was measured. Give sizes from {unit:g} to "
                    f"the radius, {granulometry.count * unit:g}; or a larger radius."
                )
            levels = max(low, 1), high
        if count is not None:
            counts = number_pair(count, "count", whole_number)
        nth = None if order is None else whole_number(order, "order", low=1)
        return cls(granulometry, levels, counts, nth, maxima_only)

    def _sets(self, summary: Summary, ground: np.generic) -> tuple[np.ndarray, np.ndarray]:
        """The pixels to preserve and to eliminate."""
        marks = summary.marks
        if self.size and not (self.count or self.order):
            preserve = _marked(marks, *self.size)
            larger = _marked(marks, self.size[1] + 1, self.granulometry.count)
            return preserve, ~preserve & (larger | (summary.remainder.reshape(-1) != ground))
        count = vanishing_count(marks)
        preserve = _within(count, self.count) if self.count else count >= self.order
        eliminate = np.zeros_like(preserve) if self.count else ~preserve
        if self.size:
            preserve &= _within(vanishing_level(marks, self.order or count), self.size)
        return preserve, eliminate

    def apply(
        self, plane: np.ndarray, summary: Summary, remove: bool, engine: Engine
    ) -> np.ndarray:
        """The height of the selected structures, or with `remove` the plane without them."""
        dark = self.granulometry.dark
        ground = plane.max() if dark else plane.min()
        preserve, eliminate = (each.reshape(plane.shape) for each in self._sets(summary, ground))
        if self.maxima_only:
            from skimage.morphology import local_maxima

            preserve &= local_maxima(to_keys(plane, dark))
        kept, base = parallel_map(
            lambda chosen: reconstruct(
                np.where(chosen, plane, ground), plane, above=dark, engine=engine
            ),
            [preserve, eliminate & preserve.any()],
        )
        (np.maximum if dark else np.minimum)(base, kept, out=base)
        height = self.granulometry.lost(kept, base)
        if not doubts.notice_noise(plane, doubts.SELECT) and preserve.any() and not height.any():
            doubts.notice_lost()
        if not remove:
            return height
        if plane.dtype.kind == "f":
            with np.errstate(invalid="ignore", over="ignore"):
                return np.where(kept == plane, base, plane + height if dark else plane - height)
        return (np.add if dark else np.subtract)(bits(plane), bits(height)).view(plane.dtype)
