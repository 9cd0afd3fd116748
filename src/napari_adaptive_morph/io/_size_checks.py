"""Refusing the sizes that a file claims, before anything is allocated for them."""

import math
from collections.abc import Sequence

from ..core.execution.memory import local_limit
from ..core.limits import MOST_CHUNKS, MOST_PIXELS


def _text(shape: Sequence[int]) -> str:
    return " × ".join(f"{n:,}" for n in shape)


def check_pixels(shape: Sequence[int]) -> None:
    """Refuse an image of too many pixels."""
    if math.prod(shape) > MOST_PIXELS:
        raise ValueError(
            f"it claims {_text(shape)} pixels, and the limit is {MOST_PIXELS:,}. If it is not "
            "damaged, split it into smaller images"
        )


def check_count(count: int, parts: str) -> None:
    """Refuse an image of too many chunks or planes."""
    if count > MOST_CHUNKS:
        raise ValueError(
            f"it claims {count:,} {parts}, and the limit is {MOST_CHUNKS:,}. If it is not "
            "damaged, split it, or store it in larger chunks"
        )


def check_chunks(shape: Sequence[int], chunk: Sequence[int], itemsize: int) -> None:
    """Refuse an image that is too large, or whose chunks are too many or too large to decode."""
    check_pixels(shape)
    counts = (-(-length // max(step, 1)) for length, step in zip(shape, chunk, strict=True))
    check_count(math.prod(counts), "chunks")
    if (needed := math.prod(chunk) * itemsize) > (limit := local_limit()):
        raise ValueError(
            f"it claims {_text(chunk)} pixels in one chunk, which is {needed / 1e9:,.1f} GB, and "
            f"there are {limit / 1e9:,.1f} GB of memory. If it is not damaged, store it in "
            "smaller chunks"
        )
