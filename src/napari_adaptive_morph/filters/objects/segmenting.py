"""Finding objects

From grey levels to a mask, or to labels.
"""

import math
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from ...core.arrays import Image, Indexable
from ...core.dtypes import is_mask
from ...core.errors import Message, OtherFilter, Setting
from ...core.execution.chunks import Chunk
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.execution.windows import Window, within
from ...core.missing import fill_missing
from ...core.notices import notice
from ...core.run_planes import RunPlane, gathered
from ...core.smoothing import gaussian_reach
from ...core.validation import Axes, Spacing, number, pooled_axes, prepare
from ..connected import in_pixels, is_dark
from ..declaration import Area, Intensity, Polarity, family_parameters, image_filter
from ._chunks import chunks_for
from ._foreground import Ground, survey_of_cut
from ._smoothed import part_of
from ._splitting import objects_in
from ._thresholds import Method, beyond, survey_of_level

_BYTES_PER_PIXEL = 48
# Added to a mask where a pixel is missing.
_MISSING = np.uint8(2)
_described = family_parameters(
    level="The intensity that parts objects from their ground: a number, or the method of "
    "scikit-image that finds it for each plane.",
    polarity="Whether the objects are bright on a dark ground, or dark on a bright.",
    one_level="Let a method find one level for all frames of a movie, and not one for each.",
    pool="The axes along which planes share one level, such as time. By default none do, or with "
    "`one_level` all.",
)


def _checked_level(level: object) -> str | float:
    if not isinstance(level, str):
        return number(level, "level", low=-math.inf)
    if level not in get_args(Method):
        methods = ", ".join(map(repr, get_args(Method)))
        raise ValueError(f"level must be a number or one of {methods}; got {level!r}.")
    return level


def _sharing(pool: Axes, one_level: bool, ndim: int, axes: tuple[int, ...]) -> tuple[int, ...]:
    """The axes along which planes share a level."""
    if pool is None and one_level:
        return tuple(axis for axis in range(ndim) if axis not in axes)
    return pooled_axes(pool, ndim, axes)


@image_filter(output="mask", pools_if="one_level")
@_described
def threshold(
    image: Image,
    level: Method | Intensity = "otsu",
    *,
    polarity: Polarity = "bright",
    one_level: bool = False,
    pool: Axes = None,
    axes: Axes = None,
) -> Plan:
    """Make a mask of the pixels that are brighter than some level.

    Bright objects are ``image > level``, and dark ones all other pixels. A method leaves out
    missing pixels, padding and a few very bright pixels. It finds nothing in a plane of one value.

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
    pool = _sharing(pool, one_level, image.ndim, axes)
    if not isinstance(checked, str):
        return Plan(Job(partial(cut, level=checked), halo, dtype=dtype), image, axes)
    survey = survey_of_level(checked, image.shape, axes, pool)
    return Plan(Job(cut, halo, dtype=dtype, survey=survey), image, axes)


class _Finder(NamedTuple):
    """The settings of `find_objects`. `spacing` is 1 on the finest axis."""

    level: str | float
    dark: bool
    least_pixels: float | None
    spacing: tuple[float, ...]
    split: bool

    def _takes_as_it_is(self, plane: Indexable) -> bool:
        """Whether a plane that is a mask is not cut at the level."""
        return isinstance(self.level, str) or plane.dtype == bool

    def _mask_of(self, pixels: np.ndarray, ground: Ground) -> np.ndarray:
        if ground.cut:
            return ground.cut.mask_of(part_of(pixels), self.spacing)
        if ground.is_grey or not (is_mask(pixels) or np.isfinite(pixels).any()):
            return np.zeros(pixels.shape, bool)
        if isinstance(self.level, str) or pixels.dtype == bool:
            return np.asarray(pixels != 0)
        return beyond(pixels, self.level, dark=self.dark)

    def _objects(self, mask: RunPlane, plane: Indexable, ground: Ground) -> RunPlane:
        if ground.is_grey and not ground.cut:
            _notice_noise(self.dark)
        if self.dark and not ground.is_grey and self._takes_as_it_is(plane) and len(mask.values):
            mask = mask.background()
        labels = objects_in(mask, self.least_pixels, self.spacing, split=self.split)
        _check_polarity(labels, self.dark)
        return labels

    def find(self, plane: np.ndarray, ground: Ground) -> np.ndarray:
        """The labels of a plane in memory. A mask is one also among grey planes."""
        ground = Ground(False, None) if is_mask(plane) else ground._replace(is_grey=True)
        return self._objects(RunPlane.of(self._mask_of(plane, ground)), plane, ground)[...]

    def find_by_chunks(self, plane: Indexable, ground: Ground) -> RunPlane:
        """Those of a lazy plane, whose mask is gathered as runs."""
        sigma = ground.cut.sigma if ground.cut else 0
        halo = [gaussian_reach(sigma / size) + 2 for size in self.spacing]
        if plane.dtype.kind == "f":  # A missing pixel takes the value of the nearest other.
            halo = [n + math.ceil(math.hypot(*halo)) for n in halo]
        chunks, _ = chunks_for(plane.shape, [halo], [1] * plane.ndim, _BYTES_PER_PIXEL)

        def marks_of(chunk: Chunk) -> tuple[np.ndarray, Window]:
            pixels, missing = fill_missing(plane[chunk.outer])
            marks = self._mask_of(pixels, ground).view(np.uint8)
            marks = marks if missing is None else marks + _MISSING * missing.view(np.uint8)
            return marks[within(chunk.core, chunk.outer)], chunk.core

        marks = gathered(plane, marks_of, chunks)
        mask = marks.where(marks.values % _MISSING > 0).as_mask()
        return self._objects(mask, plane, ground).without(marks.where(marks.values >= _MISSING))


def _notice_noise(dark: bool) -> None:
    notice(
        Message(
            "Nothing stands out from the noise of a plane, so it has no objects.",
            Setting("look for the opposite", "polarity", "bright" if dark else "dark"),
            OtherFilter("make the ground even first", "subtract_background"),
            Setting("cut it anyway, at a number", "level"),
        )
    )


def _check_polarity(labels: RunPlane, dark: bool) -> None:
    if np.bincount(labels.values, labels.lengths).max(initial=0) > labels.size / 2:
        other = "bright" if dark else "dark"
        notice(
            Message(
                "One object covers most of a plane, as the ground does with the wrong polarity.",
                Setting(f"find {other} objects", "polarity", other),
            )
        )


@image_filter(output="labels", pools_if="one_level")
@_described
def find_objects(
    image: Image,
    *,
    level: Method | Intensity = "otsu",
    polarity: Polarity = "bright",
    min_area: Area | None = None,
    split: bool = True,
    one_level: bool = False,
    pool: Axes = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Find the objects above one level, and give each a label of its own.

    The image is smoothed as far as its noise demands, and thresholded; a mask is taken as it is.
    Then holes are filled, small objects dropped, and touching ones cut apart by a watershed on the
    distance map. With a method for `level`, a plane of mere noise has no objects. Padding, such as
    the zeros that registration leaves, is left out.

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
    find_nuclei, find_spots, measure_objects, threshold, subtract_background, label_filter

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

    pool = _sharing(pool, one_level, image.ndim, axes)
    finder = _Finder(checked, dark, least_pixels, relative, split)
    job = Job(
        finder.find,
        bytes_per_pixel=_BYTES_PER_PIXEL,
        dtype=np.dtype("i4"),
        survey=survey_of_cut(
            checked, relative, pool if isinstance(checked, str) else (), dark=dark
        ),
        by_chunks=finder.find_by_chunks,
    )
    return Plan(job, image, axes)
