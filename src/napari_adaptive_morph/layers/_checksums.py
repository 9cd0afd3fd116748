"""How a result can tell later whether it, or what it was made from, has been changed."""

import zlib
from typing import Any

import numpy as np

from ..core.arrays import comes_from, is_lazy
from ._source import Source

CHECKSUMS = "checksums"


def checksum(data: Any) -> str:
    """A text that changes with an array's pixels. A lazy array is not read for it."""
    if is_lazy(data):
        return data.name if comes_from(data, "dask") else f"lazy {data.shape} {data.dtype}"
    pixels, total = np.asarray(data), 0
    for part in pixels if pixels.ndim > 2 else [pixels]:
        total = zlib.crc32(np.ascontiguousarray(part).reshape(-1).view("u1").data, total)
    return f"{total:08x} {pixels.shape} {pixels.dtype}"


def checksums_of(source: Source, made: Any) -> dict[str, str]:
    """Those of the chain's `input` and of what was `made`, for a result's record.

    The first is "" unless the chain is known to lead from there, with no edit on the way.
    """
    given = checksum(source.data)
    if source.record.get("steps"):
        before = source.record.get(CHECKSUMS, {})
        given = before["input"] if before.get("made") == given else ""
    return {"input": given, "made": checksum(made)}
