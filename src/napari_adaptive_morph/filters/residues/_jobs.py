"""What the residue filters and `Residues` share."""

from dataclasses import replace
from typing import get_args

import numpy as np

from ...core import reconstruction
from ...core.arrays import Image, Indexable
from ...core.dtypes import difference_dtype
from ...core.execution.job import Job
from ...core.footprints.families import FootprintFamily
from ...core.threads import split
from ...core.validation import Axes, Spacing, choice, prepare, whole_number
from ..declaration import Footprint, Length, Polarity
from . import _doubts as doubts
from . import _selection as selection
from ._granulometry import Granulometry, Summary

Sizes = Length | tuple[Length, Length] | None
Counts = int | tuple[int, int] | None


def set_up(
    image: Image,
    radius: Length,
    footprint: Footprint | None,
    polarity: str,
    axes: Axes,
    spacing: Spacing,
) -> tuple[Indexable, tuple[int, ...], Granulometry]:
    """The checked image and axes, and the granulometry."""
    image, axes, spacing = prepare(image, axes, spacing)
    family = FootprintFamily(footprint, spacing)
    dark = choice(polarity, "polarity", get_args(Polarity)) == "dark"
    return image, axes, Granulometry(family, family.count(radius), dark)


def stack_job(granulometry: Granulometry, dtype: np.dtype) -> Job:
    """Makes all the residues."""
    return Job(
        granulometry.stack,
        granulometry.halo,
        dtype=difference_dtype(dtype),
        levels=granulometry.count,
    )


def size_map_job(granulometry: Granulometry) -> Job:
    """Makes the size map."""

    def mapped(plane: np.ndarray) -> np.ndarray:
        sizes = granulometry.size_map(plane)
        if not doubts.notice_noise(plane, doubts.MAP):
            doubts.notice_larger(plane, sizes)
        return sizes

    return Job(mapped, granulometry.halo, dtype=np.dtype(float))


def vanishing_job(granulometry: Granulometry, order: int | None = None) -> Job:
    """Reads the vanishing count from a summary, or the level of one vanishing."""

    def read(plane: np.ndarray, summary: Summary) -> np.ndarray:
        doubts.notice_noise(plane, doubts.SELECT)
        if order is None:
            return selection.vanishing_count(summary.marks).reshape(plane.shape)
        return selection.vanishing_level(summary.marks, order).reshape(plane.shape)

    return Job(read, granulometry.halo, dtype=np.dtype(np.uint16))


def filter_job(
    chosen: selection.Selection, dtype: np.dtype, remove: bool, engine: reconstruction.Engine
) -> Job:
    """Filters a plane by its summary."""
    return Job(
        lambda plane, summary: chosen.apply(plane, summary, remove, engine),
        bytes_per_pixel=2 * reconstruction.bytes_per_pixel(engine, dtype)
        + chosen.granulometry.count // 8,
        dtype=None if remove else difference_dtype(dtype),
    )


def summarising(job: Job, granulometry: Granulometry) -> Job:
    """A job that reads a summary, made to compute its own."""
    return replace(job, function=lambda plane: job.function(plane, granulometry.summary(plane)))


def band_levels(count: int, bands: int) -> list[tuple[int, int]]:
    """The first and last level of each of some equally wide bands."""
    return [
        (low + 1, high) for low, high in split(count, whole_number(bands, "bands", low=1)) if high
    ]
