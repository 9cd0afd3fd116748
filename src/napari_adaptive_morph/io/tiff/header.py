"""What the header of a file of one page says, at a small part of the cost of opening it.

A batch asks this of every input before it starts. It only chooses the way: whatever is unusual gets
no answer here, and the format's reader alone decides what a file holds.
"""

import os
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
# A PNG has no more samples to a pixel than this.
_PNG_SAMPLES = 4
_BYTE_ORDERS = {b"II*\0": "<", b"MM\0*": ">"}
_WIDTH, _LENGTH, _DESCRIPTION, _SAMPLES, _SUB_IFDS, _DEPTH = 256, 257, 270, 277, 330, 32997
_ENTRY_BYTES, _LONGEST_DESCRIPTION = 12, 1 << 20
# The TIFF types SHORT and LONG.
_WHOLE_NUMBERS = {3: "H", 4: "I"}


class Glance(NamedTuple):
    """A file of one page."""

    # About how many values it holds.
    values: int
    # Whether it is a TIFF without OME-XML.
    is_plain_tiff: bool


def _classic_tiff(file: BinaryIO, order: str, offset: int) -> Glance | None:
    file.seek(offset)
    (count,) = struct.unpack(f"{order}H", file.read(2))
    entries, next_page = struct.unpack(
        f"{order}{count * _ENTRY_BYTES}sI", file.read(count * _ENTRY_BYTES + 4)
    )
    if next_page:
        return None
    sizes, has_xml = {_SAMPLES: 1}, False
    for tag, kind, length, value in struct.iter_unpack(f"{order}HHI4s", entries):
        if tag in (_SUB_IFDS, _DEPTH) or (tag == _DESCRIPTION and length > _LONGEST_DESCRIPTION):
            return None
        if tag in (_WIDTH, _LENGTH, _SAMPLES):
            (sizes[tag],) = struct.unpack_from(order + _WHOLE_NUMBERS[kind], value)
        elif tag == _DESCRIPTION and length > len(value):
            file.seek(*struct.unpack(f"{order}I", value))
            has_xml |= b"OME>" in file.read(length)
    # MetaMorph and ImageJ can put a whole stack behind one page, uncompressed.
    size = os.fstat(file.fileno()).st_size
    return Glance(max(sizes[_WIDTH] * sizes[_LENGTH] * sizes[_SAMPLES], size // 2), not has_xml)


def glance(path: Path) -> Glance | None:
    """None unless the file is a PNG, or plainly a TIFF of one page."""
    suffix = path.suffix.lower()
    if suffix not in (".tif", ".tiff", ".png") or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            start = file.read(len(_PNG_START) + 8)
            if suffix != ".png":
                order = _BYTE_ORDERS[start[:4]]
                return _classic_tiff(file, order, *struct.unpack_from(f"{order}I", start, 4))
        signature, width, height = struct.unpack(f">{len(_PNG_START)}sII", start)
    except (OSError, KeyError, struct.error):
        return None
    return Glance(width * height * _PNG_SAMPLES, False) if signature == _PNG_START else None
