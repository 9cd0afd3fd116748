"""Measuring objects

Keeping objects by a column of their table.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal, get_args

import numpy as np

from ...core.arrays import Image, Indexable
from ...core.errors import Message, Setting
from ...core.execution.measurement import Table
from ...core.execution.plan import Plan
from ...core.label_checks import checked_labels
from ...core.objects import Objects
from ...core.run_planes import RunPlane, job_on_runs
from ...core.validation import Axes, Spacing, choice, companion, number, prepare
from ..declaration import Companion, Intensities, Role, SignedBound, image_filter
from . import _columns
from ._shapes import shapes

Column = Literal[
    "label", "area", "radius", "centre_z", "centre_y", "centre_x", "on_border",
    "perimeter", "circularity", "major_axis", "minor_axis", "elongation", "feret", "solidity",
    "on_side", "mean", "sum", "min", "max", "median", "std", "count",
]  # fmt: skip
_LENGTHS = "radius centre_z centre_y centre_x perimeter major_axis minor_axis feret"
_SIZE_ROLES = {"area": Role.AREA} | dict.fromkeys(_LENGTHS.split(), Role.LENGTH)
# Rounding must not move a value off a bound that it meets.
_SLACK = 1e-12


def is_within(values: np.ndarray, minimum: float | None, maximum: float | None) -> np.ndarray:
    """Which values lie in an inclusive range. A missing one lies in none."""
    low, high = -math.inf if minimum is None else minimum, math.inf if maximum is None else maximum
    if values.dtype.kind == "f":
        low, high = low - _SLACK * abs(low), high + _SLACK * abs(high)
    return (values >= low) & (values <= high)


@image_filter(
    output="labels",
    takes_labels=True,
    bound_role=lambda arguments: _SIZE_ROLES.get(arguments["column"]),
)
def select_objects(
    labels: Image,
    column: Column,
    *,
    minimum: SignedBound | None = None,
    maximum: SignedBound | None = None,
    image: Intensities | None = None,
    children: Companion | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Keep the objects whose size, shape or brightness lies in a range.

    Parameters
    ----------
    labels
        Whole numbers: 0 for the background, and another for each object.
    column
        One of `measure_objects`. In on_border and on_side, 1 is true and 0 is false.
    minimum, maximum
        The inclusive range that is kept; either end may be left out.
    image
        The intensities for mean, sum, min, max, median and std. In a recipe, by default those that
        the objects were found in.
    children
        The labels whose number within each object is its count.
    spacing
        The pixel size along each spatial axis, which gives sizes their unit. By default 1.

    Returns
    -------
    selected : ndarray
        Of the shape and dtype of `labels`. Objects keep their numbers.

    See Also
    --------
    measure_objects, attribute_filter, clear_border

    Examples
    --------
    >>> select_objects(np.array([3, 3, 3, 0, 8, 5, 5]), "area", minimum=2)
    array([3, 3, 3, 0, 0, 5, 5])
    """
    given = labels
    labels, axes, spacing = prepare(labels, axes, spacing)
    labels = checked_labels(labels)
    absent = ("centre_z", "centre_y")[: 3 - len(axes)]
    choice(column, "column", [name for name in get_args(Column) if name not in absent])
    low = -math.inf if minimum is None else number(minimum, "minimum", low=-math.inf)
    high = math.inf if maximum is None else number(maximum, "maximum", low=-math.inf)
    if low > high:
        raise ValueError(
            f"minimum ({low:g}) is above maximum ({high:g}), so nothing would be kept. Swap them, "
            "or leave one out."
        )
    others = []
    if column == "count" or column in _columns.STATISTICS:
        name, other = ("children", children) if column == "count" else ("image", image)
        if other is None:
            cure = Setting("say what to measure", name)
            raise ValueError(Message(f"The column {column} needs a second image.", cure))
        other = companion(other, given, name)
        others.append(checked_labels(other) if column == "count" else other)

    def measure(other: Sequence[Indexable], some: Objects) -> Table:
        if other:
            return _columns.intensities(some, some.values_in(other[0]), in_full=True)
        table = _columns.sizes_and_places(some, spacing)
        return table if column in table else shapes(some, spacing)

    def select(plane: Indexable, *other: Indexable) -> RunPlane:
        objects = _columns.objects_of(plane)
        if column == "count":
            values = _columns.counts(objects, other[0])
        else:
            values = objects.table(partial(measure, other), *other)[column]
        return objects.only(is_within(values, low, high))

    return Plan(job_on_runs(select, sees_missing=True), labels, axes, *others)
