"""Fixed structuring elements: their shapes, and gather and scatter by them."""

import itertools
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod

import numpy as np

from ..minmax.decomposition import PLACES, Builder, Term, as_3d
from ..minmax.passes import stream
from ..minmax.structure import FixedElement, Move


def chords_of(mask: np.ndarray) -> np.ndarray:
    """The runs of a footprint along its last axis, as rows of (z, y, first x, length)."""
    mask = mask.reshape(as_3d(mask.shape))
    change = np.diff(mask.astype(np.int8), prepend=0, append=0)
    starts, stops = np.argwhere(change > 0), np.argwhere(change < 0)
    return np.column_stack([starts - np.array(mask.shape) // 2, stops[:, 2] - starts[:, 2]])


class Element(FixedElement):
    """A fixed element that can also list its offsets, for the filters that count or rank."""

    @abstractmethod
    def mask(self) -> np.ndarray:
        """The element as an odd-sized bool array around its origin."""

    def chords(self) -> np.ndarray:
        """The element as rows of (z, y, first x, length)."""
        return chords_of(self.mask())

    def move(
        self, plane: np.ndarray, *, largest: bool, scatter: bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Gather or scatter the minimum or maximum. `out` must not be `plane`."""
        return stream(plane, [Move(self, largest, scatter)], out)


class _Staircase(Element):
    """An element that is symmetric along each axis and narrows away from its centre."""

    @abstractmethod
    def _widths(self, distances: list[np.ndarray]) -> np.ndarray:
        """The half-width along the last axis at these distances along the others, or below 0."""

    def _width_table(self, limit: tuple[int, ...]) -> np.ndarray:
        distances = list(np.indices([r + 1 for r in limit[:-1]]))
        widths = np.clip(self._widths(distances), -1, limit[-1])
        return np.broadcast_to(widths, [r + 1 for r in limit[:-1]])

    def mask(self) -> np.ndarray:
        distances = np.ix_(*[np.abs(np.arange(-r, r + 1)) for r in self.halo])
        return distances[-1] <= self._width_table(self.halo)[distances[:-1]]

    def chords(self) -> np.ndarray:
        depth, height, _ = as_3d(self.halo, 0)
        z, y = np.mgrid[-depth : depth + 1, -height : height + 1]
        widths = self._width_table(self.halo).reshape(depth + 1, height + 1)[np.abs(z), np.abs(y)]
        return np.stack([z, y, -widths, 2 * widths + 1], axis=-1)[widths >= 0]

    def build(self, builder: Builder, term: Term, limit: tuple[int, ...], reflect: bool) -> Term:
        shape = as_3d(tuple(r + 1 for r in limit))[:2]
        return builder.staircase(term, self._width_table(limit).reshape(shape))


@dataclass(frozen=True)
class Polytope(_Staircase):
    """A box dilated by diamonds: any level of the square, diamond and octagon chains."""

    box: tuple[int, ...]
    # The axes that each diamond spans, and its radius.
    diamonds: tuple[tuple[tuple[int, ...], int], ...] = ()

    def __add__(self, other: "Polytope") -> "Polytope":
        """One dilated by the other. A pass by the sum equals a pass by each, borders included."""
        return _sum(self, other)

    def _extent(self, axes: tuple[int, ...]) -> int:
        return sum(radius for span, radius in self.diamonds if set(span) & set(axes))

    @cached_property
    def halo(self) -> tuple[int, ...]:
        return tuple(radius + self._extent((axis,)) for axis, radius in enumerate(self.box))

    def _widths(self, distances: list[np.ndarray]) -> np.ndarray:
        # Hall's condition: no set of axes may need more steps than the diamonds touching it have.
        last = len(self.box) - 1
        beyond = [np.maximum(d - r, 0) for d, r in zip(distances, self.box, strict=False)]
        widths = np.array(self.halo[last])
        for count in range(1, last + 1):
            for axes in itertools.combinations(range(last), count):
                used = sum(beyond[axis] for axis in axes)
                left = self.box[last] + self._extent((*axes, last)) - used
                widths = np.where(used <= self._extent(axes), np.minimum(widths, left), -1)
        return widths

    def build(self, builder: Builder, term: Term, limit: tuple[int, ...], reflect: bool) -> Term:
        if limit != self.halo:
            return super().build(builder, term, limit, reflect)
        places = PLACES[len(self.box)]
        term = builder.widen(term, 2, 0, self.box[-1])
        for axes, radius in self.diamonds:
            solid = not all(self.box[axis] for axis in axes)
            term = builder.diamond(term, tuple(places[a] for a in axes), radius, solid=solid)
        slabs, rows, _ = as_3d(self.box, 0)
        return builder.window(builder.widen(term, 1, 0, rows), slabs)


@lru_cache(maxsize=4096)
def _sum(first: Polytope, second: Polytope) -> Polytope:
    diamonds = Counter(dict(first.diamonds)) + Counter(dict(second.diamonds))
    box = tuple(a + b for a, b in zip(first.box, second.box, strict=True))
    return Polytope(box, tuple(sorted(diamonds.items())))


def unit_step(ndim: int, axes: tuple[int, ...], *, cross: bool) -> Polytope:
    """The box or the cross of radius 1 over some of the axes."""
    if cross and len(axes) > 1:
        return Polytope((0,) * ndim, ((axes, 1),))
    return Polytope(tuple(int(axis in axes) for axis in range(ndim)))


@dataclass(frozen=True)
class Ellipsoid(_Staircase):
    """The digital disk or ball, with a radius for each axis."""

    radii: tuple[int, ...]

    @property
    def halo(self) -> tuple[int, ...]:
        return self.radii

    def _widths(self, distances: list[np.ndarray]) -> np.ndarray:
        # Cleared of fractions, so that points exactly on the surface are inside.
        whole = prod(r * r for r in self.radii if r)
        used = sum(
            d * d * (whole // (r * r)) for d, r in zip(distances, self.radii, strict=False) if r
        )
        squares = np.arange(self.radii[-1] + 1) ** 2 * (whole // max(self.radii[-1], 1) ** 2)
        return np.asarray(np.searchsorted(squares, whole - used, side="right") - 1)

    def build(self, builder: Builder, term: Term, limit: tuple[int, ...], reflect: bool) -> Term:
        if set(self.radii) != {1}:
            return super().build(builder, term, limit, reflect)
        cross = unit_step(len(limit), tuple(range(len(limit))), cross=True)
        return cross.build(builder, term, limit, reflect)


@dataclass(frozen=True)
class Custom(Element):
    """A user's footprint, dilated by itself until it is there `times` times."""

    shape: tuple[int, ...]
    data: bytes
    times: int = 1

    @property
    def step(self) -> np.ndarray:
        """The footprint as given."""
        return np.frombuffer(self.data, bool).reshape(self.shape)

    @property
    def halo(self) -> tuple[int, ...]:
        return tuple(n // 2 * self.times for n in self.shape)

    def mask(self) -> np.ndarray:
        if self.times == 1:
            return np.pad(self.step, [(0, 1 - n % 2) for n in self.shape])
        origin = np.pad(np.ones((1,) * len(self.shape), bool), [(r, r) for r in self.halo])
        return self.scatter_max(origin)

    def build(self, builder: Builder, term: Term, limit: tuple[int, ...], reflect: bool) -> Term:
        chords = chords_of(self.step)
        if reflect:
            chords[:, :3] *= -1
            chords[:, 2] -= chords[:, 3] - 1
        for _ in range(self.times):
            term = builder.chords(term, chords)
        return term
