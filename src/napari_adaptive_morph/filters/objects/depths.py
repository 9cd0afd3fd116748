"""Distance and thickness

How deep each pixel lies in its object, and how thick the object is there.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Image
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.label_checks import mask_or_labels
from ...core.notices import notice
from ...core.validation import Axes, Spacing, prepare
from ..declaration import image_filter
from ._distances import roots, squared_distances
from ._thickness import squared_thickness


def _job(
    squared: Callable[[np.ndarray, Sequence[float]], np.ndarray],
    spacing: tuple[float, ...],
    bytes_per_pixel: int,
) -> Job:
    def lengths(plane: np.ndarray) -> np.ndarray:
        labels = mask_or_labels(plane)
        if labels.flat[0] and labels.min() == labels.max():
            notice(
                "One object fills a whole plane, so the result is infinite there. "
                "The background must be 0."
            )
            return np.full(plane.shape, np.inf, np.float32)
        # Steps along the first axis are added up in float32, which is exact if they are 1.
        return roots(squared(labels, [size / spacing[0] for size in spacing]), spacing[0])

    return Job(lengths, dtype=np.dtype(np.float32), bytes_per_pixel=bytes_per_pixel)


@image_filter(output="map", takes_labels=True, widget=("Label filter", "Distance map"))
def distance_map(mask: Image, *, axes: Axes = None, spacing: Spacing = None) -> Plan:
    """Map how far each pixel of an object is from the nearest pixel outside it.

    This is SciPy's ``distance_transform_edt``, between the centres of pixels, of each label's own
    mask. Beyond the image is not background.

    Parameters
    ----------
    mask
        A mask or labels, with 0 for the background.

    Returns
    -------
    distances : ndarray of float32
        In the unit of `spacing`, and 0 on the background. Infinite if one object fills the plane.

    See Also
    --------
    thickness, label_filter

    Examples
    --------
    >>> distance_map(np.array([0, 4, 4, 4, 9, 9]))
    array([0., 1., 2., 1., 1., 2.], dtype=float32)
    """
    image, axes, spacing = prepare(mask, axes, spacing)
    return Plan(_job(squared_distances, spacing, 4), image, axes)


@image_filter(output="map", takes_labels=True, widget=("Label filter", "Thickness"))
def thickness(mask: Image, *, axes: Axes = None, spacing: Spacing = None) -> Plan:
    """Map how thick each object is, as the diameter of the largest ball that fits there.

    A pixel gets the largest ball that lies in its own label and reaches into the pixel. Pixels are
    solid boxes, so a level bar reads exactly its width, even or odd. A ball may cut the corner of
    a step in the outline, so slanted bars read within a pixel of theirs. Disks and balls read
    about a pixel too small. Centres lie in the image, on a grid of half pixels. Beyond the image
    is not background.

    Parameters
    ----------
    mask
        A mask or labels, with 0 for the background.

    Returns
    -------
    diameters : ndarray of float32
        In the unit of `spacing`, and 0 on the background. Infinite if one object fills the plane.

    See Also
    --------
    distance_map, measure_objects

    Examples
    --------
    >>> thickness(np.array([0, 4, 4, 4, 9, 9, 0]))
    array([0., 3., 3., 3., 2., 2., 0.], dtype=float32)
    """
    image, axes, spacing = prepare(mask, axes, spacing)
    # Each pixel has 2, 4 or 8 points, with a label and a distance each.
    memory = 4 + (image.dtype.itemsize + 4) * 2 ** len(axes)
    return Plan(_job(squared_thickness, spacing, memory), image, axes)
