"""napari's reader: it declines what it cannot read, and what napari's own reads as well."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari_builtins.io import napari_get_reader
from PIL import Image

from ...core.errors import message_of
from ...core.notices import collecting, notice
from ...core.zarr_folders import ZARR_METADATA, zarr_content
from ...io import (
    entries_of,
    format_of,
    list_series,
    members_of,
    read_image,
    representative_of,
    stem_of,
    suffix_of,
)
from .._results import LayerData
from ._colours import channel_colormaps
from ._file_layers import layers_of
from ._opening import Opened, open_dataset, open_files

Paths = str | list[str]


def _is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ZARR_METADATA)


def _is_ours(path: Path) -> bool:
    """Whether a path is one of our formats. An animated PNG is not: we would read one frame."""
    if path.is_dir():
        return zarr_content(path) is not None
    if not path.is_file() or not suffix_of(path):
        return False
    if format_of(path) == "png":
        with path.open("rb") as file:
            return b"acTL" not in file.read(4096).partition(b"IDAT")[0]
    return True


def _images_in(folder: Path) -> list[Path]:
    """A folder's image files, whoever reads them; or if it has none, its zarr folders."""
    entries = entries_of(folder)
    foreign = {*Image.registered_extensions(), ".npy"}
    files = [e for e in entries if e.is_file() and (suffix_of(e) or e.suffix.lower() in foreign)]
    return files or [entry for entry in entries if entry.is_dir() and _is_zarr(entry)]


def _each_set_once(files: Sequence[Path]) -> list[Path]:
    """The files, with one standing for all the members of a multi-file image."""
    chosen: list[Path] = []
    covered: set[Path] = set()
    for file in files:
        if file.resolve() in covered:
            continue
        members = {member.resolve() for member in members_of(file)}
        covered |= members
        chosen.append(representative_of(file) if len(members) > 1 else file)
    return chosen


def _files_of(given: Sequence[Path]) -> list[Path]:
    return [
        file
        for path in given
        for file in (_images_in(path) if path.is_dir() and not _is_zarr(path) else [path])
    ]


def _is_bare_picture(path: Path) -> bool:
    """Whether a path is a PNG or JPEG file that holds nothing but an image's pixels."""
    if path.is_dir() or format_of(path) not in ("png", "jpeg"):
        return False
    with collecting():
        image = read_image(path)
    return not (image.spacing or image.recipe) and image.kind == "intensity"


def _as_paths(paths: Paths) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str) else paths)]


def _opened(given: Sequence[Path]) -> list[Opened]:
    """The images of some files and folders."""
    files = _each_set_once(_files_of(given))
    if len(files) == 1:
        return open_dataset(files[0])
    return open_files(files, stem_of(given[0].resolve()))


def _read(paths: Paths) -> list[Any]:
    given = _as_paths(paths)
    try:
        stacks = _opened(given)
    except ValueError as refusal:
        # Metadata that we refuse may lie beside arrays that napari can show.
        if not all(map(_is_zarr, given)):
            raise
        try:
            layers = list(napari_get_reader(paths)(paths))
        except Exception:
            raise refusal from None
        cause = message_of(refusal).cause
        notice(f"{cause} napari's own reader has opened it instead, without axes or calibration.")
        return layers
    # Labels lie over the first image. Any other image would hide it.
    return [
        tuple(layer)
        for index, stack in enumerate(stacks)
        for layer in layers_of(stack, visible=index == 0 or stack.image.kind == "labels")
    ]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """The reader of some paths, or None to leave them to another."""
    given = _as_paths(path)
    files = _files_of(given)
    if not files or not all(map(_is_ours, files)):
        return None
    try:
        if format_of(files[0]) == "vendor":
            list_series(files[0])  # The library for it may not be installed.
        return None if all(map(_is_bare_picture, given)) else _read
    except ValueError as refusal:
        notice(message_of(refusal))  # napari would say only that the file was refused.
        return None


def field_layers(members: Sequence[tuple[Path, int]], images: int) -> list[LayerData]:
    """The layers of some files' series. The first few are one image's, and show together."""
    opened = [layers_of(Opened.of(path, series)) for path, series in members]
    for own, colormap in zip(opened, channel_colormaps((), images), strict=False):
        if images > 1 and own[0].kind == "image" and not own[0].options["rgb"]:
            own[0].options.update(colormap=colormap, blending="additive")
    return [layer for own in opened for layer in own]
