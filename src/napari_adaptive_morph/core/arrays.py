"""The kinds of array that filters take: NumPy's, masked ones and lazy ones."""

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import dask.array


class Indexable(Protocol):
    """What all arrays have, also those that are loaded only where they are indexed."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    @property
    def ndim(self) -> int: ...
    @property
    def size(self) -> int: ...
    def __getitem__(self, key: Any, /) -> Any: ...


# What a user may give as an image: also a list, an xarray, or a dask or zarr array.
Image = ArrayLike | Indexable
# What a filter returns: a dask array if an input was lazy.
Result: TypeAlias = "np.ndarray | dask.array.Array"


class LazyArray:
    """The base of this package's own lazy arrays."""

    # Whether indexing gives masked arrays.
    masked = False

    def __getitem__(self, key: Any) -> np.ndarray:
        raise NotImplementedError


def comes_from(array: object, package: str) -> bool:
    """Whether an object's class is a package's, found out without importing that."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(array).__mro__)


def is_lazy(array: object) -> bool:
    """Whether this is a dask or zarr array, or one of ours."""
    return isinstance(array, LazyArray) or comes_from(array, "dask") or comes_from(array, "zarr")


def is_masked(array: Indexable) -> bool:
    """Whether an array, or each chunk of a lazy one, is a masked array."""
    if isinstance(array, LazyArray):
        return array.masked
    if comes_from(array, "dask"):
        from dask.array.utils import meta_from_array

        array = meta_from_array(array)
    return isinstance(array, np.ma.MaskedArray)


def in_memory(array: Image) -> np.ndarray:
    """The pixels as a plain NumPy array, or as a masked one if they have a mask."""
    if isinstance(array, LazyArray):
        array = array[...]
    elif hasattr(array, "compute") and comes_from(array, "dask"):
        array = array.compute()
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)
