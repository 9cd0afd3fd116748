"""Fuzzy filters

Images and elements hold memberships from 0 to 1.
"""

from typing import Literal, get_args

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import extremes, span_of
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.intensity_range import Range, survey_of_limits
from ...core.ranks import ranks
from ...core.validation import Axes, Spacing, checked_limits, choice, number, pixel_sizes, prepare
from ..declaration import BinaryArray, Length, Limits, family_parameters, image_filter
from ._fuzzy_jobs import fuzzy_job, plan_fuzzy
from .operators import core_of

FuzzyOperator = Literal["opening", "closing", "erosion", "dilation"]
Profile = Literal["dome", "cone", "bell", "flat"]

# For each pass, whether it dilates.

_described = family_parameters(
    core_radius="The radius of a hard core, whose values count k times. 0 is the centre pixel; "
    "by default there is none.",
    membership="The fuzzy element: an array of values from 0 to 1.",
    core="A bool array that marks the part of the element whose values count k times.",
    profile="How the membership falls from the element's centre to its rim.",
    softness="How far the membership falls, from 0 to 1.",
    rank="The k in k-th smallest and largest; 1 is the plain fuzzy operator.",
)


def automatic_limits(plane: np.ndarray) -> tuple[float, float]:
    """The intensities that stand for 0 and 1: those themselves in a probability map."""
    return (0, 1) if 0 <= plane.min() <= plane.max() <= 1 else span_of(plane)


@_described
def fuzzy_membership(
    radius: Length, *, profile: Profile = "dome", softness: float = 0.3, spacing: Spacing = (1, 1)
) -> np.ndarray:
    """Make a round element with a soft rim, for the fuzzy operators.

    The membership is 1 at the centre, falls to ``1 - softness`` at the rim unless the profile is
    flat, and is 0 outside.

    Parameters
    ----------
    spacing
        The pixel size along each axis of the result.

    Returns
    -------
    membership : ndarray of float
        The element, with an odd length along each axis.

    See Also
    --------
    fuzzy_filter, fuzzy_erosion

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> fuzzy_membership(2, profile="cone", softness=0.5, spacing=[1])
    array([0.5 , 0.75, 1.  , 0.75, 0.5 ])
    """
    family = FootprintFamily("disk", pixel_sizes(spacing, np.array(spacing).size))
    disk = family(family.count(radius))
    grid = np.ix_(*[np.arange(-r, r + 1) / max(r, 1) for r in disk.halo])
    inside = ranks.footprint_of(disk)
    square = np.minimum(sum(each**2 for each in grid), 1)
    falls = {
        "dome": square,
        "cone": np.sqrt(square),
        "bell": (1 - np.cos(np.pi * np.sqrt(square))) / 2,
        "flat": 0 * square,
    }[choice(profile, "profile", get_args(Profile))]
    return inside * (1 - number(softness, "softness", high=1) * falls)


@image_filter(output="intensity")
@_described
def fuzzy_filter(
    image: Image,
    radius: Length = 1,
    *,
    operator: FuzzyOperator = "opening",
    profile: Profile = "dome",
    softness: float = 0.3,
    rank: int = 1,
    core_radius: Length | None = None,
    limits: Limits = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Filter any image by a round element with a soft rim.

    The intensities are scaled to memberships from 0 to 1, filtered by the element of
    `fuzzy_membership`, and scaled back.

    Parameters
    ----------
    operator
        The fuzzy operator.
    limits
        The intensities that stand for 0 and 1. By default a plane that lies in [0, 1] is taken as
        it is, and any other is rescaled from its own range and back.

    Returns
    -------
    filtered : ndarray
        Of the image's shape and dtype.

    See Also
    --------
    fuzzy_opening, fuzzy_closing, fuzzy_erosion, fuzzy_dilation, fuzzy_membership

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> fuzzy_filter(np.uint8([0, 0, 100, 0, 0]))
    array([ 0,  0, 30,  0,  0], dtype=uint8)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    choice(operator, "operator", get_args(FuzzyOperator))
    membership = fuzzy_membership(radius, profile=profile, softness=softness, spacing=spacing)
    family, limits = FootprintFamily("disk", spacing), checked_limits(limits)
    core = core_of(family, family.count(radius), core_radius)
    job = fuzzy_job(operator, membership, rank, core, len(axes), image.dtype)
    scaled_job = fuzzy_job(operator, membership, rank, core, len(axes), np.dtype(float))

    def apply(plane: np.ndarray, ends: Range = limits or (0, 1)) -> np.ndarray:
        low, high = ends
        if (low, high) == (0, 1) and plane.dtype.kind == "f":
            return job.function(plane.clip(0, 1))
        result = scaled_job.function(((plane.astype(float) - low) / (high - low)).clip(0, 1))
        result = low + result * (high - low)
        if plane.dtype.kind != "f":
            least, most = map(float, extremes(plane.dtype))
            result = np.rint(result).clip(
                least, most if plane.itemsize < 8 else np.nextafter(most, 0)
            )
        return result.astype(plane.dtype)

    survey = None if limits else survey_of_limits(automatic_limits)
    return Plan(Job(apply, job.halo, bytes_per_pixel=64, blends=True, survey=survey), image, axes)


@image_filter(output="intensity")
@_described
def fuzzy_erosion(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """Shrink the likely areas of a probability map.

    Each pixel x takes the k-th smallest of ``1 + image(x + y) - membership(y)``, and at most 1.

    Parameters
    ----------
    image
        Memberships from 0 to 1. A dask or zarr array gives a lazy result.

    Returns
    -------
    eroded : ndarray of float
        Memberships from 0 to 1.

    See Also
    --------
    fuzzy_dilation, fuzzy_membership, fuzzy_filter

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> fuzzy_erosion(np.array([1, 1, 0, 1]), [0.25, 1, 0.25])
    array([1.  , 0.75, 0.  , 0.75])
    """
    return plan_fuzzy("erosion", image, membership, rank, core, axes)


@image_filter(output="intensity")
@_described
def fuzzy_dilation(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """Grow the likely areas of a probability map.

    Each pixel x takes the k-th largest of ``image(x - y) + membership(y) - 1``, and at least 0.

    Parameters
    ----------
    image
        Memberships from 0 to 1. A dask or zarr array gives a lazy result.

    Returns
    -------
    dilated : ndarray of float
        Memberships from 0 to 1.

    See Also
    --------
    fuzzy_erosion, fuzzy_membership, fuzzy_filter

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> fuzzy_dilation(np.array([0, 0, 1, 0]), [0.25, 1, 0.25])
    array([0.  , 0.25, 1.  , 0.25])
    """
    return plan_fuzzy("dilation", image, membership, rank, core, axes)


@image_filter(output="intensity")
@_described
def fuzzy_opening(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """Lower the narrow peaks of a probability map.

    A fuzzy erosion, then a fuzzy dilation.

    Parameters
    ----------
    image
        Memberships from 0 to 1. A dask or zarr array gives a lazy result.

    Returns
    -------
    opened : ndarray of float
        Memberships from 0 to 1.

    See Also
    --------
    fuzzy_closing, fuzzy_membership, fuzzy_filter

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> fuzzy_opening(np.array([0, 0, 1, 0]), [0.25, 1, 0.25])
    array([0.  , 0.  , 0.75, 0.  ])
    """
    return plan_fuzzy("opening", image, membership, rank, core, axes)


@image_filter(output="intensity")
@_described
def fuzzy_closing(
    image: Image,
    membership: np.ndarray,
    *,
    rank: int = 1,
    core: BinaryArray | None = None,
    axes: Axes = None,
) -> Plan:
    """Raise the narrow dips of a probability map.

    A fuzzy dilation, then a fuzzy erosion.

    Parameters
    ----------
    image
        Memberships from 0 to 1. A dask or zarr array gives a lazy result.

    Returns
    -------
    closed : ndarray of float
        Memberships from 0 to 1.

    See Also
    --------
    fuzzy_opening, fuzzy_membership, fuzzy_filter

    References
    ----------
    .. [Inyutin]

    Examples
    --------
    >>> fuzzy_closing(np.array([1, 1, 0, 1]), [0.25, 1, 0.25])
    array([1.  , 1.  , 0.25, 1.  ])
    """
    return plan_fuzzy("closing", image, membership, rank, core, axes)
