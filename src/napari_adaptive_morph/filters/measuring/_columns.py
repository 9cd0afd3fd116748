"""The columns of one plane's table."""

import itertools
import math
from collections.abc import Collection
from functools import partial

import numpy as np

from ... import kernels
from ...core.arrays import Indexable
from ...core.errors import Message, OtherFilter
from ...core.execution.measurement import Table
from ...core.notices import notice
from ...core.objects import UNIT_BALL, Objects
from ...core.run_planes import RunPlane

# In the order of `kernels.measuring.summarise`.
STATISTICS = ("mean", "sum", "min", "max", "median", "std")


def check_names(channels: Collection[str], parts: Collection[str]) -> None:
    """Refuse channels and parts whose statistics would share their columns."""
    meanings = {name: f"the channel {name!r}" for name in channels}
    for part, channel in itertools.product(parts, channels):
        name, meaning = f"{channel}_{part}", f"the channel {channel!r} in the part {part!r}"
        if name in meanings:
            raise ValueError(
                f"mean_{name} would be the column of both {meanings[name]} and {meaning}. Give "
                "one of them another name."
            )
        meanings[name] = meaning


def objects_of(plane: Indexable) -> Objects:
    """Those of a plane, with a notice if it is a mask."""
    objects = Objects(runs := RunPlane.of(plane))
    if len(objects.labels) == 1:
        is_white = (runs.dtype.itemsize, objects.labels[0]) == (1, 255)
        if runs.dtype == bool or is_white or runs.components(plane.ndim).values.max() > 1:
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


def intensities(objects: Objects, values: np.ndarray, *, in_full: bool) -> Table:
    """The `STATISTICS` of the objects' values, without NaN. The last two only `in_full`."""
    out = np.full((len(STATISTICS), len(objects.labels)), np.nan)
    ends = np.r_[0, np.cumsum(objects.areas)]
    kernels.measuring.summarise(values.astype(float), ends, in_full, out)
    return dict(zip(STATISTICS, out, strict=True))


def _parents(labels: Indexable, children: Objects) -> Table:
    """The label, or 0, that has most of each child's pixels; at a tie, the higher one."""
    under = children.values_in(labels)
    known, parents = np.unique(under, return_inverse=True)
    pairs = np.repeat(np.arange(len(children.labels)), children.areas) * len(known) + parents
    pairs, pixels = np.unique(pairs, return_counts=True)
    child, parent = np.divmod(pairs, max(len(known), 1))
    order = np.lexsort((parent, pixels, child))
    is_best = np.diff(child[order], append=-1) != 0
    return {"parent": known[parent[order][is_best]]}


def counts(objects: Objects, children: Indexable) -> np.ndarray:
    """How many children belong to each object."""
    numbered = objects.relabelled(np.arange(1, len(objects.labels) + 1, dtype=np.uint32))
    parents = objects_of(children).table(partial(_parents, numbered))["parent"]
    return np.bincount(parents, minlength=len(objects.labels) + 1)[1:]
