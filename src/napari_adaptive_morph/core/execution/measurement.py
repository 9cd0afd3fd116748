"""A table that is measured plane by plane, and not before it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Indexable
from ..progress import steps
from .chunks import LazyPlane, is_large, readable
from .job import Job
from .memory import check_fits
from .planes import plane_indices, read_plane

# Columns of equal length, by name.
Table = dict[str, np.ndarray]


def plane_column(axis: int) -> str:
    """The name of the column that tells a row's place along an axis that indexes planes."""
    return f"axis_{axis}"


def concatenated(tables: Sequence[Table]) -> Table:
    """The rows of several tables with the same columns."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


@dataclass(frozen=True)
class Measurement:
    """A function from a plane and its companions, whose pixels may be missing, to a table.

    Large planes come lazy, and it reads them by chunks.
    """

    function: Callable[..., Table]
    image: Indexable
    axes: tuple[int, ...]
    companions: tuple[Indexable, ...] = ()
    bytes_per_pixel: int = 0

    def _rows(self, index: tuple[int, ...], planes: Sequence[Indexable]) -> Table:
        table = self.function(*planes)
        others = [axis for axis in range(self.image.ndim) if axis not in self.axes]
        count = len(next(iter(table.values())))
        places = zip(others, index, strict=True)
        return {plane_column(axis): np.full(count, place) for axis, place in places} | table

    @property
    def _is_large(self) -> bool:
        return is_large(
            [self.image.shape[axis] for axis in self.axes], self.image, *self.companions
        )

    def check(self) -> None:
        """Refuse planes that cannot fit into memory."""
        job = Job(np.copy, bytes_per_pixel=self.bytes_per_pixel, by_chunks=np.copy)
        if not self._is_large:
            check_fits(job, [self.image.shape[axis] for axis in self.axes], self.image.dtype)

    def table(self) -> Table:
        """The rows of all planes, each with its place."""
        self.check()
        shape, arrays = self.image.shape, [self.image, *self.companions]
        if not (indices := plane_indices(self.image, self.axes)):
            nothing = [np.zeros((0,) * len(self.axes), each.dtype) for each in arrays]
            return self._rows((0,) * (len(shape) - len(self.axes)), nothing)
        plane_of: Callable[..., Indexable] = read_plane
        if self._is_large:
            plane_of, arrays = LazyPlane, list(map(readable, arrays))
        return concatenated(
            [
                self._rows(index, [plane_of(each, shape, self.axes, index) for each in arrays])
                for index in steps(indices)
            ]
        )
