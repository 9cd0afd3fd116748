"""A table that is measured plane by plane, and not before it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Indexable
from ..progress import steps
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
    """A function from a plane and its companions, whose pixels may be missing, to a table."""

    function: Callable[..., Table]
    image: Indexable
    axes: tuple[int, ...]
    companions: tuple[Indexable, ...] = ()
    bytes_per_pixel: int = 0

    def _rows(self, index: tuple[int, ...], planes: list[np.ndarray]) -> Table:
        table = self.function(*planes)
        others = [axis for axis in range(self.image.ndim) if axis not in self.axes]
        count = len(next(iter(table.values())))
        places = zip(others, index, strict=True)
        return {plane_column(axis): np.full(count, place) for axis, place in places} | table

    def check(self) -> None:
        """Refuse planes that cannot fit into memory."""
        shape = [self.image.shape[axis] for axis in self.axes]
        check_fits(Job(np.copy, bytes_per_pixel=self.bytes_per_pixel), shape, self.image.dtype)

    def table(self) -> Table:
        """The rows of all planes, each with its place."""
        self.check()
        shape, arrays = self.image.shape, (self.image, *self.companions)
        if not (indices := plane_indices(self.image, self.axes)):
            nothing = [np.zeros((0,) * len(self.axes), each.dtype) for each in arrays]
            return self._rows((0,) * (len(shape) - len(self.axes)), nothing)
        return concatenated(
            [
                self._rows(index, [read_plane(each, shape, self.axes, index) for each in arrays])
                for index in steps(indices)
            ]
        )
