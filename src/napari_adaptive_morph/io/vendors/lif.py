"""Leica's LIF, through liffile. Its bioio plugin reads neither XZ scans nor wavelength sweeps."""

import itertools
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...core.execution.lazy_arrays import Windowed
from ...core.execution.windows import Window
from .. import _size_checks
from .._calibration import Steps, calibration
from .._dataset import Dataset
from .._failures import naming_failures
from .._image import ImageFile
from .._vendor_plugins import PLUGINS
from .axes import NAMED, named_axes

_MICROMETRES_PER_METRE = 1e6


def _opened(path: Path) -> Any:
    return PLUGINS[".lif"].module().LifFile(path)


def _steps(image: Any) -> Steps:
    """The file gives places in metres, and moments in seconds."""
    steps: dict[str, tuple[float, str]] = {}
    for dim, places in image.coords.items():
        if dim in ("T", "Z", "Y", "X") and len(places) > 1:
            step = abs(float(places[-1] - places[0])) / (len(places) - 1)
            steps[dim] = (step, "s") if dim == "T" else (step * _MICROMETRES_PER_METRE, "µm")
    return steps


def _channel_names(element: Element) -> tuple[str, ...]:
    """Each channel's look-up table, and for a widefield one its contrast method and cube too."""
    widefield: dict[str, str] = {}
    for info in element.iter("WideFieldChannelInfo"):
        parts = [info.get(key, "") for key in ("LUT", "ContrastingMethodName", "FluoCubeName")]
        widefield.setdefault(parts[0], "--".join(parts))
    tables = (channel.get("LUTName", "") for channel in element.iter("ChannelDescription"))
    return tuple(widefield.get(table, table) for table in tables)


class _LifPixels(Windowed):
    """One image, read frame by frame. An XZ scan gets a Y axis of length 1."""

    def __init__(self, path: Path, index: int, image: Any) -> None:
        self._path, self._index, self.dtype = path, index, image.dtype
        sizes = {"Y": 1, "X": 1} | image.sizes
        self.dims = [dim for dim in sizes if dim not in NAMED] + [d for d in NAMED if d in sizes]
        self.shape = tuple(sizes[dim] for dim in self.dims)
        self._in_frame = list(image.frames.frame_sizes)
        self.chunks = tuple(sizes[dim] if dim in self._in_frame else 1 for dim in self.dims)

    def load(self, window: Window) -> np.ndarray:
        parts = dict(zip(self.dims, window, strict=True))
        outer = [dim for dim in self.dims if dim not in self._in_frame]
        stored = outer + self._in_frame
        block = np.empty([parts[dim].stop - parts[dim].start for dim in stored], self.dtype)
        crop = tuple(parts[dim] for dim in self._in_frame)
        with naming_failures(self._path), _opened(self._path) as file:
            image = file.images[self._index]
            for place in itertools.product(*map(range, block.shape[: len(outer)])):
                indices = zip(outer, place, strict=True)
                chosen = {dim: parts[dim].start + n for dim, n in indices if dim in image.sizes}
                block[place] = image.frame(**chosen)[crop]
        return block.transpose([stored.index(dim) for dim in self.dims])


class Lif(Dataset):
    """The images of a project."""

    def __init__(self, path: Path) -> None:
        with _opened(path) as file:
            names = [image.path for image in file.images]
        if not names:
            raise ValueError("it holds no image")
        super().__init__(path, names)

    def read(self, index: int) -> ImageFile:
        with _opened(self.path) as file:
            image = file.images[index]
            data = _LifPixels(self.path, index, image)
            _size_checks.check_chunks(data.shape, data.chunks, data.dtype.itemsize)
            steps, channels = _steps(image), _channel_names(image.xml_element)
            is_named = len(channels) == image.sizes.get("C", 1) and all(channels)
        axes = named_axes(data.dims, self.path)
        fields = calibration(axes, steps, "liffile")
        return ImageFile(
            data, axes, **fields, channels=channels if is_named else (), name=self.names[index]
        )
