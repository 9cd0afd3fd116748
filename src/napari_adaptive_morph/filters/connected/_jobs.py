"""The checks and the jobs that the connected filters share."""

import math
from collections.abc import Callable
from typing import get_args

import numpy as np

from ...core.arrays import Indexable
from ...core.execution.job import Job
from ...core.notices import notice
from ...core.trees.attributes import Attribute
from ...core.trees.component_tree import ComponentTree
from ...core.trees.connected import TreeFilter
from ...core.validation import choice, number, whole_number
from ..declaration import Polarity

# Peaks for a plane in which every pixel is a node. Wide pixels are ranked first.
_TREE_BYTES, _RANKING_BYTES = 48, 40
# What measuring each attribute adds, for each spatial axis.
ATTRIBUTE_BYTES = {"area": 0, "height": 8, "length": 12, "elongation": 56}


def checked_connectivity(connectivity: object, axes: tuple[int, ...]) -> int:
    """From 1 to the number of spatial axes."""
    return whole_number(connectivity, "connectivity", low=1, high=len(axes))


def is_dark(polarity: object) -> bool:
    """Whether a polarity asks for the dark components."""
    return choice(polarity, "polarity", get_args(Polarity)) == "dark"


def in_pixels(area: object, name: str, spacing: tuple[float, ...]) -> float:
    """An area or volume as a number of pixels, which need not be whole."""
    size, pixel = number(area, name), math.prod(spacing)
    if 0 < size < pixel and not math.isclose(size, pixel):
        notice(
            f"{name} {size:g} is less than one pixel, which has {pixel:g}, so nothing is that "
            "small. Check that it is in the unit of the pixel size."
        )
    return size / pixel


def checked_range(
    attribute: str, minimum: float | None, maximum: float | None, spacing: tuple[float, ...]
) -> tuple[float | None, float | None]:
    """The bounds of an attribute. Those of an area are converted to pixels."""
    choice(attribute, "attribute", get_args(Attribute))
    low = None if minimum is None else number(minimum, "minimum")
    high = None if maximum is None else number(maximum, "maximum")
    if low is not None and high is not None and low > high:
        raise ValueError(
            f"minimum ({low:g}) is above maximum ({high:g}), so nothing would be kept. Swap them, "
            "or leave one out."
        )
    if attribute != "area":
        return low, high
    return low and in_pixels(low, "minimum", spacing), high and in_pixels(high, "maximum", spacing)


def tree_bytes(image: Indexable) -> int:
    """The peak memory of a tree and a filter on it, for each pixel."""
    return _TREE_BYTES + _RANKING_BYTES * (image.dtype.itemsize > 2)


def tree_job(
    select: Callable[[ComponentTree], np.ndarray],
    image: Indexable,
    connectivity: int,
    *,
    dark: bool = False,
    dtype: np.dtype | None = None,
    extra_bytes: int = 0,
) -> Job:
    """The job that builds each plane's tree, and selects from it."""
    function = TreeFilter(select, connectivity, dark)
    return Job(function, bytes_per_pixel=tree_bytes(image) + extra_bytes, dtype=dtype)
