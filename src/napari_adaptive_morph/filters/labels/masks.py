"""Masks

From labels to a mask.
"""

import numpy as np

from ...core.arrays import Image
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.validation import Axes, prepare
from ..declaration import image_filter


@image_filter(output="mask", takes_labels=True)
def foreground(image: Image, *, axes: Axes = None) -> Plan:
    """Merge all labels into one mask.

    A pixel is foreground where the image is not 0.

    Returns
    -------
    mask : ndarray of uint8
        1 on the foreground, and elsewhere 0.

    See Also
    --------
    skeleton, opening

    Examples
    --------
    >>> foreground(np.array([0, 3, 7]))
    array([0, 1, 1], dtype=uint8)
    """
    image, axes, _ = prepare(image, axes)
    job = Job(lambda plane: (plane != 0).view(np.uint8), (0,) * len(axes), dtype=np.dtype("u1"))
    return Plan(job, image, axes)
