"""Which images a TIFF holds. tifffile's series are near to that, but not the same."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from tifffile import TiffFile, TiffPage, TiffPageSeries

from .. import _size_checks
from .._image import SOFTWARE
from ..ome.file_sets import Description
from .checks import check_description, check_series, damaged

# An image's levels, finest first.
Levels = list[TiffPageSeries]
# Slide scanners store pictures of the slide beside the image, under these names.
_SCANNERS = ("svs", "ndpi", "scn", "qpi", "bif", "philips")
_PREVIEWS = ("thumbnail", "label", "macro", "overview", "map")


def _is_preview(series: TiffPageSeries) -> bool:
    is_named_so = series.kind in _SCANNERS and series.name.lower() in _PREVIEWS
    return bool(series.keyframe.is_reduced or is_named_so)


def _is_level(series: TiffPageSeries) -> bool:
    """Whether it is more than a plain page that happens to be half the size of another."""
    page = series.keyframe
    return bool(series.kind != "generic" or page.is_reduced or page.is_subifd or page.is_tiled)


def _make(page: TiffPage) -> tuple[object, ...]:
    """What the frames of one stack have in common."""
    return page.hash, page.tags.valueof("XResolution"), page.tags.valueof("YResolution")


def _are_frames(images: list[Levels]) -> bool:
    """Whether these are nameless single pages of one make, which were appended one by one."""
    first = images[0][0].keyframe
    return not first.software.startswith(SOFTWARE) and all(
        series.kind == "shaped"
        and not (series.name or coarser)
        and series.size == first.size
        and _make(series.keyframe) == _make(first)
        for series, *coarser in images
    )


def _plain_images(file: TiffFile) -> list[Levels]:
    images = []
    for series in [each for each in file.series if not _is_preview(each)] or file.series:
        coarser = series.levels[1:]
        images.append([series, *filter(_is_level, coarser)])
        images.extend([each] for each in coarser if not _is_level(each))
    if len(images) > 1 and _are_frames(images):
        pages = [series.keyframe for series, *_ in images]
        shape, axes = (len(pages), *pages[0].shape), "I" + pages[0].axes
        return [[TiffPageSeries(pages, shape, pages[0].dtype, axes, parent=file, kind="generic")]]
    return images


def _check_first_page(file: TiffFile) -> None:
    if not file.pages:
        damaged("it has no pages")
    _size_checks.check_pixels(file.pages.first.shape)


class _Held(io.BytesIO):
    """A file's bytes, with the name by which tifffile and lazy pixels know the file."""

    def __init__(self, path: Path, content: bytes) -> None:
        super().__init__(content)
        self.name = str(path)


class SeriesList:
    """The images of a TIFF or of its set. The pages are listed once, and files are kept closed.

    A TIFF that is known to have no OME-XML can be read from its `content`.
    """

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._path, self._content, self._lock = path, content, threading.RLock()
        self.description = Description.of(path) if content is None else None
        self.names: list[str | None]
        if self.description:
            self.names = [image.get("Name") for image in self.description.images]
        elif path.suffix.lower() == ".ome":
            raise ValueError("it describes no image")
        else:
            self.names = [levels[0].name for levels in self._pages[1].values()]

    def _ome_pages(self, description: Description) -> tuple[TiffFile, dict[int, Levels]]:
        sound = {}
        for index, image in enumerate(description.images):
            with suppress(ValueError):  # It is refused when it is asked for.
                check_description(description, image)
                sound[index] = image
        host = self._path
        if host.suffix.lower() == ".ome":
            files = (file for image in sound.values() for file in description.files_of(image))
            host = next(files, host)
        # Micro-Manager's own index would join the files of all positions into one series.
        with TiffFile(host, omexml=description.xml_of(sound, host), is_mmstack=False) as file:
            _check_first_page(file)
            if len(description.images) == 1:
                return file, {0: file.series[0].levels}
            return file, {int(each.name): each.levels for each in file.series if each.kind == "ome"}

    @cached_property
    def _pages(self) -> tuple[TiffFile, dict[int, Levels]]:
        if self.description:
            return self._ome_pages(self.description)
        source = self._path if self._content is None else _Held(self._path, self._content)
        with TiffFile(source) as file:
            _check_first_page(file)
            return file, dict(enumerate(_plain_images(file)))

    @contextmanager
    def opened(self, index: int) -> Iterator[tuple[TiffFile, Levels]]:
        """The open file and an image's levels, once it is certain that the finest is whole."""
        element = None
        if self.description:
            element = self.description.images[index]
            check_description(self.description, element)
        with self._lock:
            file, images = self._pages
            if index not in images:
                damaged("planes that its metadata lists are missing")
            levels = images[index]
            for level in levels:
                # tifffile would look for an image that lies wholly in another file in this one.
                level.parent = level.keyframe.parent
            handles = file.filehandle, levels[0].keyframe.parent.filehandle
            try:
                for handle in handles:
                    handle.open()
                check_series(file, levels[0], element)
                yield file, [each for each in levels if each.axes == levels[0].axes]
            finally:
                for handle in handles:
                    handle.close()
