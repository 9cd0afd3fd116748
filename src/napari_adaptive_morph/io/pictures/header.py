"""What the header of a TIFF or a PNG says. A batch asks this of every input before it starts.

It only chooses the way: the format's reader alone decides what a file holds. Pillow lists the tags,
as it decodes none unasked. tifffile decodes MetaMorph's on opening, in over ten times as long.
"""

import io
import math
from pathlib import Path
from typing import NamedTuple

_MOST_PNG_SAMPLES = 4
# The tag of a page that is a volume.
_DEPTH = 32997
_BIG_TIFF = b"II+\0"


class Header(NamedTuple):
    """By default, that of a file which is unusual, and so counts as large."""

    # Whether it is a TIFF of one page without OME-XML.
    is_plain: bool = False
    # About how many values it holds.
    values: float = math.inf


class _Watched(io.BufferedReader):
    """A file that tells whether OME-XML was read. Of two descriptions, Pillow keeps the last."""

    has_xml = False

    def read(self, size: int | None = -1, /) -> bytes:
        content = super().read(size)
        if size and len(content) < size:
            raise EOFError  # Pillow would only warn, and go on with half the tags.
        self.has_xml |= b"OME>" in content
        return content


def _of_tiff(path: Path) -> Header:
    from PIL import TiffImagePlugin as tiff

    with _Watched(io.FileIO(path)) as file:
        start = file.read(8)
        tags = tiff.ImageFileDirectory_v2(start + file.read(8 * start.startswith(_BIG_TIFF)))
        file.seek(tags.next)
        tags.load(file)
    if tags.next or tiff.SUBIFD in tags:
        return Header()
    values = tags[tiff.IMAGEWIDTH] * tags[tiff.IMAGELENGTH] * tags.get(tiff.SAMPLESPERPIXEL, 1)
    # MetaMorph and ImageJ can put a whole stack behind one page, uncompressed.
    return Header(not file.has_xml, max(values * tags.get(_DEPTH, 1), path.stat().st_size // 2))


def _of_png(path: Path) -> Header:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as picture:
        return Header(values=picture.width * picture.height * _MOST_PNG_SAMPLES)


def header_of(path: Path) -> Header:
    """One look, which settles the commonest inputs."""
    read = {".tif": _of_tiff, ".tiff": _of_tiff, ".png": _of_png}.get(path.suffix.lower())
    try:
        return read(path) if read and path.is_file() else Header()
    except Exception:  # Reading the file will say what is wrong with it.
        return Header()
