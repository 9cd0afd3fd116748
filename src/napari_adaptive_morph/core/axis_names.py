"""The names of an xarray's axes, which a filter's result keeps for the next filter."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .arrays import Result, comes_from

Names = tuple[Hashable, ...]


def _layout_of(array: np.ndarray) -> list[tuple[int, int]]:
    """The length of each axis, and its stride in pixels."""
    edges = zip(array.shape, array.strides, strict=True)
    return [(n, stride // max(array.itemsize, 1) if n > 1 else 0) for n, stride in edges]


class NamedArray(np.ndarray):
    """A NumPy array that remembers what its axes are called.

    Copies and arithmetic keep the names. Whatever cuts or reorders the axes loses them.
    """

    _names: Names | None = None
    _layout: list[tuple[int, int]] | None = None

    @property
    def axis_names(self) -> Names | None:
        """The names, if they still hold."""
        # NumPy reorders a view's axes after `__array_finalize__`, so this cannot be settled there.
        return self._names if self._layout == _layout_of(self) else None

    def __array_finalize__(self, source: Any) -> None:
        if isinstance(source, NamedArray):
            self._names, self._layout = source.axis_names, source._layout

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array.shape == self.shape or isinstance(array, NamedArray):
            return super().__array_wrap__(array, context)
        return array if array.ndim else array[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def names_of(array: Any) -> Names | None:
    """What the axes of an xarray, or of a result that comes from one, are called."""
    if comes_from(array, "xarray"):
        return tuple(array.dims)
    is_result = isinstance(array, NamedArray) or comes_from(array, "dask")
    return getattr(array, "axis_names", None) if is_result else None


def named(result: Result, names: Names) -> Result:
    """A new result with its image's names, and before them one for any axis of levels."""
    names = ("level",) * (result.ndim - len(names)) + names
    if comes_from(result, "dask"):
        result.axis_names = names  # type: ignore[union-attr]
    elif type(result) is np.ndarray:
        result = result.view(NamedArray)
        result._names, result._layout = names, _layout_of(result)
    return result
