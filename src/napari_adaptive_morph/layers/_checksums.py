"""How a result can tell later whether it, or what it was made from, has been changed."""

import zlib
from collections.abc import Iterable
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


def checksums_of(sources: Iterable[Source], made: Any) -> dict[str, Any]:
    """For a result's record: those of its raw `inputs`, by their keys, and of what was `made`.

    There are no inputs unless the steps are known to lead from there, with no edit on the way.
    """
    inputs: dict[str, str] = {}
    is_unedited = True
    for source in sources:
        now, then = checksum(source.data), source.record.get(CHECKSUMS, {})
        own = {source.origin.key: now}
        if source.record.get("steps"):
            own = then["inputs"] if then.get("made") == now else {}
        is_unedited &= bool(own) and all(inputs.setdefault(k, own[k]) == own[k] for k in own)
    return {"inputs": inputs if is_unedited else {}, "made": checksum(made)}
