"""napari's writers for Image and Labels layers."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import npe2
import numpy as np
from napari.layers import Image, Labels
from napari.utils.notifications import show_warning

from ...core.atomic import atomic
from ...core.errors import message_of
from ...core.execution.evaluation import as_numpy_or_dask, extremes_of
from ...core.notices import collecting, notice
from ...io import (
    Encoding,
    ImageFile,
    holds_one_image,
    write_series,
    write_stamped,
    write_zarr_image,
)
from .._record import KEY
from .._source import Source
from ._in_use import reads_from
from ._layer_files import as_channels, each_series, image_of, likeness, source_of
from ._opening import LAYER_STAMP

LayerTuple = tuple[Any, dict[str, Any], str]
_OME_TIFF, _TIFF, _ZARR = (".ome.tif", ".ome.tiff"), (".tif", ".tiff"), ".zarr"


class NotSavedError(OSError):
    """Layers do not fit the format. napari would report a ValueError as a missing plugin."""


def _check_not_in_use(path: Path, saved: Sequence[LayerTuple]) -> None:
    viewer = napari.current_viewer()
    shown = (layer for layer in getattr(viewer, "layers", ()) if isinstance(layer, Image | Labels))
    for data, state, _ in [*saved, *(layer.as_layer_data_tuple() for layer in shown)]:
        opened_from = state["metadata"].get(KEY, {}).get("file", {}).get("paths", ())
        if reads_from(data[0] if state["multiscale"] else data, path, opened_from):
            raise FileExistsError(
                f"The layer '{state['name']}' still reads its pixels from {path}, which will not "
                "be replaced. Choose another name."
            )


def _narrowed(image: ImageFile, types: Sequence[str]) -> ImageFile:
    """Labels that are wider than all of some types, in the first of those that holds them."""
    if image.kind != "labels" or image.data.dtype.itemsize <= np.dtype(types[0]).itemsize:
        return image
    low, high = extremes_of(image.data)
    fitting = (each for each in types if np.iinfo(each).min <= low and high <= np.iinfo(each).max)
    dtype = next(fitting, image.data.dtype)
    return replace(image, data=as_numpy_or_dask(image.data).astype(dtype, copy=False))


def _grouped(sources: Sequence[Source], labels_apart: bool) -> list[tuple[ImageFile, Source]]:
    """The images that layers make, each with its first layer. Those alike are its channels."""
    groups: dict[Hashable, list[tuple[ImageFile, Source]]] = {}
    for source in sources:
        image = image_of(source)
        key = id(source) if labels_apart and source.is_labels else likeness(image)
        groups.setdefault(key, []).append((image, source))
    return [
        (as_channels([image for image, _ in group], [each.name for _, each in group]), group[0][1])
        for group in groups.values()
    ]


def _write_with_labels(
    path: Path, image: ImageFile, labels: Sequence[tuple[ImageFile, Source]], overwrite: bool
) -> None:
    import zarr

    names = [re.sub(r"[^\w-]+", "_", source.name).strip("_") for _, source in labels]
    if "" in names or len({name.lower() for name in names}) < len(names):
        names = [f"{index}_{name}" for index, name in enumerate(names)]
    encoding = Encoding()
    with atomic(path, overwrite, holds_one_image) as folder:
        write_zarr_image(folder, image, LAYER_STAMP, encoding)
        listing = {"ome": {"version": encoding.zarr_version, "labels": names}}
        zarr.create_group(folder / "labels", attributes=listing)
        for name, (each, _) in zip(names, labels, strict=True):
            write_zarr_image(folder / "labels" / name, each, LAYER_STAMP, encoding)


def _write_ome_tiff(path: Path, sources: Sequence[Source], overwrite: bool) -> None:
    groups = _grouped(sources, labels_apart=False)
    images = [
        each
        for image, source in groups
        for each in each_series(
            _narrowed(replace(image, name=source.name) if groups[1:] else image, ("i4", "u4")),
            source,
        )
    ]
    if len(images) == 1:
        write_stamped(path, images[0], LAYER_STAMP, overwrite, Encoding())
        return
    with atomic(path, overwrite, holds_one_image) as temporary:
        write_series(temporary, images, LAYER_STAMP, Encoding(), name=path.name)


def _write_one_image(path: Path, sources: Sequence[Source], overwrite: bool) -> None:
    """ImageJ TIFF, or OME-Zarr, in which an image can have labels attached."""
    is_zarr = path.name.lower().endswith(_ZARR)
    attaches = is_zarr and not all(source.is_labels for source in sources)
    groups = _grouped(sources, labels_apart=attaches)
    labels = [group for group in groups if attaches and group[1].is_labels]
    (image, source), *others = (group for group in groups if not (attaches and group[1].is_labels))
    if others:
        raise ValueError(
            f"'{source.name}' and '{others[0][1].name}' cannot be channels of one image, which "
            "takes grey layers of one type, shape, dtype, scale and offset. Save them as OME-TIFF, "
            "which keeps them as separate images, or one by one."
        )
    if len(each_series(image, source)) > 1:
        notice(
            f"The series of '{source.name}' are saved along one axis, without their names and "
            "positions. OME-TIFF keeps those."
        )
    if labels:
        _write_with_labels(path, image, labels, overwrite)
    else:
        image = image if is_zarr else _narrowed(image, ("u2", "i4", "u4"))
        write_stamped(path, image, LAYER_STAMP, overwrite, Encoding())


def _save(given: str, layers: Sequence[LayerTuple], suffix: str) -> list[str]:
    """Write in the format that the name asks for, or if it asks for none, in that of `suffix`."""
    path, overwrite = Path(given), True
    if not path.name.lower().endswith((*_TIFF, _ZARR)):
        # The dialog calls the writer that its list shows, whatever name was typed.
        types = [layer[2] for layer in layers]
        other, _ = npe2.PluginManager.instance().get_writer(given, types)
        if path.suffix and other:
            notice(f"{path.name} holds no calibration. OME-TIFF, TIFF and OME-Zarr do.")
            return npe2.write(given, list(layers))
        # Nobody has been asked about overwriting this name.
        path, overwrite = path.with_name(path.name + suffix), False
    sources = [source_of(*layer) for layer in layers]
    if path.exists():
        _check_not_in_use(path, layers)
    write = _write_ome_tiff if path.name.lower().endswith(_OME_TIFF) else _write_one_image
    write(path, sources, overwrite)
    return [str(path)]


def _in_viewer(problem: BaseException | str) -> str:
    """A text without cures by settings or filters: napari passes none to a writer."""
    return message_of(problem).worded(lambda _: None)


def _save_and_tell(path: str, layers: Sequence[LayerTuple], suffix: str) -> list[str]:
    try:
        with collecting() as notices:
            written = _save(path, layers, suffix)
    except ValueError as error:
        raise NotSavedError(_in_viewer(error)) from error
    # napari's Save dialog swallows warnings.
    tell = show_warning if napari.current_viewer() else notice
    for text in notices:
        tell(_in_viewer(text))
    return written


def write_ome_tiff(path: str, layers: Sequence[LayerTuple]) -> list[str]:
    """The writer that the dialog lists as OME-TIFF."""
    return _save_and_tell(path, layers, ".ome.tif")


def write_imagej_tiff(path: str, layers: Sequence[LayerTuple]) -> list[str]:
    """The writer that the dialog lists as ImageJ TIFF."""
    return _save_and_tell(path, layers, ".tif")


def write_ome_zarr(path: str, layers: Sequence[LayerTuple]) -> list[str]:
    """The writer that the dialog lists as OME-Zarr."""
    return _save_and_tell(path, layers, ".ome.zarr")
