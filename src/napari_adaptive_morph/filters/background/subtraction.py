"""Background

Uneven illumination and haze, estimated and taken away.
"""

from typing import get_args

import numpy as np

from ...core.arrays import Image
from ...core.dtypes import float_dtype, is_mask
from ...core.errors import Setting
from ...core.execution.job import Job
from ...core.execution.plan import Plan
from ...core.footprints.families import FootprintFamily
from ...core.noise.fitting import survey_of_noise
from ...core.noise.model import NoiseModel
from ...core.notices import notice
from ...core.validation import Axes, Spacing, choice, pooled_axes, prepare
from ..declaration import Length, Polarity, family_parameters, image_filter
from ._estimation import Background
from ._radius import Found, most_levels, survey_of_radius

_WIDGET = "Subtract background"
_described = family_parameters(
    radius="The radius of the largest structure to keep, or half the width of a fibre. Whatever "
    "is much wider counts as background. By default it is chosen from the sizes in the image, "
    "and a notice says what it is.",
    polarity="Whether the structures are bright on a dark ground, or dark on a bright one.",
)


def _plan(
    image: Image,
    radius: Length | None,
    polarity: Polarity,
    pool: Axes,
    axes: Axes,
    spacing: Spacing,
    *,
    subtract: bool,
) -> Plan:
    image, axes, spacing = prepare(image, axes, spacing)
    sign = 1 if choice(polarity, "polarity", get_args(Polarity)) == "bright" else -1
    family = FootprintFamily("square", spacing)
    pool = pooled_axes(pool, image.ndim, axes)
    if radius is None:
        most = most_levels(tuple(image.shape[axis] for axis in axes))
        survey = survey_of_radius(family, sign < 0, most, pool)
    else:
        most, survey = family.count(radius), survey_of_noise(pool)

    def function(plane: np.ndarray, found: Found | NoiseModel) -> np.ndarray:
        noise, level = found if isinstance(found, Found) else (found, most)
        if is_mask(plane) and plane.any() and not plane.all():
            notice(
                "The image looks like a mask, which has no background to estimate. To keep only "
                "its small objects, use the white top-hat."
            )
        background = Background(family.radii(level), sign)(plane, noise)
        return np.subtract(plane, background, out=background) if subtract else background

    dtype = float_dtype(image.dtype)
    job = Job(
        function,
        Background(family.radii(most), sign).halo,
        bytes_per_pixel=12 * dtype.itemsize,
        dtype=dtype,
        blends=True,
        survey=survey,
        memory_cures=(Setting("work in smaller chunks", "radius"),) if radius is None else (),
    )
    return Plan(job, image, axes)


@image_filter(output="difference", widget=(_WIDGET, "Subtracted"), keeps_up_to="radius")
@_described
def subtract_background(
    image: Image,
    radius: Length | None = None,
    *,
    polarity: Polarity = "bright",
    pool: Axes = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Take away uneven illumination and haze, so that structures stand on zero.

    The image minus `estimate_background`. Unlike a top-hat or a rolling ball, it leaves no offset
    on noise and no outline of an element, and it works alike on any scale of intensity.

    Returns
    -------
    heights : ndarray
        In float32, or float64 if the image needs it. Noise lies on both sides of 0. Bright
        structures are positive, and dark ones negative.

    See Also
    --------
    estimate_background, white_tophat

    Examples
    --------
    >>> image = np.full((40, 40), 100)
    >>> image[18:23, 18:23] = 130
    >>> subtract_background(image, 3)[20, 16:21].round()
    array([ 0.,  0., 30., 30., 30.])
    """
    return _plan(image, radius, polarity, pool, axes, spacing, subtract=True)


@image_filter(output="intensity", widget=(_WIDGET, "Background"))
@_described
def estimate_background(
    image: Image,
    radius: Length | None = None,
    *,
    polarity: Polarity = "bright",
    pool: Axes = None,
    axes: Axes = None,
    spacing: Spacing = None,
) -> Plan:
    """Find the smooth background that structures of up to some radius stand on.

    It is a blurred opening that follows slopes and runs through the middle of the noise. Hot and
    dead pixels do not move it. Areas of zeros, such as padding, are left out and stay 0.

    Returns
    -------
    background : ndarray
        In float32, or float64 if the image needs it.

    See Also
    --------
    subtract_background, opening

    Examples
    --------
    >>> image = np.full((40, 40), 100)
    >>> image[18:23, 18:23] = 130
    >>> estimate_background(image, 3)[20, 16:21].round()
    array([100., 100., 100., 100., 100.])
    """
    return _plan(image, radius, polarity, pool, axes, spacing, subtract=False)
