"""Preparing an image

From a stack to one plane.
"""

import math
from typing import Annotated, Literal, get_args

import numpy as np

from ..core.arrays import Image, Indexable, in_memory, is_lazy, is_masked
from ..core.axis_names import names_of
from ..core.dtypes import native
from ..core.errors import Message, Setting
from ..core.execution.job import Job
from ..core.execution.lazy_arrays import Windowed
from ..core.execution.plan import Plan
from ..core.execution.windows import Window, chunk_shape_of, shape_of
from ..core.progress import steps
from ..core.validation import Axes, as_image, choice, spatial_axes, whole_number
from .declaration import Role, SignedInt, image_filter

Method = Literal["max", "mean", "sum", "min"]
Along = Annotated[Literal["Z", "T", "C"] | SignedInt, Role.REMOVED_AXIS]

# So many pixels are read at once, unless the stack's chunks are thicker.
_SLAB_PIXELS = 1 << 24


class _Projected(Windowed):
    """A projection that reads the stack behind a window slab by slab."""

    def __init__(self, stack: Indexable, axis: int, method: str) -> None:
        self._stack, self._axis, self._method = stack, axis, method
        self.shape, self.chunks = (
            (*each[:axis], *each[axis + 1 :]) for each in (stack.shape, chunk_shape_of(stack))
        )
        keeps_dtype = method in ("max", "min") or native(stack.dtype) == np.float32
        self.dtype = native(stack.dtype) if keeps_dtype else np.dtype(float)
        self.masked = is_masked(stack)

    def _thickness(self, window: Window) -> int:
        """Whole chunks; of a filtered stack, enough slices that few are computed twice."""
        stack = self._stack
        size = stack.window_size() if isinstance(stack, Plan) else chunk_shape_of(stack)
        chunk = size[self._axis]
        return chunk * max(_SLAB_PIXELS // (chunk * math.prod(shape_of(window)) or 1), 1)

    def load(self, window: Window) -> np.ndarray:
        axis, thickness = self._axis, self._thickness(window)
        combine = {"max": np.fmax, "min": np.fmin}.get(self._method, np.add)
        total = np.zeros(shape_of(window), float if combine is np.add else self.dtype)
        count = np.zeros(total.shape, np.int32)
        for start in steps(range(0, self._stack.shape[axis], thickness)):
            key = (*window[:axis], slice(start, start + thickness), *window[axis:])
            # Slice by slice, so that a sum of floats does not depend on the slabs.
            for plane in np.moveaxis(in_memory(self._stack[key]), axis, 0):
                values = np.ma.getdata(plane)
                is_there = ~np.ma.getmaskarray(plane) & (values == values)
                np.copyto(total, values, where=is_there & (count == 0))
                combine(total, values, out=total, where=is_there & (count > 0))
                count += is_there
        if self._method == "mean":
            total /= np.maximum(count, 1)
        if total.dtype.kind == "f":
            total[count == 0] = np.nan
        total = total.astype(self.dtype, copy=False)
        return np.ma.MaskedArray(total, count == 0) if self.masked else total


def _axis_of(along: object, image: Image, ndim: int, axes: Axes) -> int:
    names = [str(name)[:1].upper() for name in names_of(image) or ()]
    if along is None and "Z" not in names:
        spatial = spatial_axes(axes, ndim) if axes is not None else ()
        return spatial[0] if len(spatial) == 3 else 0
    if isinstance(letter := "Z" if along is None else along, str):
        if letter.upper() not in names:
            cause = f"The image has no axis that is named {letter}."
            raise ValueError(Message(cause, Setting("give its number", "along", 0)))
        return names.index(letter.upper())
    return whole_number(along, "along", low=-ndim, high=ndim - 1) % ndim


@image_filter(output="intensity", title="projection", widget=("Prepare image", "Project"))
def project(
    image: Image, method: Method = "max", *, along: Along | None = None, axes: Axes = None
) -> Plan:
    """Turn a stack into one plane, by each pixel's largest, mean, summed or least value.

    Missing pixels are left out. The result is missing only where all slices are.

    Parameters
    ----------
    method
        What each pixel keeps of its values.
    along
        The axis that goes, by its letter or its number. By default Z, or the first of a stack
        whose axes have no names.
    axes
        The spatial axes. If there are three, the first is Z.

    Returns
    -------
    projection : ndarray
        The other axes, with their names and sizes. A mean or a sum is in floats.

    See Also
    --------
    find_nuclei, subtract_background

    Examples
    --------
    >>> project(np.array([[1, 5, 2], [4, 3, 2]]))
    array([4, 5, 2])
    """
    stack = as_image(image)
    choice(method, "method", get_args(Method))
    axis = _axis_of(along, image, stack.ndim, axes) if stack.ndim > 1 else None
    if axis is None or not stack.shape[axis]:
        raise ValueError(f"An image of shape {stack.shape} is no stack. Give one of some slices.")
    projected = _Projected(stack, axis, method)
    given = spatial_axes(axes, stack.ndim) if axes is not None else ()
    left = tuple(each - (each > axis) for each in given if each != axis)
    spatial = left or tuple(range(projected.ndim))[-2:]
    job = Job(np.copy, (0,) * len(spatial), blends=method in ("mean", "sum"))
    plan = Plan(job, projected if is_lazy(stack) else projected[...], spatial)
    plan.removed_axis = axis
    return plan
