"""Component trees that are kept from one call to the next, as a slider needs them."""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from ..dtypes import bits
from ..execution.plan import Plan
from .component_tree import ComponentTree
from .connected import TreeFilter

# One for each colour of a slice. A larger plane is not worth its memory.
_MOST_TREES, _MOST_PIXELS = 4, 1 << 24


class KeptTrees:
    """The trees of the last few planes. Each is found by its pixels, so none can be out of date."""

    def __init__(self) -> None:
        self._kept: deque[tuple[object, np.ndarray, ComponentTree]] = deque(maxlen=_MOST_TREES)

    def clear(self) -> None:
        """Free their memory."""
        self._kept.clear()

    def _filter(self, function: TreeFilter, plane: np.ndarray) -> np.ndarray:
        if plane.size > _MOST_PIXELS:
            return function(plane)
        kind = function.connectivity, function.dark, plane.dtype
        for kept_kind, pixels, tree in self._kept.copy():
            if kept_kind == kind and np.array_equal(pixels, bits(plane)):
                return function.select(tree)
        tree = function.tree(plane)
        self._kept.append((kind, bits(plane).copy(), tree))
        return function.select(tree)

    def used_in(self, plan: Plan) -> Plan:
        """The same plan, which takes its trees from here if it works on one for each plane."""
        if not isinstance(plan.job.function, TreeFilter):
            return plan
        job = replace(plan.job, function=partial(self._filter, plan.job.function))
        return Plan(job, plan.image, plan.axes)
