"""The spatially variant structuring function: a map gives each pixel one of several elements."""

from collections.abc import Callable

import numpy as np

from ... import kernels
from ...core.dtypes import flat_input, key_codes, to_keys
from ...core.footprints.families import ElementTable
from ...core.minmax.structure import Structure
from ...core.progress import steps
from ...core.threads import parallel_map, strips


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


class Variant(Structure):
    """Gathers and scatters keys, with one pass for each element that the map uses.

    For chains that pass is only the step from the element before, so it does not grow with them.
    """

    def __init__(self, indices: np.ndarray, elements: ElementTable) -> None:
        self._indices, self._elements = flat_input(indices), elements
        self._used = used_indices(indices)

    def _merger(
        self, top: np.integer, largest: bool
    ) -> Callable[[int, np.ndarray, np.ndarray], None]:
        shares = [slice(*ends) for ends in strips(self._indices.size, self._indices.size)]
        flip = top.dtype.type(top * largest)

        def merge(index: int, keys: np.ndarray, result: np.ndarray) -> None:
            source, target, key = flat_input(keys), result.reshape(-1), np.uint16(index)
            parallel_map(
                lambda s: kernels.variant.merge(self._indices[s], key, source[s], flip, target[s]),
                shares,
            )

        return merge

    def move(
        self, plane: np.ndarray, *, largest: bool, scatter: bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Gather or scatter the minimum or maximum key."""
        top = plane.dtype.type(np.iinfo(plane.dtype).max)
        merge, empty = self._merger(top, largest), 0 if largest else top
        result, spare = np.empty_like(plane) if out is None else out, np.empty_like(plane)
        result.fill(empty)
        family = self._elements.family
        if not (family and family.is_chain):
            for index in steps(self._used):
                element = self._elements[index]
                if scatter:
                    chosen = np.full_like(plane, empty)
                    merge(index, plane, chosen)
                    moved = element.move(chosen, largest=largest, scatter=True, out=spare)
                    (np.maximum if largest else np.minimum)(result, moved, out=result)
                else:
                    merge(
                        index,
                        element.move(plane, largest=largest, scatter=False, out=spare),
                        result,
                    )
            return result

        links = [
            (index, family.between(lower, index))
            for lower, index in zip([0, *self._used], self._used, strict=False)
        ]
        if scatter:
            # Horner's rule: the larger elements join first, and so take the more steps.
            for index, link in steps(links[::-1]):
                merge(index, plane, result)
                if index:
                    result, spare = (
                        link.move(result, largest=largest, scatter=True, out=spare),
                        result,
                    )
            return result
        moved = plane
        for index, link in steps(links):
            if index:
                following = np.empty_like(plane) if moved is plane else moved
                moved, spare = (
                    link.move(moved, largest=largest, scatter=False, out=spare),
                    following,
                )
            merge(index, moved, result)
        return result
