"""From a radius, a footprint and a spacing to an element at each level."""

import math
from functools import lru_cache, reduce
from operator import add
from typing import Any, Literal, get_args

import numpy as np

from .checks import choice, number
from .elements import Custom, Element, Ellipsoid, Polytope, unit_step
from .limits import MOST_LEVELS
from .notices import notice

FootprintName = Literal["octagon", "square", "diamond", "disk"]
Footprint = FootprintName | np.ndarray

# Pixel sizes that differ by more than this factor are unequal: no chain is round on them.
UNEQUAL = 1.2
# Halves round up, also where division leaves them a hair short, as in 0.15 / 0.1.
HALF = 0.5 + 1e-9


def footprint_array(footprint: Any, ndim: int, name: str = "footprint") -> np.ndarray:
    """A checked bool array with one axis for each spatial axis."""
    try:
        array = np.asarray(footprint)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a bool array or the name of a shape, not {footprint!r}.")
    if array.ndim != ndim:
        raise ValueError(
            f"{name} has {array.ndim} dimensions but there are {ndim} spatial axes. "
            f"Give a {ndim}D array, or choose other `axes`."
        )
    if not np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} must hold only 0 and 1, or True and False.")
    if not array.any():
        raise ValueError(f"{name} is empty. Set at least one of its pixels.")
    return array != 0


def notice_no_pixel(name: str, length: float, pixel_size: float) -> None:
    """Say that a length above 0 rounds to no pixel."""
    notice(
        f"{name} {length:g} is under half the pixel size of {pixel_size:g}, so it counts as 0. "
        f"Give at least {pixel_size:g}, and check that both are in the same unit."
    )


class Levels:
    """The growing elements of one footprint, on a grid with the given pixel sizes."""

    def __init__(self, footprint: Any, spacing: tuple[float, ...]) -> None:
        self.spacing = spacing
        self.unit = min(spacing)
        if footprint is None:
            footprint = "disk" if max(spacing) > UNEQUAL * self.unit * (1 + 1e-9) else "octagon"
        self.footprint: Any = (
            choice(footprint, "footprint", get_args(FootprintName))
            if isinstance(footprint, str)
            else footprint_array(footprint, len(spacing))
        )
        # Named chains obey the absorption laws, up to the image's border.
        self.is_chain = isinstance(footprint, str) and footprint != "disk"

    def count(self, radius: Any, name: str = "radius") -> int:
        """The level that a radius means."""
        levels = number(radius, name) / self.unit + HALF
        if levels >= MOST_LEVELS + 1:
            raise ValueError(
                f"{name} {radius:g} is over the limit of {MOST_LEVELS:,} levels of "
                f"{self.unit:g}. Give at most {MOST_LEVELS * self.unit:g}, and check that "
                "it is in the unit of the spacing."
            )
        if radius > 0 and levels < 1:
            notice_no_pixel(name, radius, self.unit)
        return math.floor(levels)

    def radii(self, level: int) -> tuple[int, ...]:
        """The radius in pixels along each axis."""
        return tuple(math.floor(level * self.unit / size + HALF) for size in self.spacing)

    def _step(self, level: int) -> Polytope:
        """What a chain is dilated by to reach `level`."""
        grown = zip(self.radii(level), self.radii(level - 1), strict=True)
        axes = tuple(axis for axis, (new, old) in enumerate(grown) if new > old)
        cross = self.footprint == "diamond" or (self.footprint == "octagon" and level % 2 == 1)
        return unit_step(len(self.spacing), axes, cross=cross)

    def between(self, low: int, high: int) -> Polytope:
        """What a chain is dilated by to get from one level to another."""
        return _between(self.footprint, self.spacing, low, high)

    def __call__(self, level: int) -> Element:
        """The element at a level."""
        if level == 0:
            return Polytope((0,) * len(self.spacing))
        if self.is_chain:
            return self.between(0, level)
        if isinstance(self.footprint, str):
            return Ellipsoid(self.radii(level))
        return Custom(self.footprint.shape, self.footprint.tobytes(), level)


@lru_cache(maxsize=4096)
def _between(footprint: str, spacing: tuple[float, ...], low: int, high: int) -> Polytope:
    """The sum of some steps. Long strides keep the recursion shallow."""
    if high == low:
        return Polytope((0,) * len(spacing))
    levels, base = Levels(footprint, spacing), max((high - 1) // 32 * 32, low)
    return reduce(add, map(levels._step, range(base + 1, high + 1)), levels.between(low, base))
