"""From a radius, a footprint and a spacing to an element at each level."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from operator import add
from typing import Literal, TypeGuard, get_args

import numpy as np

from ..limits import MOST_FOOTPRINTS, MOST_LEVELS
from ..notices import notice
from ..validation import choice, number
from .shapes import Custom, Element, Ellipsoid, Polytope, unit_step

FootprintName = Literal["octagon", "square", "diamond", "disk"]

# Pixel sizes that differ by more than this factor are unequal: no chain is round on them.
UNEQUAL = 1.2
# Halves round up, also where division leaves them a hair short, as in 0.15 / 0.1.
HALF = 0.5 + 1e-9


def footprint_array(footprint: object, ndim: int, name: str = "footprint") -> np.ndarray:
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
            f"Give a {ndim}D array, or choose other axes."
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


class FootprintFamily:
    """The growing elements of one footprint, on a grid with the given pixel sizes."""

    def __init__(self, footprint: object, spacing: tuple[float, ...]) -> None:
        self.spacing = spacing
        self.unit = min(spacing)
        if footprint is None:
            footprint = "disk" if max(spacing) > UNEQUAL * self.unit * (1 + 1e-9) else "octagon"
        self.footprint: str | np.ndarray = (
            choice(footprint, "footprint", get_args(FootprintName))
            if isinstance(footprint, str)
            else footprint_array(footprint, len(spacing))
        )
        # Named chains obey the absorption laws, up to the image's border.
        self.is_chain = isinstance(footprint, str) and footprint != "disk"

    def count(self, radius: object, name: str = "radius") -> int:
        """The level that a radius means."""
        length = number(radius, name)
        rounded = length / self.unit + HALF
        if rounded >= MOST_LEVELS + 1:
            raise ValueError(
                f"{name} {length:g} is over the limit of {MOST_LEVELS:,} levels of "
                f"{self.unit:g}. Give at most {MOST_LEVELS * self.unit:g}, and check that "
                "it is in the unit of the spacing."
            )
        if length > 0 and rounded < 1:
            notice_no_pixel(name, length, self.unit)
        return math.floor(rounded)

    def radii(self, level: int) -> tuple[int, ...]:
        """The radius in pixels along each axis."""
        return tuple(math.floor(level * self.unit / size + HALF) for size in self.spacing)

    def _step(self, level: int) -> Polytope:
        """What a chain is dilated by to get to `level`."""
        grown = zip(self.radii(level), self.radii(level - 1), strict=True)
        axes = tuple(axis for axis, (new, old) in enumerate(grown) if new > old)
        cross = self.footprint == "diamond" or (self.footprint == "octagon" and level % 2 == 1)
        return unit_step(len(self.spacing), axes, cross=cross)

    def between(self, low: int, high: int) -> Polytope:
        """What a chain is dilated by to get from one level to another."""
        if not isinstance(self.footprint, str):
            raise TypeError("Only a named footprint makes a chain.")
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
    family, base = FootprintFamily(footprint, spacing), max((high - 1) // 32 * 32, low)
    return reduce(add, map(family._step, range(base + 1, high + 1)), family.between(low, base))


def lists_footprints(footprint: object, ndim: int) -> TypeGuard[Sequence[object]]:
    """Whether this is a list of footprints, and not one footprint as nested lists."""
    return isinstance(footprint, list | tuple) and (not footprint or np.ndim(footprint[0]) >= ndim)


class ElementTable:
    """The elements that a map chooses from: the levels of a footprint, or a list of arrays."""

    def __init__(self, footprint: object, spacing: tuple[float, ...]) -> None:
        self.ndim = len(spacing)
        self.family: FootprintFamily | None = None
        self.listed: list[Element] = []
        if lists_footprints(footprint, self.ndim):
            if not 1 <= len(footprint) <= MOST_FOOTPRINTS:
                raise ValueError(f"footprint must list 1 to {MOST_FOOTPRINTS:,} arrays.")
            arrays = [footprint_array(each, self.ndim) for each in footprint]
            self.listed = [Custom(each.shape, each.tobytes()) for each in arrays]
        else:
            self.family = FootprintFamily(footprint, spacing)

    def __getitem__(self, index: int) -> Element:
        return self.family(index) if self.family else self.listed[index]

    def halo(self, top: int) -> tuple[int, ...]:
        """The halo of all elements up to an index."""
        halos = [self[index].halo for index in ([top] if self.family else range(top + 1))]
        return tuple(max(each) for each in zip(*halos, strict=True))

    def top(self, low: float, high: float) -> int:
        """The largest index of a map, from its extremes, which are checked."""
        if np.isnan(low) or np.isnan(high):
            raise ValueError(
                "radii holds NaN or masked values. Replace them, for example with 0 to keep those "
                "pixels."
            )
        if low < 0:
            raise ValueError(f"radii holds negative values, down to {low:g}. Clip them to 0.")
        if self.family is None and high >= len(self.listed):
            raise ValueError(
                f"radii is out of range: it reaches {high:g}, but the list of footprints has "
                f"indices 0 to {len(self.listed) - 1}."
            )
        if self.family and high / self.family.unit + HALF >= MOST_LEVELS + 1:
            raise ValueError(
                f"radii is out of range: it reaches {high:g}, over the limit of {MOST_LEVELS:,} "
                f"levels. Scale it to at most {MOST_LEVELS * self.family.unit:g}."
            )
        top = int(self.indices(np.array([high]))[0])
        if self.family and high > 0 and top == 0:
            notice_no_pixel("The largest radius", high, self.family.unit)
        return top

    def indices(self, radii: np.ndarray) -> np.ndarray:
        """The index of each pixel's element, from checked radii."""
        if self.family and (self.family.unit != 1 or radii.dtype.kind == "f"):
            return np.asarray(np.divide(radii, self.family.unit, dtype=float) + HALF, np.uint16)
        if radii.dtype.kind == "f" and (radii % 1).any():
            raise ValueError("radii must hold whole numbers when it indexes a list of footprints.")
        return radii.astype(np.uint16, copy=False)
