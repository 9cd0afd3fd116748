"""The columns of one plane's table."""

import math

import numpy as np

from ... import kernels
from ...core.errors import Message, OtherFilter
from ...core.execution.measurement import Table
from ...core.notices import notice
from ...core.objects import UNIT_BALL, Objects
from ...core.trees.component_tree import ComponentTree

# In the order of `kernels.measuring.summarise`.
STATISTICS = ("mean", "sum", "min", "max", "median", "std")


def objects_of(plane: np.ndarray) -> Objects:
    """Those of a plane, with a notice if it is a mask."""
    objects = Objects(plane)
    if len(objects.labels) == 1:
        parts = len(ComponentTree(np.ma.filled(plane, 0) != 0, plane.ndim).parents) - 1
        if plane.dtype == bool or parts > 1 or (plane.itemsize, objects.labels[0]) == (1, 255):
            cure = OtherFilter("tell its objects apart first", "find_objects")
            notice(Message("A mask is measured as one object.", cure))
    return objects


def sizes_and_places(objects: Objects, spacing: tuple[float, ...]) -> Table:
    """The columns that every table has."""
    ndim, area = len(spacing), objects.areas * float(math.prod(spacing))
    centres = zip("zyx"[-ndim:], objects.centres, spacing, strict=True)
    return {
        "label": objects.labels.astype(np.uint64 if objects.dtype == np.uint64 else np.int64),
        "area": area,
        "radius": (area / UNIT_BALL[ndim]) ** (1 / ndim),
        **{f"centre_{letter}": centre * size for letter, centre, size in centres},
        "on_border": objects.touch_border(range(ndim)),
    }


def intensities(
    objects: Objects, image: np.ndarray, *, in_full: bool, counted: np.ndarray | None = None
) -> Table:
    """The `STATISTICS` without missing pixels. The last two are NaN unless `in_full`.

    `counted` says for each of the objects' pixels whether it counts.
    """
    values = np.ma.filled(image.reshape(-1)[objects.pixels].astype(float), np.nan)
    if counted is not None:
        values[~counted] = np.nan
    out = np.full((len(STATISTICS), len(objects.labels)), np.nan)
    kernels.measuring.summarise(values, np.r_[0, np.cumsum(objects.areas)], in_full, out)
    return dict(zip(STATISTICS, out, strict=True))


def counts(objects: Objects, labels: np.ndarray, children: np.ndarray) -> np.ndarray:
    """How many children have most of their pixels in each object; at a tie, in the higher one."""
    young, count = objects_of(children), len(objects.labels) + 1
    under = np.ma.filled(labels.reshape(-1)[young.pixels], 0)
    # The background is parent 0.
    parents = np.searchsorted(objects.labels, under, side="right")
    pairs = np.repeat(np.arange(len(young.labels)), young.areas) * count + parents
    pairs, pixels = np.unique(pairs, return_counts=True)
    child, parent = np.divmod(pairs, count)
    order = np.lexsort((parent, pixels, child))
    is_best = np.diff(child[order], append=-1) != 0
    return np.bincount(parent[order][is_best], minlength=count)[1:]
