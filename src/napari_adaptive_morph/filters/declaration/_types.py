"""Annotations that say what a parameter means. Recipes, the command line and widgets read them."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Annotated, Literal

import numpy as np

from ...core.arrays import Image
from ...core.footprints.families import FootprintName


class Role(Enum):
    """What a parameter is, beyond its type."""

    # In the unit of `spacing`, or for a filter without one in pixels.
    LENGTH = auto()
    # In that unit to the power of the number of spatial axes.
    AREA = auto()
    # On the scale of the image's values.
    INTENSITY = auto()
    SIGNED = auto()
    # An array that lies over the image, pixel for pixel.
    COMPANION = auto()
    # Grey levels for a filter of objects. A channel is one of the image that those were found in.
    GREY = auto()
    # Grey levels that a recipe fills in: those in which its objects were found.
    SOURCE = auto()
    # Grey levels in which a filter finds new objects, and in which those are then measured.
    STAIN = auto()
    # An array of which only zero and non-zero count.
    BINARY = auto()
    # The number of the axis of time. A recipe or a command says only whether to use that.
    TIME = auto()
    # The axis that the result lacks. A recipe gives its letter.
    REMOVED_AXIS = auto()


Length = Annotated[float, Role.LENGTH]
WholeLength = Annotated[int, Role.LENGTH]
Area = Annotated[float, Role.AREA]
# An area, a length or neither, as the filter's `bound_role` says for its other arguments.
Bound = Annotated[float, Role.AREA, Role.LENGTH]
SignedBound = Annotated[Bound, Role.SIGNED]
Intensity = Annotated[float, Role.INTENSITY, Role.SIGNED]
# A difference between intensities.
Contrast = Annotated[float, Role.INTENSITY]
TimeAxis = Annotated[int | bool, Role.TIME]
SignedInt = Annotated[int, Role.SIGNED]
Companion = Annotated[Image, Role.COMPANION]
Grey = Annotated[Image, Role.COMPANION, Role.GREY]
Intensities = Annotated[Grey, Role.SOURCE]
Stain = Annotated[Grey, Role.STAIN]
LengthMap = Annotated[Image, Role.COMPANION, Role.LENGTH]
BinaryArray = Annotated[np.ndarray, Role.BINARY]

Footprint = FootprintName | BinaryArray
Footprints = Footprint | Sequence[BinaryArray]
Limits = tuple[Intensity, Intensity] | None
Polarity = Literal["bright", "dark"]
