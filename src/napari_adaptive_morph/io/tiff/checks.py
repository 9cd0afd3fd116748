"""Refusing a TIFF series unless its structure shows that every pixel is there.

tifffile fills what is missing with zeros, or returns fewer planes, and only logs that.
"""

import math
import struct
from typing import NoReturn
from xml.etree.ElementTree import Element

from tifffile import TiffFile, TiffPageSeries

from .. import _size_checks
from ..ome import file_sets
from ..ome import image as ome_image


def damaged(cause: str) -> NoReturn:
    """Refuse a file."""
    raise ValueError(f"it is damaged or cut short ({cause}). Copy or export it again")


def check_description(description: file_sets.Description, image: Element) -> None:
    """Refuse an OME image that is too large to list its planes, or that lacks a file."""
    shape = ome_image.shape_of(image)
    _size_checks.check_pixels(shape)
    _size_checks.check_count(max(math.prod(shape[:3]), ome_image.longest_run(image)), "planes")
    if absent := [file.name for file in description.files_of(image) if not file.is_file()]:
        more = f" and {len(absent) - 1} more files" if len(absent) > 1 else ""
        raise ValueError(f"planes are missing, which {absent[0]}{more} should hold beside it")


def _last_page_ends_the_file(file: TiffFile) -> bool:
    """Whether the chain of pages ends with a null offset, rather than where it was cut."""
    place, layout = file.pages.next_page_offset, file.tiff
    file.filehandle.seek(place or 0)
    return file.filehandle.read(layout.offsetsize) == struct.pack(layout.offsetformat, 0)


def offset_of(series: TiffPageSeries) -> int | None:
    """Where the pixels begin, if they lie uncompressed in one run."""
    return None if series.is_multifile else series.dataoffset


def _check_pages(series: TiffPageSeries) -> None:
    first = series.keyframe
    expected = series.size // max(first.size, 1)
    try:
        pages = [page for page in series if page is not None and any(page.databytecounts)]
    except IndexError:
        damaged("planes that its metadata lists are missing")
    # tifffile calls the rows and columns of Micro-Manager's tiles J and K.
    if len(pages) < expected and series.kind == "ndtiff" and {"J", "K"} & set(series.axes):
        raise ValueError(
            f"it is a Micro-Manager tile scan that fills only {len(pages):,} of the {expected:,} "
            "places of its grid. Stitch it, or export its tiles as separate images"
        )
    if len(pages) < expected:
        damaged(f"{expected - len(pages):,} of its {expected:,} planes are missing")
    for page in pages:
        if min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(first.chunked):
            damaged("strips or tiles are missing")
        parts = zip(page.dataoffsets, page.databytecounts, strict=False)
        if max(start + count for start, count in parts) > page.parent.filehandle.size:
            damaged(f"pixels lie beyond the end of {page.parent.filename}")


def check_series(file: TiffFile, series: TiffPageSeries, image: Element | None) -> None:
    """Refuse a series that lacks pixels. `image` describes it, if it is OME's."""
    page, offset = series.keyframe, offset_of(series)
    _size_checks.check_pixels(series.shape)
    if offset is None:
        # A strip or tile is decoded at once.
        _size_checks.check_chunks(page.chunks, page.chunks, series.dtype.itemsize)
        _check_pages(series)
    elif offset + series.nbytes > page.parent.filehandle.size:
        damaged("pixels lie beyond the end of the file")
    # Where metadata and pages disagree, tifffile drops the metadata and takes the pages it finds.
    if series.kind in ("generic", "uniform"):
        notes = file.imagej_metadata or {}
        planes = math.prod(notes.get(key, 1) for key in ("frames", "slices", "channels"))
        claimed = max(planes, notes.get("images", 1)) * page.imagelength * page.imagewidth
        if series.size < (claimed if image is None else math.prod(ome_image.shape_of(image))):
            damaged("planes that its metadata lists are missing")
    is_counted = series.kind == "ome" or (series.kind == "imagej" and offset)
    # Of ScanImage's files tifffile does not follow the chain.
    if not is_counted and not file.is_scanimage and not _last_page_ends_the_file(file):
        damaged("its last pages are missing")
