"""Reading the files of Zeiss, Nikon and others, through bioio's plugins."""

import uuid
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from .. import _size_checks
from .._calibration import Steps, calibration, regular_step
from .._dataset import Dataset
from .._image import ImageFile
from .._vendor_plugins import PLUGINS
from ..ome import image as ome_image
from . import czi
from .axes import named_axes
from .lif import Lif
from .pixels import VendorPixels, at_scene


def _time_step(reader: Any, element: Element | None) -> tuple[Any, Any]:
    """The interval that was set, or else that between the frames' time stamps."""
    if interval := reader.time_interval:
        return interval.total_seconds(), "s"
    if element is None and "T" in reader.xarray_dask_data.coords:
        return regular_step(reader.xarray_dask_data.coords["T"].values.tolist()), "s"
    return (None, None) if element is None else ome_image.time_step_of(element)


def _steps(reader: Any, element: Element | None, axes: str) -> Steps:
    sizes = dict(zip("ZYX", reader.physical_pixel_sizes, strict=True))
    # Some plugins give 1 for a size that the file does not have.
    if sizes["Y"] == sizes["X"] == 1:
        sizes = {"Z": sizes["Z"]} if sizes["Z"] != 1 else {}
    steps = {axis: (abs(size), "µm") for axis, size in sizes.items() if size}
    return steps | ({"T": _time_step(reader, element)} if "T" in axes else {})


class _Vendor(Dataset):
    def __init__(self, path: Path) -> None:
        self._plugin, self._reading = PLUGINS[path.suffix.lower()], uuid.uuid4()
        with at_scene(path, self._reading, 0) as reader:
            names = [str(scene) for scene in reader.scenes]
            self._positions: dict[int, dict[str, float]] = {}
            if path.suffix.lower() == ".czi":
                czi.check_scenes(reader.metadata)
                self._positions = czi.positions(reader.metadata, len(names))
        if not names:
            raise ValueError("it holds no image")
        super().__init__(path, names)

    @cached_property
    def _described(self) -> dict[int, Element]:
        """The OME-XML of each scene, where the plugin translates the file's metadata."""
        try:
            # The translation warns of every field that does not fit the schema.
            with at_scene(self.path, self._reading, 0) as reader, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="xsdata|ome_types")
                images = ElementTree.fromstring(reader.ome_metadata.to_xml()).findall("{*}Image")
        except Exception:  # Many cannot, each with an error of its own. The pixels do not need it.
            return {}
        return dict(enumerate(images)) if len(images) == len(self.names) else {}

    @cached_property
    def _bounds(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """The first corner of each mosaic, and the one beyond its end."""
        bounds = {}
        for index in range(len(self.names)):
            with at_scene(self.path, self._reading, index) as reader:
                if "M" in reader.dims.order:
                    corners = np.array(reader.get_mosaic_tile_positions())
                    bounds[index] = corners.min(0), corners.max(0) + reader.dims["Y", "X"]
        return bounds

    def _overlaps_another(self, index: int) -> bool:
        """Where scenes overlap, the plugin would stitch the tiles of one into the other."""
        if len(self.names) == 1:
            return False
        start, end = self._bounds[index]
        others = (bounds for other, bounds in self._bounds.items() if other != index)
        return any((start < high).all() and (low < end).all() for low, high in others)

    def _pixels(self, index: int) -> VendorPixels:
        data = VendorPixels(self.path, self._reading, index, stitched=False)
        if "M" in data.dims and self._plugin.stitches and not self._overlaps_another(index):
            data = VendorPixels(self.path, self._reading, index, stitched=True)
        _size_checks.check_chunks(data.shape, data.chunks, data.dtype.itemsize)
        return data

    def read(self, index: int) -> ImageFile:
        data, element = self._pixels(index), self._described.get(index)
        axes = named_axes(data.dims, self.path)
        count = data.shape[axes.index("C")] if "C" in axes else 1
        with at_scene(self.path, self._reading, index) as reader:
            fields = calibration(axes, _steps(reader, element, axes), self._plugin.package)
            channels = tuple(map(str, reader.channel_names or ()))
        position = {} if element is None else ome_image.position_of(element)
        colours = () if element is None or "S" in axes else ome_image.colours_of(element)
        return ImageFile(
            data,
            axes,
            **fields,
            channels=channels if len(channels) == count and all(channels) else (),
            colours=colours if len(colours) == count else (),
            name=self.names[index],
            position=position or self._positions.get(index, {}),
        )


def open_dataset(path: Path) -> Dataset:
    """The scenes of a file."""
    return Lif(path) if path.suffix.lower() == ".lif" else _Vendor(path)
