"""Layers as the images of a file: the reverse of `_file_layers`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np

from ...core.arrays import is_lazy
from ...core.execution.evaluation import as_numpy_or_dask
from ...core.notices import notice
from ...core.validation import CHANNEL_NAMES, LEVEL_NAMES, as_image
from ...io import ImageFile, read_image, unit_symbols
from ...recipes import text_of
from .._record import KEY
from .._source import DEPTH_NAMES, Source
from ._colours import colour_of, palette_of

_LETTERS = (
    dict.fromkeys(("t", "time", "timepoint", "frame", "frames"), "T")
    | dict.fromkeys(("p", "position", "scene", "series", "well", "field"), "P")
    | dict.fromkeys(CHANNEL_NAMES, "C")
    | dict.fromkeys(LEVEL_NAMES, "L")
    | dict.fromkeys(DEPTH_NAMES, "Z")
)


def source_of(data: Any, state: Mapping[str, Any], layer_type: str) -> Source:
    """A layer from what napari gives a writer, at full resolution."""
    geometry = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
    if len(state.get("features", ())):
        notice(f"The table of '{state['name']}' is not part of an image file. Save it by itself.")
    return Source(
        name=state["name"],
        data=as_image(data[0] if state["multiscale"] else data),
        rgb=state.get("rgb", False),
        is_labels=layer_type == "labels",
        geometry={key: state[key] for key in geometry},
        display={"colormap": state["colormap"]},
        metadata=state["metadata"].get(KEY, {}),
        code="",
    )


def _letters(source: Source) -> str:
    """Each axis's letter: space as filters see it, and the others by their labels and units."""
    spatial = source.axes()
    letters = dict(zip(spatial, "ZYX"[-len(spatial) :], strict=True))
    for axis in range(source.ndim):
        word = source.label(axis).partition(" ")[0]
        letter = _LETTERS.get(word, "T" if source.measures(axis, "[time]") else "Q")
        letters.setdefault(axis, "Q" if letter in letters.values() else letter)
    return "".join(letters[axis] for axis in range(source.ndim))


def _calibration(source: Source, letters: str) -> dict[str, Any]:
    """The spacing and the origin of an `ImageFile`, with space in the unit of X."""
    scale, translate, units = (source.geometry[key] for key in ("scale", "translate", "units"))
    own = [
        unit_symbols.resolve(str(unit), is_time=a == "T")
        for a, unit in zip(letters, units, strict=True)
    ]
    x = letters.index("X")
    unit = (own[x] or (1, None))[1]
    is_scaled = any(own[i] or abs(scale[i]) != 1 for i, a in enumerate(letters) if a in "ZYX")
    spacing, origin, time_unit = {}, {}, None
    for axis, letter in enumerate(letters):
        step, start, has_unit = abs(float(scale[axis])), float(translate[axis]), bool(own[axis])
        factor, symbol = own[axis] or (1, None)
        if letter not in "TZYX":
            if step != 1 or start:
                notice(
                    f"A file holds no scale or offset for the axis '{source.label(axis)}' of "
                    f"'{source.name}'. If it is depth or time, label it z or t and save again."
                )
            continue
        if letter == "T":
            time_unit, is_known = symbol, has_unit or step != 1
        elif unit and symbol:
            factor, is_known = unit_symbols.convert(factor, symbol, unit), True
        elif unit:
            # The reader shows an unknown Z with the scale of X, and without a unit.
            is_known = letter != "Z" or step not in (1, abs(scale[x]))
            if is_known:
                notice(f"The {letter} scale of '{source.name}' has no unit. It is saved as {unit}.")
        else:
            is_known = is_scaled
            if has_unit:
                notice(f"'{source.name}' has no unit along X, so that along {letter} is not saved.")
        if is_known:
            spacing[letter] = step if factor == 1 else float(f"{step * factor:.14g}")
        if start:
            origin[letter] = start * factor
    return {"spacing": spacing, "origin": origin, "unit": unit, "time_unit": time_unit}


def _is_turned(geometry: Mapping[str, Any]) -> bool:
    matrices = (np.asarray(geometry[key]) for key in ("rotate", "affine"))
    shear = np.asarray(geometry["shear"])
    return (
        any(not np.allclose(matrix, np.eye(len(matrix))) for matrix in matrices)
        or not np.allclose(shear, np.eye(len(shear)) if shear.ndim == 2 else 0)
        or min(geometry["scale"]) < 0
    )


def _recipe(source: Source) -> str:
    """That of the steps which made a layer, or else the one that its file held."""
    if not source.record.calls:
        return str(source.metadata.get("file", {}).get("recipe", ""))
    try:
        return text_of(source.record.recipe())
    except (ValueError, TypeError) as error:
        notice(f"'{source.name}' is saved without its recipe: {error}")
        return ""


def image_of(source: Source) -> ImageFile:
    """One layer with all that a file can hold of it."""
    if _is_turned(source.geometry):
        notice(
            f"'{source.name}' is rotated, sheared, mirrored or has an affine transform, which the "
            "file cannot hold. Its pixels are saved as they are, with their scale and offset."
        )
    letters, said = _letters(source), source.metadata.get("file", {})
    is_grey = not source.is_labels and not source.rgb and "C" not in letters
    colour = colour_of(source.display["colormap"]) if is_grey else None
    kind = source.metadata.get("kind", "intensity")
    return ImageFile(
        source.data,
        letters + "S" * source.rgb,
        **_calibration(source, letters),
        channels=(said["channel"],) if "channel" in said and "C" not in letters else (),
        palette=palette_of(source.display["colormap"]) if is_grey else None,
        # A layer may have been converted since its kind was noted.
        kind="labels" if source.is_labels else "intensity" if kind == "labels" else kind,
        colours=(colour,) if colour else (),
        name=said.get("name", ""),
        position=said.get("position", {}),
        recipe=_recipe(source),
    )


def likeness(image: ImageFile) -> Hashable:
    """What layers must share to be the channels of one image."""
    return (
        *(image.axes, image.data.shape, image.data.dtype.name, image.kind == "labels"),
        *(image.unit, image.time_unit),
        *(frozenset(image.spacing.items()), frozenset(image.origin.items())),
        # One that has channels or colours of its own is like no other.
        id(image) if {"C", "S"} & set(image.axes) else None,
    )


def _channel_names(images: Sequence[ImageFile], layer_names: Sequence[str]) -> tuple[str, ...]:
    """The names from the file, while they still show in the layers' and tell them apart."""
    names = tuple(
        image.channels[0] if image.channels and image.channels[0] in name else name
        for image, name in zip(images, layer_names, strict=True)
    )
    return names if len(set(names)) == len(names) else tuple(layer_names)


def as_channels(images: Sequence[ImageFile], layer_names: Sequence[str]) -> ImageFile:
    """Images of one `likeness` as one. Their pixels are not copied."""
    first = images[0]
    if len(images) == 1:
        return first
    if len({image.recipe for image in images}) > 1:
        notice(
            "The layers were not made by the same recipe, and an image holds only one, so none is "
            "saved. Save them one by one to keep their recipes."
        )
    place = len(first.axes) - len(first.axes.lstrip("PLQT"))
    planes = [1] * (first.data.ndim - 2) + [-1, -1]
    channels = [
        as_numpy_or_dask(data) if is_lazy(data) else da.from_array(data, planes, name=False)
        for data in (image.data for image in images)
    ]

    def shared(field: str, otherwise: Any) -> Any:
        value = getattr(first, field)
        return value if all(getattr(image, field) == value for image in images) else otherwise

    has_colours = any(image.colours for image in images)
    return replace(
        first,
        data=da.stack(channels, place),
        axes=f"{first.axes[:place]}C{first.axes[place:]}",
        channels=_channel_names(images, layer_names),
        colours=tuple((*image.colours, "FFFFFF")[0] for image in images) * has_colours,
        palette=None,
        kind=shared("kind", "intensity"),
        name=shared("name", ""),
        position=shared("position", {}),
        recipe=shared("recipe", ""),
    )


def each_series(image: ImageFile, source: Source) -> list[ImageFile]:
    """The series that the reader had put on a layer's slider, or else the image itself."""
    series = source.metadata.get("file", {}).get("series", [])
    axis = image.axes.find("P")
    if axis < 0 or len(series) != image.data.shape[axis]:
        return [image]
    if "position" not in series[0]:  # The fields of a large plate have not been read yet.
        fields = (read_image(source.metadata["file"]["paths"][0], each["name"]) for each in series)
        series = [vars(field) for field in fields]
    data, axes = as_numpy_or_dask(image.data), image.axes.replace("P", "")
    return [
        replace(
            image,
            data=data[(slice(None),) * axis + (index,)],
            axes=axes,
            name=said["name"],
            position=said["position"],
            origin=image.origin or said["origin"],
        )
        for index, said in enumerate(series)
    ]
