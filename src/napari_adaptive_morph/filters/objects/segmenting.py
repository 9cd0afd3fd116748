"""Finding objects

From grey levels to a mask, or to labels.
"""

import math
from functools import partial
from typing import get_args

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import is_mask
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.notices import notice
from ...core.validation import Axes, Spacing, number, prepare
from ..connected import in_pixels, is_dark
from ..declaration import Area, Intensity, Polarity, family_parameters, image_filter
from ._foreground import foreground_of
from ._splitting import objects_in
from ._thresholds import Method, beyond, survey_of_level

_BYTES_PER_PIXEL = 96
_described = family_parameters(
    level="The intensity that parts objects from their ground: a number, or the method of "
    "scikit-image that finds it for each plane.",
    polarity="Whether the objects are bright on a dark ground, or dark on a bright.",
)


def _checked_level(level: object) -> str | float:
    if not isinstance(level, str):
        return number(level, "level", low=-math.inf)
    if level not in get_args(Method):
        methods = ", ".join(map(repr, get_args(Method)))
        raise ValueError(f"level must be a number or one of {methods}; got {level!r}.")
    return level


@image_filter(output="mask")
@_described
def threshold(
    image: Image,
    level: Method | Intensity = "otsu",
    *,
    polarity: Polarity = "bright",
    axes: Axes = None,
) -> Plan:
    """Make a mask of the pixels that are brighter than some level.

    Bright objects are ``image > level``, and dark ones all other pixels. A method leaves out
    missing pixels and a few very bright ones, and finds nothing in a plane of one value.

    Returns
    -------
    mask : ndarray of bool
        Of the image's shape.

    See Also
    --------
    find_objects, subtract_background, fill_holes

    Examples
    --------
    >>> threshold(np.array([1, 2, 9, 8, 1]))
    array([False, False,  True,  True, False])
    """
    image, axes, _ = prepare(image, axes)
    checked, cut = _checked_level(level), partial(beyond, dark=is_dark(polarity))
    halo, dtype = (0,) * len(axes), np.dtype(bool)
    if not isinstance(checked, str):
        return Plan(Job(partial(cut, level=checked), halo, dtype=dtype), image, axes)
    survey = survey_of_level(checked, tuple(image.shape[axis] for axis in axes))
    return Plan(Job(cut, halo, dtype=dtype, survey=survey), image, axes)


def _mask_of(
    plane: np.ndarray, level: str | float, spacing: tuple[float, ...], dark: bool
) -> np.ndarray:
    if is_mask(plane):
        if isinstance(level, str) or plane.dtype == bool:
            return (plane == 0) & plane.any() if dark else plane != 0
        return beyond(plane, level, dark=dark)
    mask = foreground_of(plane, level, spacing, dark=dark)
    if mask is None:
        notice(
            "Nothing stands out from the noise of a plane, so it has no objects. If you see some, "
            "check the polarity, subtract the background first, or give the level as a number."
        )
        return np.zeros(plane.shape, bool)
    return mask


@image_filter(output="labels")
@_described
def find_objects(
    image: Image,
    *,
    level: Method | Intensity = "otsu",
    polarity: Polarity = "bright",
    min_area: Area | None = None,
    split: bool = True,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Find nuclei, cells or spots, and give each a label of its own.

    The image is smoothed as far as its noise demands, and thresholded; a mask is taken as it is.
    Then holes are filled, small objects dropped, and touching ones cut apart by a watershed on the
    distance map. With a method for `level`, a plane of mere noise has no objects.

    Parameters
    ----------
    min_area
        The smallest area, or in 3D volume, of an object. By default it follows the size of the
        plane's typical object.
    split
        Cut touching objects apart at their waists. Turn it off for long or branched objects.
    spacing
        The pixel size along each spatial axis, which gives `min_area` its unit. By default 1.

    Returns
    -------
    labels : ndarray of int32
        0 on the ground, and in each plane the objects from 1 up.

    See Also
    --------
    measure_objects, threshold, subtract_background, label_filter

    Examples
    --------
    >>> find_objects(np.array([1, 9, 8, 2, 1, 9, 9, 1]))
    array([0, 1, 1, 0, 0, 2, 2, 0], dtype=int32)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    checked, dark = _checked_level(level), is_dark(polarity)
    least_pixels = None if min_area is None else in_pixels(min_area, "min_area", spacing)
    # Rounded, so that the unit of the spacing cannot break a tie.
    relative = tuple(round(size / min(spacing), 6) for size in spacing)

    def find(plane: np.ndarray) -> np.ndarray:
        mask = _mask_of(plane, checked, relative, dark)
        return objects_in(mask, least_pixels, relative, split=split)

    return Plan(Job(find, bytes_per_pixel=_BYTES_PER_PIXEL, dtype=np.dtype("i4")), image, axes)
