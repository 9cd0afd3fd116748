"""Steps that napari has taken: a projection, or one colour. Each is proved by the pixels."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import in_memory, is_lazy
from ..core.execution.windows import Window
from ..core.notices import collecting
from ..io import ImageFile
from ..recipes import COLOURS, PROJECT, Step, along_of
from ._record import Record, checksum

# A part of this side, in the middle of the middle plane, is compared.
_SIDE = 256


def middle(shape: tuple[int, ...], side: int) -> Window:
    """A square in the middle of an array's middle plane."""
    planes = (slice(n // 2, n // 2 + 1) for n in shape[:-2])
    return *planes, *(slice(max(n - side, 0) // 2, min((n + side) // 2, n)) for n in shape[-2:])


def are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two arrays hold the same values, but for the rounding of floats."""
    if "f" not in first.dtype.kind + second.dtype.kind:
        return np.array_equal(first, second)
    return first.shape == second.shape and np.allclose(first, second, 1e-5, 0, equal_nan=True)


def place_in_memory(data: Any) -> tuple[int | None, bool]:
    """Which of the equal parts of a larger array a view is, and whether those are interleaved."""
    base = getattr(data, "base", None)
    if is_lazy(data) or not isinstance(base, np.ndarray) or not data.size or data.ndim < 2:
        return None, False
    count, rest = divmod(base.nbytes, data.nbytes)
    offset = data.ctypes.data - base.ctypes.data
    is_interleaved = data.strides[-1] == count * data.itemsize
    if rest or count < 2 or not (is_interleaved or data.flags.c_contiguous):
        return None, False
    return offset // (data.itemsize if is_interleaved else data.nbytes), is_interleaved


def _projected(record: Record, image: ImageFile, axis: int, method: str) -> Record:
    step = Step(PROJECT.name, {"method": method, "along": along_of(image, axis)})
    call = PROJECT.name, {"method": method, "along": axis - len(image.axes)}
    raw = {record.origin.key: checksum(image.data)} if record.is_raw else record.raw
    steps, calls = (*record.steps, step), (*record.calls, call)
    return replace(record, steps=steps, calls=calls, image=None, used=(), raw=raw)


def derived_record(record: Record, data: Any, hint: str) -> Record | None:
    """That of pixels which are one colour or a projection of a record's image, if they are.

    Where several fit, as the colours of a grey picture do, a `hint` that names one decides.
    """
    if (image := record.image) is None:
        return None
    shape, is_rgb = image.data.shape, image.axes.endswith("S")
    window = middle(data.shape[: data.ndim - (is_rgb and data.shape[-1] == shape[-1])], _SIDE)
    found: dict[str, Record] = {}
    for axis in (a for a in range(len(shape)) if shape[:a] + shape[a + 1 :] == data.shape):
        stack = in_memory(image.data[(*window[:axis], slice(None), *window[axis:])])
        shown = in_memory(data[window])
        if image.axes[axis] == "S":
            same = (x for i, x in enumerate(COLOURS) if are_alike(stack[..., i], shown))
            found |= {colour: record.of_colour(colour) for colour in same}
            continue
        with collecting():
            methods = PROJECT.parameters["method"].choices
            same = (x for x in methods if are_alike(PROJECT.function(stack, x, along=axis), shown))
            found = {method: _projected(record, image, axis, method) for method in same} | found
    named = [each for name, each in found.items() if len(found) == 1 or name in hint]
    return named[0] if len(named) == 1 else None
