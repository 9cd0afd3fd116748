"""Measuring objects

From labels to a table.
"""

import math
from collections.abc import Mapping
from functools import partial
from itertools import takewhile

import numpy as np

from ...core.arrays import Image, Indexable, is_lazy
from ...core.execution.measurement import Measurement, Table
from ...core.label_checks import checked_labels
from ...core.objects import Objects
from ...core.validation import Axes, Spacing, companion, prepare
from ..declaration import Companion, Grey, Intensities, table_filter
from . import _columns
from ._shapes import shapes

_BYTES_PER_PIXEL = 64

Planes = dict[str, Indexable]


def _named(arrays: object, kind: str, labels: Image) -> dict[str, Indexable]:
    """Checked companions by their names."""
    arrays = {} if arrays is None else arrays
    if not isinstance(arrays, Mapping) or not all(isinstance(n, str) and n for n in arrays):
        raise TypeError(f"{kind} must be a dict that gives each array a name for its columns.")
    return {name: companion(own, labels, f"{name!r} in {kind}") for name, own in arrays.items()}


def _own_columns(
    spacing: tuple[float, ...],
    shape: bool,
    images: list[Indexable],
    channels: Planes,
    parts: Planes,
    objects: Objects,
) -> Table:
    """The columns of some objects that need no other objects."""
    table = _columns.sizes_and_places(objects, spacing)
    for image in images:
        own = _columns.intensities(objects, objects.values_in(image), in_full=False)
        table |= {name: own[name] for name in ("mean", "sum", "max")}
    table |= shapes(objects, spacing) if shape else {}
    values = {name: objects.values_in(plane) for name, plane in channels.items()}

    def add_statistics(name: str, counted: np.ndarray) -> None:
        own = _columns.intensities(objects, counted, in_full=True)
        table.update({f"{statistic}_{name}": column for statistic, column in own.items()})

    for name, counted in values.items():
        add_statistics(name, counted)
    for part, plane in parts.items():
        inside = np.nan_to_num(objects.values_in(plane)) != 0
        pixels = np.add.reduceat(inside, np.cumsum(objects.areas) - objects.areas, dtype=np.int64)
        table[f"area_{part}"] = pixels * float(math.prod(spacing))
        for name, counted in values.items():
            add_statistics(f"{name}_{part}", np.where(inside, counted.astype(float), np.nan))
    return table


def _measure(
    spacing: tuple[float, ...],
    shape: bool,
    names: list[list[str]],
    labels: Indexable,
    *others: Indexable,
) -> Table:
    """The `others` are the channels, the children and the parts of those `names`, and any image."""
    # Each thread would otherwise make its own copy of a plane that is not contiguous.
    rest = (x if is_lazy(x) else np.require(x, requirements="C") for x in others)
    channels, children, parts = ({name: next(rest) for name in own} for own in names)
    objects, images = _columns.objects_of(labels), list(rest)
    measure = partial(_own_columns, spacing, shape, images, channels, parts)
    table = objects.table(measure, *images, *channels.values(), *parts.values())
    counts = {f"count_{name}": _columns.counts(objects, own) for name, own in children.items()}
    # The counts stand before the columns of the parts.
    areas = {f"area_{name}" for name in parts}
    return dict(takewhile(lambda column: column[0] not in areas, table.items())) | counts | table


@table_filter(takes_labels=True)
def measure_objects(
    labels: Image,
    image: Intensities | None = None,
    *,
    shape: bool = False,
    channels: Mapping[str, Grey] | None = None,
    children: Mapping[str, Companion] | None = None,
    parts: Mapping[str, Companion] | None = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Measurement:
    """Make a table of each object's size, place, shape and brightness.

    Parameters
    ----------
    labels
        Whole numbers: 0 for the background, and another for each object.
    image
        The intensities to measure. In a recipe, by default those that the objects were found in.
    shape
        Add the perimeter, circularity, major_axis, minor_axis, elongation, feret, solidity and
        on_side.
    channels
        Further images by name. Each adds its mean, sum, min, max, median and std, as in mean_GFP.
    children
        Other labels by name. Each adds how many of them an object holds, as in count_foci. A child
        belongs where most of its pixels are; at a tie, to the larger number.
    parts
        Masks or labels by name, such as the nuclei of cells. Each adds the area and the channels'
        statistics of each object's pixels that lie in it, as in area_nuclei and mean_GFP_nuclei.
    spacing
        The pixel size along each spatial axis, which gives the table its unit. By default 1.

    Returns
    -------
    table : dict of ndarray
        Columns for ``pandas.DataFrame``, with a row for each label in each plane: ``axis_N`` for
        each axis that indexes planes; ``label``; ``area``, which in 3D is a volume; the ``radius``
        of a disk or ball of that size; ``centre_z``, ``centre_y`` and ``centre_x``; and
        ``on_border``, where the image's edge may have cut the object. With an image also ``mean``,
        ``sum`` and ``max``, without missing pixels.

    See Also
    --------
    select_objects, find_nuclei, residues

    Examples
    --------
    >>> table = measure_objects(np.array([[1, 1, 0, 7]]), np.array([[4, 6, 0, 9]]), spacing=0.5)
    >>> table["label"], table["area"], table["mean"]
    (array([1, 7]), array([0.5 , 0.25]), array([5., 9.]))
    """
    images = () if image is None else (companion(image, labels, "image"),)
    planes, young = _named(channels, "channels", labels), _named(children, "children", labels)
    regions = _named(parts, "parts", labels)
    _columns.check_names(planes, regions)
    labels, axes, spacing = prepare(labels, axes, spacing)
    others = (*planes.values(), *map(checked_labels, young.values()), *regions.values(), *images)
    measure = partial(_measure, spacing, bool(shape), [[*planes], [*young], [*regions]])
    return Measurement(measure, checked_labels(labels), axes, others, _BYTES_PER_PIXEL)
