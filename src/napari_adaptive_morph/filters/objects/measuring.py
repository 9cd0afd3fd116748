"""Measuring objects

From labels to a table.
"""

import math
from functools import partial

import numpy as np

from ...core.arrays import Image
from ...core.errors import Message, OtherFilter
from ...core.execution.measurement import Measurement, Table
from ...core.label_checks import check_not_negative, checked_labels
from ...core.missing import missing_in
from ...core.notices import notice
from ...core.validation import Axes, Spacing, companion, prepare
from ..declaration import Intensities, table_filter

_BYTES_PER_PIXEL = 64
# The size of a ball of radius 1, by the number of axes.
_UNIT_BALL = {1: 2, 2: math.pi, 3: 4 / 3 * math.pi}


def _numbered(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels, and each pixel's row among them. Small labels need no sorting."""
    if ids.size and ids.max() <= 4 * ids.size:
        ids = ids.astype(np.intp)
        present = np.bincount(ids) > 0
        return np.flatnonzero(present), (np.cumsum(present) - 1)[ids]
    return np.unique(ids, return_inverse=True)


def _intensities(values: np.ndarray, rows: np.ndarray, count: int) -> Table:
    if (missing := missing_in(values)) is not None:
        values, rows = values[~missing], rows[~missing]
    values = np.asarray(values, float)
    sums, pixels = np.bincount(rows, values, count), np.bincount(rows, minlength=count)
    highest = np.full(count, -np.inf)
    np.maximum.at(highest, rows, values)
    with np.errstate(invalid="ignore"):
        mean = sums / pixels
    return {"mean": mean, "sum": sums.astype(float), "max": np.where(pixels, highest, np.nan)}


def _measure(spacing: tuple[float, ...], labels: np.ndarray, *images: np.ndarray) -> Table:
    labels = np.ma.filled(labels, 0)
    check_not_negative(labels)
    places = np.nonzero(labels)
    names, rows = _numbered(labels[places])
    pixels = np.bincount(rows, minlength=len(names))
    area = pixels * float(math.prod(spacing))
    table = {
        "label": names.astype(np.uint64 if labels.dtype == np.uint64 else np.int64),
        "area": area,
        "radius": (area / _UNIT_BALL[labels.ndim]) ** (1 / labels.ndim),
    }
    on_border = np.zeros(len(names), bool)
    for letter, along, size, n in zip(
        "zyx"[-labels.ndim :], places, spacing, labels.shape, strict=True
    ):
        table[f"centre_{letter}"] = np.bincount(rows, along, len(names)) / pixels * size
        on_border[rows[(along == 0) | (along == n - 1)]] = True
    table["on_border"] = on_border
    for image in images:
        table |= _intensities(image[places], rows, len(names))
    return table


@table_filter
def measure_objects(
    labels: Image, image: Intensities | None = None, *, axes: Axes = None, spacing: Spacing = None
) -> Measurement:
    """Make a table of each object's size, place and brightness.

    Parameters
    ----------
    labels
        Whole numbers: 0 for the background, and another for each object.
    image
        The intensities to measure. In a recipe, by default those that the objects were found in.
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
    find_objects, clear_border, residues

    Examples
    --------
    >>> table = measure_objects(np.array([[1, 1, 0, 7]]), np.array([[4, 6, 0, 9]]), spacing=0.5)
    >>> table["label"], table["area"], table["mean"]
    (array([1, 7]), array([0.5 , 0.25]), array([5., 9.]))
    """
    images = () if image is None else (companion(image, labels, "image"),)
    labels, axes, spacing = prepare(labels, axes, spacing)
    checked_labels(labels)
    if labels.dtype.kind == "b":
        notice(
            Message(
                "A mask is measured as one object.",
                OtherFilter("tell its objects apart first", "find_objects"),
            )
        )
    return Measurement(partial(_measure, spacing), labels, axes, images, _BYTES_PER_PIXEL)
