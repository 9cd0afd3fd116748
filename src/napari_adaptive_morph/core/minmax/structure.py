"""A structuring function, which gives each pixel a set of pixels, and the moves by one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .decomposition import Builder, Term


class Structure(ABC):
    """A fixed element, adaptive regions or a map of elements.

    To *gather* is for each pixel to take the extreme over its own set. To *scatter* is for it to
    take the extreme over all pixels whose set holds it.
    """

    @abstractmethod
    def move(
        self, plane: np.ndarray, *, largest: bool, scatter: bool, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Any of the four moves. The result may be put into `out`, which must not be `plane`."""

    def gather_min(self, plane: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The erosion."""
        return self.move(plane, largest=False, scatter=False, out=out)

    def gather_max(self, plane: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The dilation."""
        return self.move(plane, largest=True, scatter=False, out=out)

    def scatter_max(self, plane: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """What makes an opening of an erosion."""
        return self.move(plane, largest=True, scatter=True, out=out)


class FixedElement(Structure):
    """The same set of offsets at every pixel. Passes by these can be fused into one pipeline."""

    @property
    @abstractmethod
    def halo(self) -> tuple[int, ...]:
        """The largest distance from the origin along each axis."""

    @abstractmethod
    def build(self, builder: Builder, term: Term, limit: tuple[int, ...], reflect: bool) -> Term:
        """Add the erosion of `term` to a pipeline. Offsets beyond `limit` may be left out."""


S_co = TypeVar("S_co", bound=Structure, covariant=True)


class Move(NamedTuple, Generic[S_co]):
    """One pass over an image."""

    structure: S_co
    largest: bool
    scatter: bool


FixedMove = Move[FixedElement]


def pipeline(
    builder: Builder,
    term: Term,
    passes: Sequence[FixedMove],
    shape: tuple[int, ...],
    last_flip: bool | None = None,
) -> tuple[int, ...]:
    """Add the nodes of some passes over a plane of a shape, and return their whole halo."""
    halo = np.zeros(len(shape), int)
    for move, following in zip(passes, [*passes[1:], None], strict=True):
        limit = tuple(min(r, n - 1) for r, n in zip(move.structure.halo, shape, strict=True))
        flip = last_flip if following is None else following.largest != move.largest
        term = builder.end_pass(move.structure.build(builder, term, limit, move.scatter), flip)
        halo += limit
    return tuple(halo.tolist())
