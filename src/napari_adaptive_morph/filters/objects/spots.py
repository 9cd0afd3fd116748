"""Finding objects

Spots: foci, vesicles and single molecules.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ... import kernels
from ...core.arrays import Image
from ...core.errors import Message, Setting
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.notices import notice
from ...core.run_planes import RunPlane
from ...core.threads import in_row_strips
from ...core.validation import Axes, Spacing, companion, number, pooled_axes, prepare
from ..connected import is_dark
from ..declaration import Companion, Length, Polarity, image_filter
from ._chunks import chunks_for, found_by_chunks
from ._spot_peaks import Response, field_of, reach_of, sigmas_of
from ._spot_survey import Calibration, survey_of_spots

_BYTES_PER_PIXEL = 32
# A spot reaches down to this share of its peak's response, and at most this many σ from it.
_FOOT, _REACH_IN_SIGMAS = 0.3, 3
# An axis is Z if its pixels are this many times as long as those of both others.
_COARSER = 1.1


def _z_first(spacing: tuple[float, ...]) -> tuple[int, ...]:
    """An order of a plane's axes. Z is the coarsest of three, or if none is, the first."""
    z = 0
    if len(spacing) == 3 and max(spacing) > _COARSER * sorted(spacing)[1]:
        z = spacing.index(max(spacing))
    return (z, *(axis for axis in range(len(spacing)) if axis != z))


def _checked_radius(radius: object, spacing: tuple[float, ...], shape: list[int]) -> float:
    """A radius that the pixels can show. Along Z, a spot may be thinner than a slice."""
    checked, pixel = float(number(radius, "radius")), min(spacing[-2:])
    extent = max(n * size for n, size in zip(shape[-2:], spacing[-2:], strict=True))
    cure = "Give the radius in the unit of the pixel size, or leave it out to have it chosen."
    if checked < pixel:
        cause = f"A radius of {checked:g} is under a pixel, which measures {pixel:g}."
        raise ValueError(Message(cause, cure))
    if checked > extent > 0:
        cause = f"A radius of {checked:g} is beyond the image, which is {extent:g} across."
        raise ValueError(Message(cause, cure))
    return checked


def _labelled(response: Response, peaks: np.ndarray) -> np.ndarray:
    labels = np.zeros(response.values.shape, np.int32)
    reach = np.array([math.ceil(_REACH_IN_SIGMAS * sigma) for sigma in response.sigmas])
    arguments = response.values, labels, np.ascontiguousarray(peaks), reach, _FOOT
    in_row_strips(
        lambda some: kernels.spots.label_slopes(*arguments, some.start, some.stop),
        (len(peaks), math.prod(2 * reach + 1)),
    )
    if response.field.sought is not None:
        labels *= response.field.sought
    return labels


def _notice_no_spots(*, has_mask: bool) -> None:
    wider = [Setting("seek them in a wider region", "within")] if has_mask else []
    notice(
        Message(
            "No spot stands out from the noise of a plane.",
            Setting("find fainter ones", "threshold", 4),
            *wider,
            "If you see spots, check the polarity and the radius.",
        )
    )


@image_filter(output="labels")
def find_spots(
    image: Image,
    radius: Length | None = None,
    *,
    threshold: float | None = None,
    within: Companion | None = None,
    polarity: Polarity = "bright",
    pool: Axes = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Find small spots, such as foci or single molecules, and give each a label of its own.

    A spot is a round peak of the Laplacian of Gaussian that stands out from the noise around it.
    An uneven background needs no step before this. A notice tells each value that was chosen.

    Parameters
    ----------
    radius
        The radius of a typical spot across Y and X: 1.4 standard deviations of a Gaussian one. By
        default it is found in the image, between 1 and about 16 pixels.
    threshold
        How far a spot must stand out, in units of the local noise. By default it is where the
        count of spots depends least on it.
    within
        A mask or labels, such as nuclei. Only there are spots sought and statistics taken.
    polarity
        Whether the spots are bright on a dark ground, or dark on a bright.
    pool
        Axes, such as time, along which planes share one radius, threshold and typical noise.
    spacing
        The pixel size along each spatial axis, which gives `radius` its unit. By default 1.

    Returns
    -------
    labels : ndarray of int32
        0 on the ground, and in each plane a small object around each peak, from 1 up.

    See Also
    --------
    find_nuclei, find_objects, measure_objects

    Examples
    --------
    >>> y, x = np.indices((64, 64))
    >>> image = np.random.default_rng(0).normal(100, 2, (64, 64))
    >>> for column in (20, 25, 50):
    ...     image += 50 * np.exp(-((y - 30) ** 2 + (x - column) ** 2) / 3)
    >>> int(find_spots(image, 2, threshold=6).max())
    3
    """
    companions = () if within is None else (companion(within, image, "within"),)
    image, axes, spacing = prepare(image, axes, spacing)
    order = _z_first(spacing)
    spacing = tuple(spacing[place] for place in order)
    if radius is not None:
        radius = _checked_radius(radius, spacing, [image.shape[axes[place]] for place in order])
    if threshold is not None:
        threshold = float(number(threshold, "threshold"))
    pooled = pooled_axes(pool, image.ndim, axes)
    survey = survey_of_spots(radius, threshold, spacing, order, pooled, dark=is_dark(polarity))

    def labels_of(
        known: Calibration, plane: np.ndarray, mask: np.ndarray | None = None
    ) -> np.ndarray:
        plane, mask = plane.transpose(order), None if mask is None else mask.transpose(order)
        field = field_of(plane, mask, known.scale)
        response = Response(field, sigmas_of(known.radius, spacing))
        peaks, _ = response.peaks(known.noise, known.threshold)
        return _labelled(response, peaks).reshape(plane.shape).transpose(np.argsort(order))

    def find(*given: Any) -> np.ndarray:
        *planes, known = given
        labels = labels_of(known, *planes)
        if not labels.any():
            _notice_no_spots(has_mask=bool(companions))
        return labels

    def find_by_chunks(*given: Any) -> RunPlane:
        *planes, known = given
        shape = [planes[0].shape[place] for place in order]
        reach = reach_of(sigmas_of(known.radius, spacing), shape)
        halo, period = (np.take(each, np.argsort(order)).tolist() for each in reach)
        chunks, _ = chunks_for(planes[0].shape, [halo], period, _BYTES_PER_PIXEL)
        labels = found_by_chunks(partial(labels_of, known), planes, chunks)
        if not len(labels.values):
            _notice_no_spots(has_mask=bool(companions))
        return labels

    job = Job(
        find,
        bytes_per_pixel=_BYTES_PER_PIXEL,
        dtype=np.dtype("i4"),
        survey=survey,
        by_chunks=find_by_chunks,
    )
    return Plan(job, image, axes, *companions)
