"""What a filter does to one plane, and what is needed to schedule that."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..arrays import Indexable
from ..dtypes import native
from ..errors import Cure
from .survey import Survey


@dataclass(frozen=True)
class Job:
    """A function of a plane, its companions and, if there is a `survey`, that's statistic.

    It gets contiguous, native, non-empty arrays with no pixel missing, and returns a new array.
    """

    function: Callable[..., np.ndarray]
    # How far away a pixel can be and still change the result; None if there is no limit.
    halo: tuple[int, ...] | None = None
    _: KW_ONLY
    # If the function works on a grid of blocks, its steps: windows begin at multiples of them.
    period: tuple[int, ...] | None = None
    # Peak memory beyond a few copies of the plane.
    bytes_per_pixel: int = 0
    # The result's dtype, if it is not the image's.
    dtype: np.dtype | None = None
    # The length of the result's new first axis, if it has one.
    levels: int | None = None
    # Whether the result can hold values that the image does not, as a mean does.
    blends: bool = False
    # Whether the companions come as they are, with their missing pixels.
    sees_missing: bool = False
    # What must be known of the whole plane before any chunk of it is filtered.
    survey: Survey | None = None
    # Whether its first axis is time. Missing pixels are then filled within each frame, and the
    # function may be told the `frames` that are wanted, and leave the others.
    over_time: bool = False
    # What lets it do without a whole plane, if that does not fit.
    memory_cures: tuple[Cure, ...] = ()
    # Without a halo: the same function for lazy planes, which it reads by chunks. It gives a
    # plane in a compact form, such as runs.
    by_chunks: Callable[..., Indexable] | None = None

    def result_dtype(self, image: Indexable) -> np.dtype:
        """The dtype of the result for this image."""
        return native(image.dtype) if self.dtype is None else self.dtype

    @property
    def level_shape(self) -> tuple[int, ...]:
        """The shape that the result has before the image's."""
        return () if self.levels is None else (self.levels,)
