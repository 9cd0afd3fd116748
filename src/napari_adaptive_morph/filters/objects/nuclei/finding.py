"""Finding objects

Nuclei and other compact objects, with nothing set.
"""

from functools import partial

import numpy as np

from ....core.arrays import Image, Indexable
from ....core.errors import Message, Setting
from ....core.execution.job import Job
from ....core.execution.plan import Plan
from ....core.execution.survey import Survey
from ....core.notices import notice, notice_choice
from ....core.run_planes import RunPlane
from ....core.validation import Axes, Spacing, number, pooled_axes, prepare
from ...connected import is_dark
from ...declaration import Length, Polarity, image_filter
from .._chunks import chunks_for, found_by_chunks, no_objects
from ._constants import WIDENING
from ._fields import Statistics, nuclei_in
from ._survey import samples_of, statistics_of

_BYTES_PER_PIXEL = 64
# The peak in a chunk, as measured: for each pixel, and for each bin.
_PIXEL_BYTES, _BIN_BYTES = 10, 26
# In radii. The first is as far as a pixel can change an object: the widest clump, and around that
# the reaches of the glow, the ground and the smoothing. The others serve where that would not fit.
_HALOS = (30, 16, 12, 8, 6)


def _radius_in_pixels(radius: float, pixel: float, longest: float) -> float:
    if number(radius, "radius") < pixel:
        raise ValueError(
            f"radius {radius:g} is under the pixel size of {pixel:g}. Check that both are in the "
            "same unit, or leave the radius out."
        )
    if radius > longest > 0:
        raise ValueError(
            f"radius {radius:g} is beyond the image, whose longest side is {longest:g}. Check that "
            "both are in the same unit, or leave the radius out."
        )
    return round(radius / pixel * WIDENING, 6)


def _tell(found: Statistics | None, dark: bool) -> None:
    other = "bright" if dark else "dark"
    polarity = Setting(f"find {other} objects", "polarity", other)
    if found is None:
        cause = "No nuclei stand out from the noise of a plane, so it has no objects."
        notice(Message(cause, polarity, Setting("accept fainter ones", "sensitivity", 2)))
    elif found.is_mostly_high:
        cause = f"Most of a plane is as {'dark' if dark else 'bright'} as the objects found in it."
        notice(Message(cause, polarity))


def _by_chunks(sensitivity: float, plane: Indexable, found: Statistics | None) -> RunPlane:
    if found is None:
        return no_objects(plane.shape)
    # The grid leaves out the axes of one pixel.
    long = [axis for axis, n in enumerate(plane.shape) if n > 1]
    period, radius = np.ones(plane.ndim, int), np.zeros(plane.ndim)
    period[long] = found.grid.bins[-len(long) :]
    radius[long] = period[long] / found.grid.sizes
    halos = [np.ceil(reach * radius).astype(int).tolist() for reach in _HALOS]
    bytes_each = _PIXEL_BYTES + _BIN_BYTES / period.prod()
    chunks, place = chunks_for(plane.shape, halos, period.tolist(), bytes_each)
    if place:
        notice(
            f"To fit into memory, the image is searched in chunks that overlap by {_HALOS[place]} "
            "radii. Near their seams, a few outlines may differ from those in the whole image."
        )
    find = partial(nuclei_in, statistics=found, sensitivity=sensitivity)
    return found_by_chunks(find, [plane], chunks)


@image_filter(output="labels")
def find_nuclei(
    image: Image,
    radius: Length | None = None,
    *,
    sensitivity: float = 1.0,
    polarity: Polarity = "bright",
    pool: Axes = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Find nuclei or round cells in a raw image, dim ones beside bright ones.

    Each object gets its own level: of all components of the image's level sets, those are taken
    whose outlines best follow edges. Clumps are then parted by their waists, valleys and shapes.
    A plane of mere noise has no objects.

    Parameters
    ----------
    radius
        That of a typical object. Those of half to twice this are found well. By default it is
        measured, and a notice says what it is.
    sensitivity
        Above 1, fainter objects are accepted too. Below 1, only clearer ones are.
    polarity
        Whether the objects are bright on a dark ground, or dark on a bright.

    Returns
    -------
    labels : ndarray of int32
        0 on the ground, and in each plane the objects from 1 up.

    See Also
    --------
    find_spots, grow_cells, find_objects, measure_objects

    Examples
    --------
    >>> y, x = np.indices((40, 80))
    >>> image = 900 * (np.hypot(y - 20, x - 20) < 9) + 150 * (np.hypot(y - 20, x - 60) < 9)
    >>> find_nuclei(image, 9)[20, ::20]
    array([0, 1, 0, 2], dtype=int32)
    """
    image, axes, spacing = prepare(image, axes, spacing)
    dark = is_dark(polarity)
    if not number(sensitivity, "sensitivity"):
        raise ValueError("sensitivity must be above 0. The default is 1.")
    lengths = [image.shape[axis] for axis in axes]
    sizes = [size for size, n in zip(spacing, lengths, strict=True) if n > 1] or spacing[-1:]
    pixel, longest = min(sizes), max(np.multiply(lengths, spacing))
    given = None if radius is None else _radius_in_pixels(radius, pixel, longest)
    # Rounded, so that the unit of the spacing cannot change a result.
    relative = tuple(round(size / pixel, 6) for size in sizes)

    def combine(samples: list[np.ndarray]) -> Statistics | None:
        found = statistics_of(samples, given, relative, dark, sensitivity)
        _tell(found, dark)
        if found and given is None:
            chosen = found.radius / WIDENING * pixel
            notice_choice("radius", chosen, f"The nuclei have a typical radius of {chosen:.3g}.")
        return found

    def find(plane: np.ndarray, found: Statistics | None) -> np.ndarray:
        if found is None:
            return np.zeros(plane.shape, np.int32)
        return nuclei_in(plane, found, sensitivity)

    survey = Survey(np.asanyarray, combine, samples_of, pooled_axes(pool, image.ndim, axes))
    job = Job(
        find,
        bytes_per_pixel=_BYTES_PER_PIXEL,
        dtype=np.dtype("i4"),
        survey=survey,
        by_chunks=partial(_by_chunks, sensitivity),
    )
    return Plan(job, image, axes)
