"""An image with what its file says about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from ..core.notices import notice
from ..core.validation import choice
from . import unit_symbols

Kind = Literal["intensity", "difference", "map", "mask", "labels"]
# How the stamp begins in every file that this package writes.
SOFTWARE = "napari-adaptive-morph"
# The palette of an image in which 0 is white, as with ImageJ's inverting look-up table.
WHITE_IS_ZERO = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 257, (3, 1))


@dataclass(frozen=True, eq=False)
class ImageFile:
    """Pixels with their axes and calibration.

    Attributes
    ----------
    data
        A NumPy array, or a lazy one.
    axes
        A letter for each axis: Z, Y and X for space, T time, C channel, S colour, L the levels
        that a filter has added, and Q unnamed.
    spacing, origin
        The step along Z, Y, X and T, and the place of the first pixel, where they are known.
    unit, time_unit
        The unit of those for space and for time, such as ``"µm"`` and ``"s"``.
    channels
        The channels' names.
    palette
        The colour of each value, as 3 rows of 16-bit numbers, if the values index one.
    kind
        What the values are: ``"intensity"``, or after a filter a ``"difference"`` of those, a
        ``"map"`` of measurements, a ``"mask"`` or ``"labels"``.
    colours
        The channels' colours, as ``"00FF00"``.
    name
        What its dataset calls the image, such as a scene's name.
    position
        The place of the microscope's stage along Z, Y and X in µm, where it is known.
    recipe
        The JSON text of the recipe that made the image, if one did.
    calibrated_by
        Where the reader found `spacing`, in words.
    """

    data: Any
    axes: str
    spacing: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None
    time_unit: str | None = None
    origin: Mapping[str, float] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    palette: np.ndarray | None = None
    kind: Kind = "intensity"
    colours: tuple[str, ...] = ()
    name: str = ""
    position: Mapping[str, float] = field(default_factory=dict)
    recipe: str = ""
    calibrated_by: str = ""

    def __post_init__(self) -> None:
        choice(self.kind, "kind", get_args(Kind))
        named = [axis for axis in self.axes if axis in "TCSZYX"]
        if (
            len(self.axes) != self.data.ndim
            or len(set(named)) != len(named)
            or not self.axes.isupper()
        ):
            raise ValueError(
                "axes must have a different capital letter for each of the image's "
                f"{self.data.ndim} axes, such as ZYX or TYX; got {self.axes!r}."
            )
        if not all(0 < size < math.inf for size in self.spacing.values()):
            raise ValueError(
                f"spacing must hold sizes above 0, not {self.spacing}. Leave unknown ones out."
            )
        for name in ("unit", "time_unit"):
            if (given := getattr(self, name)) and not unit_symbols.symbol(given):
                raise ValueError(
                    f"{name} {given!r} is not known. Give one such as 'um', 'nm' or 's'."
                )
            object.__setattr__(self, name, unit_symbols.symbol(given))


def notice_lost_palette(image: ImageFile) -> None:
    """For a writer that has no place for an image's palette. A plain grey one is no loss."""
    if image.palette is None:
        return
    levels = image.palette.astype(int)
    if np.ptp(levels, axis=0).any() or levels[0, 0] > levels[0, -1]:
        notice(
            "The values are written without their palette, so they will look different. Only a "
            "single 8-bit image keeps one, as .tif or .png."
        )


def order_of(axes: str, wanted: str) -> list[int]:
    """The permutation that sorts axes into a format's order. Other letters come first."""
    return sorted(range(len(axes)), key=lambda index: wanted.find(axes[index]))
