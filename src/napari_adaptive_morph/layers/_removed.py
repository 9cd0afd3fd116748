"""What a filter has removed, as a layer."""

from typing import Any

import numpy as np

from ..core.dtypes import difference, native
from ..core.execution.evaluation import as_numpy_or_dask
from ._contrast import limits
from ._results import LayerData
from ._source import Source


def _signed(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    both = np.result_type(native(before.dtype), after.dtype)
    before, after = before.astype(both, copy=False), after.astype(both, copy=False)
    kind = np.result_type(both, np.float32) if both.kind == "f" or both.itemsize > 2 else np.int32
    size = difference(np.maximum(before, after), np.minimum(before, after)).astype(kind)
    return np.where(before < after, -size, size)


def removed_layer(source: Source, before: Any, after: Any) -> LayerData:
    """The signed difference, symmetric about white. Of colours it is the mean."""
    before, after = as_numpy_or_dask(before), as_numpy_or_dask(after)
    if source.rgb:
        before, after = before[..., :3], after[..., :3]
    if before.shape != after.shape:
        raise ValueError(f"The layers must have one shape, not {before.shape} and {after.shape}.")
    if isinstance(before, np.ndarray) and isinstance(after, np.ndarray):
        data = _signed(before, after)
    else:
        import dask.array as da

        # The result's chunks hold one plane each, so a viewer still computes only what it shows.
        after = da.asarray(after)
        data = da.map_blocks(_signed, da.asarray(before).rechunk(after.chunks), after)
    data = data.mean(axis=-1, dtype=np.float32) if source.rgb else data
    top = max(map(abs, limits(data, tail=0.005)))
    look = {"colormap": "PiYG", "contrast_limits": (-top, top), "rgb": False, "multiscale": False}
    return LayerData(data, source.geometry | look | {"name": f"{source.name} removed"}, "image")
