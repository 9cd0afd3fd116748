"""The spatially variant structuring function: a map gives each pixel one of several elements."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import kernels
from .dtypes import flat_input, key_codes, to_keys
from .elements import Custom, Element
from .levels import HALF, Levels, footprint_array, notice_no_pixel
from .limits import MOST_FOOTPRINTS, MOST_LEVELS
from .progress import steps
from .threads import parallel_map, strips


class Palette:
    """The elements that a map chooses from: the levels of a footprint, or a list of arrays."""

    def __init__(self, footprint: Any, spacing: tuple[float, ...]) -> None:
        self.ndim = len(spacing)
        self.levels: Levels | None = None
        self.listed: list[Element] = []
        if isinstance(footprint, list | tuple) and (
            not footprint or np.ndim(footprint[0]) >= self.ndim
        ):
            if not 1 <= len(footprint) <= MOST_FOOTPRINTS:
                raise ValueError(f"footprint must list 1 to {MOST_FOOTPRINTS:,} arrays.")
            arrays = [footprint_array(each, self.ndim) for each in footprint]
            self.listed = [Custom(each.shape, each.tobytes()) for each in arrays]
        else:
            self.levels = Levels(footprint, spacing)

    def __getitem__(self, index: int) -> Element:
        return self.levels(index) if self.levels else self.listed[index]

    def reach(self, top: int) -> tuple[int, ...]:
        """The reach of all elements up to an index."""
        reaches = [self[index].reach for index in ([top] if self.levels else range(top + 1))]
        return tuple(max(each) for each in zip(*reaches, strict=True))

    def top(self, low: float, high: float) -> int:
        """The largest index of a map, from its extremes, which are checked."""
        if np.isnan(low) or np.isnan(high):
            raise ValueError(
                "radii holds NaN or masked values. Replace them, for example with 0 to keep those "
                "pixels."
            )
        if low < 0:
            raise ValueError(f"radii holds negative values, down to {low:g}. Clip them to 0.")
        if self.levels is None and high >= len(self.listed):
            raise ValueError(
                f"radii is out of range: it reaches {high:g}, but the list of footprints has "
                f"indices 0 to {len(self.listed) - 1}."
            )
        if self.levels and high / self.levels.unit + HALF >= MOST_LEVELS + 1:
            raise ValueError(
                f"radii is out of range: it reaches {high:g}, over the limit of {MOST_LEVELS:,} "
                f"levels. Scale it to at most {MOST_LEVELS * self.levels.unit:g}."
            )
        top = int(self.indices(np.array([high]))[0])
        if self.levels and high > 0 and top == 0:
            notice_no_pixel("The largest radius", high, self.levels.unit)
        return top

    def indices(self, radii: np.ndarray) -> np.ndarray:
        """The index of each pixel's element, from checked radii."""
        if self.levels and (self.levels.unit != 1 or radii.dtype.kind == "f"):
            return np.asarray(np.divide(radii, self.levels.unit, dtype=float) + HALF, np.uint16)
        if radii.dtype.kind == "f" and (radii % 1).any():
            raise ValueError("radii must hold whole numbers when it indexes a list of footprints.")
        return radii.astype(np.uint16, copy=False)


def used_indices(indices: np.ndarray) -> list[int]:
    """The indices that occur in a map, in increasing order."""
    used = np.zeros(1 << 16, bool)
    kernels.variant.note_used(flat_input(indices), used)
    return np.flatnonzero(used).tolist()


def clip_keys(keys: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Turn the key of an empty set's extreme into that of the dtype's own extreme, in place."""
    if dtype.kind in "bf":
        top = key_codes(dtype, False)[2, 0]
        np.clip(
            keys, 0 if dtype.kind == "b" else to_keys(np.array([-np.inf], dtype))[0], top, out=keys
        )
    return keys


class Variant:
    """Gathers and scatters keys, with one pass for each element that the map uses.

    For chains that pass is only the step from the element before, so it does not grow with them.
    """

    def __init__(self, indices: np.ndarray, palette: Palette) -> None:
        self._indices, self._palette = flat_input(indices), palette
        self._used = used_indices(indices)

    def _merger(self, top: Any, largest: bool) -> Callable[[int, np.ndarray, np.ndarray], None]:
        pieces = [slice(*ends) for ends in strips(self._indices.size, self._indices.size)]
        flip = top.dtype.type(top * largest)

        def merge(index: int, keys: np.ndarray, result: np.ndarray) -> None:
            source, target, key = flat_input(keys), result.reshape(-1), np.uint16(index)
            parallel_map(
                lambda s: kernels.variant.merge(self._indices[s], key, source[s], flip, target[s]),
                pieces,
            )

        return merge

    def move(
        self, plane: np.ndarray, largest: bool, scatter: bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Gather or scatter the minimum or maximum key."""
        top = plane.dtype.type(np.iinfo(plane.dtype).max)
        merge, empty = self._merger(top, largest), 0 if largest else top
        result, spare = np.empty_like(plane) if out is None else out, np.empty_like(plane)
        result.fill(empty)
        levels = self._palette.levels
        if not (levels and levels.is_chain):
            for index in steps(self._used):
                element = self._palette[index]
                if scatter:
                    chosen = np.full_like(plane, empty)
                    merge(index, plane, chosen)
                    moved = element.move(chosen, largest, True, spare)
                    (np.maximum if largest else np.minimum)(result, moved, out=result)
                else:
                    merge(index, element.move(plane, largest, False, spare), result)
            return result

        links = [
            (index, levels.between(lower, index))
            for lower, index in zip([0, *self._used], self._used, strict=False)
        ]
        if scatter:
            # Horner's rule: the larger elements join first, and so take the more steps.
            for index, link in steps(links[::-1]):
                merge(index, plane, result)
                if index:
                    result, spare = link.move(result, largest, True, spare), result
            return result
        moved = plane
        for index, link in steps(links):
            if index:
                following = np.empty_like(plane) if moved is plane else moved
                moved, spare = link.move(moved, largest, False, spare), following
            merge(index, moved, result)
        return result
