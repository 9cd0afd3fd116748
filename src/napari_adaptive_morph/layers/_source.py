"""What a filter needs to know about a layer: the one place that reads napari's geometry."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from napari.layers import Image, Labels, Layer

from ..core.validation import (
    CHANNEL_NAMES,
    LEVEL_NAMES,
    NOT_SPACE,
    POSITION_NAMES,
    as_image,
    spatial_axes,
)
from ..io import ImageFile, Kind, unit_symbols
from ..recipes import COLOURS, LUMINANCE, Channel, channel_of
from ._foreign import derived_record, place_in_memory
from ._record import CHECKSUM, KEY, RECORD, Origin, Record, checksum

DEPTH_NAMES = {"z", "depth", "slice", "plane"}
_DISPLAY = ("colormap", "contrast_limits", "gamma", "blending", "opacity")


def _attribute(layer: Layer, name: str) -> Any:
    """A value that another layer or thread can keep, even if `layer` is napari's proxy for one.

    That also wraps colormaps, pyramids and this package's lazy arrays, but not a layer's state.
    """
    value = getattr(layer, name)
    if type(value) is value.__class__:
        return value
    data, state, _ = layer.as_layer_data_tuple()
    return data if name == "data" else state[name]


def full_resolution(layer: Layer) -> Any:
    """A layer's array. Converting a multiscale layer's data would give its coarsest level."""
    data = _attribute(layer, "data")
    return as_image(data[0] if layer.multiscale else data)


def code_of(layer: Layer) -> str:
    """`full_resolution` as Python, for a viewer's ``layers``."""
    return f"layers[{layer.name!r}].data" + "[0]" * layer.multiscale


def geometry_of(layer: Layer) -> dict[str, Any]:
    """The arguments that put a new layer exactly over this one."""
    geometry = {
        name: np.array(getattr(layer, name)) for name in ("scale", "translate", "rotate", "shear")
    }
    affine = layer.affine.affine_matrix.copy()
    return geometry | {"affine": affine, "units": layer.units, "axis_labels": layer.axis_labels}


def without_axis(geometry: dict[str, Any], axis: int) -> dict[str, Any]:
    """The geometry of a layer's other axes."""
    ndim = len(geometry["scale"])
    shear, kept = geometry["shear"], [each for each in range(ndim) if each != axis]
    if shear.ndim == 1:  # napari lists the upper triangle.
        shear = np.eye(ndim)
        shear[np.triu_indices(ndim, 1)] = geometry["shear"]
    return {
        **{name: geometry[name][kept] for name in ("scale", "translate")},
        **{name: tuple(geometry[name][each] for each in kept) for name in ("units", "axis_labels")},
        "rotate": geometry["rotate"][np.ix_(kept, kept)],
        "shear": shear[np.ix_(kept, kept)],
        "affine": geometry["affine"][np.ix_([*kept, ndim], [*kept, ndim])],
    }


def _opened_by_napari(layer: Layer) -> dict[str, Any]:
    """What is known of a layer that another reader has opened, or that is a sample."""
    if path := layer.source.path:
        return {"file": {"paths": [str(path)]}}
    return {"is_sample": True} if layer.source.sample else {}


@dataclass(frozen=True, eq=False)
class Source:
    """A layer as it was at one moment, so that another thread can use it while the user goes on."""

    name: str
    data: Any
    rgb: bool
    is_labels: bool
    geometry: dict[str, Any]
    display: dict[str, Any]
    # This package's part of it.
    metadata: dict[str, Any]
    # Python for its array.
    code: str
    id: Hashable = None

    @classmethod
    def of(cls, layer: Layer) -> Self:
        """Take the snapshot. The pixels are not copied."""
        if not isinstance(layer, Image | Labels):
            raise TypeError(
                f"layer must be an Image or Labels layer, not {layer.__class__.__name__}."
            )
        is_labels = isinstance(layer, Labels)
        shown = ("colormap", "opacity") if is_labels else _DISPLAY
        return cls(
            layer.name,
            full_resolution(layer),
            getattr(layer, "rgb", False),
            is_labels,
            geometry_of(layer),
            {name: _attribute(layer, name) for name in shown},
            _opened_by_napari(layer) | layer.metadata.get(KEY, {}),
            code_of(layer),
            layer.unique_id,
        )

    @property
    def ndim(self) -> int:
        """The number of axes, without colour."""
        return self.data.ndim - self.rgb

    @cached_property
    def record(self) -> Record:
        """How the layer was made."""
        stored: Record | None = self.metadata.get(RECORD)
        colormap = getattr(self.display.get("colormap"), "name", "")
        if stored and stored.image and stored.image.data.ndim == self.data.ndim + 1:
            if (key := (self.id, id(self.data))) not in stored.derived:
                hint = f"{self.name.rpartition(' ')[2]} {colormap}"
                stored.derived[key] = derived_record(stored, self.data, hint)
            stored = stored.derived[key] or stored
        if stored and (stored.origin.colour or not stored.is_raw):
            return stored
        place, is_interleaved = place_in_memory(self.data)
        # Split RGB leaves no other trace on a picture that napari has opened itself.
        is_colour = is_interleaved and dict(enumerate(COLOURS)).get(place or 0) == colormap
        file, is_sample = self.metadata.get("file", {}), "is_sample" in self.metadata
        colour = colormap if is_colour else ""
        return Record(Origin(self.id, self.name, self.is_labels, file, colour, place, is_sample))

    @property
    def origin(self) -> Origin:
        """The raw layer that it was made from, or itself."""
        return self.record.origin

    def is_edited(self, now: str | None = None) -> bool:
        """Whether a result's pixels are no longer as they were made. `now` is their checksum."""
        then = self.metadata.get(CHECKSUM)
        is_derived = self.record is not self.metadata.get(RECORD, self.record)
        return bool(then) and not is_derived and then != (now or checksum(self.data))

    @property
    def has_channels(self) -> bool:
        """Whether it has an axis of channels or colours."""
        return bool({"C", "S"} & set(self._letters()))

    def one_channel(self, data: Any) -> Self:
        """The layer without its axis of channels or colours, for the pixels of one of those."""
        if "C" not in (letters := self._letters()):
            return replace(self, data=data, rgb=False, display={})
        return replace(self, data=data, geometry=without_axis(self.geometry, letters.index("C")))

    def colour(self, name: str) -> Self:
        """One colour of an RGB layer, or its grey levels."""
        metadata = {k: v for k, v in self.metadata.items() if k not in (CHECKSUM, "is_sample")}
        metadata[RECORD] = self.record.of_colour(name)
        data = channel_of(self.image, Channel(name)).data
        greys = (f"{self.code}[..., {i}].astype('f4') * {x}" for i, x in enumerate(LUMINANCE))
        code = f"{self.code}[..., {COLOURS.index(name)}]" if name in COLOURS else " + ".join(greys)
        return replace(self.one_channel(data), metadata=metadata, code=code)

    @property
    def is_mask(self) -> bool:
        """Whether values between the layer's own would make no sense."""
        return self.is_labels or self.data.dtype == bool or self.metadata.get("kind") == "mask"

    def _letters(self) -> str:
        """The axes as a file would name them."""
        spatial = self.axes()
        letters = dict(zip(spatial, "ZYX"[-len(spatial) :], strict=True))
        for axis in (each for each in range(self.ndim) if each not in spatial):
            word = self.label(axis).partition(" ")[0]
            if axis in self.depth_axes:
                letters[axis] = "Q"
            elif word in CHANNEL_NAMES or word in LEVEL_NAMES:
                letters[axis] = "L" if word in LEVEL_NAMES or "C" in letters.values() else "C"
            else:
                # A file has one time axis at most. Any other is like its positions.
                letters[axis] = "P" if "T" in letters.values() or word in POSITION_NAMES else "T"
        return "".join(letters[axis] for axis in range(self.ndim)) + "S" * self.rgb

    @property
    def image(self) -> ImageFile:
        """The layer as the engine takes it: as a file with the same axes and calibration."""
        letters, axes, unit = self._letters(), self.axes(), unit_symbols.length_symbol(self.unit)
        spacing = {letters[a]: size for a, size in zip(axes, self.spacing(axes), strict=True)}
        kind: Kind = "labels" if self.is_labels else self.metadata.get("kind", "intensity")
        return ImageFile(self.data, letters, spacing if unit else {}, unit, kind=kind)

    def label(self, axis: int) -> str:
        """An axis's name, in lower case."""
        return str(self.geometry["axis_labels"][axis]).lower()

    def measures(self, axis: int, dimension: str) -> bool:
        """Whether an axis's unit is one of ``"[length]"`` or ``"[time]"``."""
        return bool((1 * self.geometry["units"][axis]).check(dimension))

    @property
    def slice_axes(self) -> tuple[int, ...]:
        """The axes of one slice."""
        labels = [self.label(axis) for axis in range(self.ndim)]
        if "y" in labels and "x" in labels:
            return labels.index("y"), labels.index("x")
        return tuple(range(self.ndim))[-2:]

    @property
    def depth_axes(self) -> list[int]:
        """The other axes that could be depth: not those known to be time or channels."""
        return [
            axis
            for axis in range(self.ndim)
            if axis not in self.slice_axes
            and self.data.shape[axis] > 1
            and self.label(axis).partition(" ")[0] not in NOT_SPACE
            and not self.measures(axis, "[time]")
        ]

    def axes(self, given: Any = None) -> tuple[int, ...]:
        """The spatial axes: those given, or 3D if the layer shows that it has depth."""
        if given is not None:
            return spatial_axes(given, self.data.ndim)
        for is_depth in (
            lambda axis: self.label(axis) in DEPTH_NAMES,
            lambda axis: self.measures(axis, "[length]") and self.geometry["scale"][axis] != 1,
            lambda axis: self.measures(axis, "[length]"),
            lambda axis: self.geometry["scale"][axis] != 1,
        ):
            if found := list(filter(is_depth, self.depth_axes)):
                return (found[-1], *self.slice_axes)
        return self.slice_axes

    @property
    def unit(self) -> str | None:
        """The symbol of the unit of sizes, or None if the layer has no length unit."""
        axis = self.slice_axes[-1]
        is_length = self.measures(axis, "[length]")
        return unit_symbols.symbol_of(self.geometry["units"][axis]) if is_length else None

    def spacing(self, axes: tuple[int, ...]) -> tuple[float, ...]:
        """The pixel size along each of some axes, in `unit`."""
        if max(axes) >= self.ndim:
            raise ValueError(f"axes {axes} include the colour axis. Colours are filtered apart.")
        scale, units = self.geometry["scale"], self.geometry["units"]
        unit = units[self.slice_axes[-1]]
        sizes = [abs(scale[axis]) * units[axis] for axis in axes]
        return tuple(
            float(f"{(size.to(unit) if size.is_compatible_with(unit) else size).magnitude:.15g}")
            for size in sizes
        )


def record_in(layer: Layer) -> Record:
    """How a layer of any type was made."""
    if isinstance(layer, Image | Labels):
        return Source.of(layer).record
    raw = Record(Origin(layer.unique_id, layer.name, False, {}))
    return layer.metadata.get(KEY, {}).get(RECORD, raw)
