"""Proving a result's recipe: on the file behind it, the steps must give what the viewer shows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import in_memory
from ...core.errors import Message, OtherFilter, Setting, StepOfRecipe, message_of
from ...core.execution.lazy_arrays import Aligned
from ...core.notices import collecting
from ...io import ImageFile, list_series, read_channels, read_image, stem_of, suffix_of
from ...recipes import (
    MEASURE,
    PROJECT,
    Branches,
    Cache,
    Channel,
    Planned,
    Step,
    channel_of,
    measure_table,
    on_channel,
    walk,
)
from .._channels import raw_layer
from .._foreign import are_alike, middle
from .._record import Origin
from .._recording import origins_of
from .._source import Source
from .._tables import MEASURED, check_lies_over
from .remaking import results_among, step_keys

# Of a larger image, a window of this side is compared.
_MOST_PIXELS, _SIDE = 1 << 25, 1024
# The columns that tell a row's label, which runs through all planes only in the viewer.
_NUMBERING = ("index", "label")


class _Loaded(Cache):
    """Computes each small result once."""

    def result(self, index: int, planned: ImageFile) -> ImageFile:
        fits = planned.data.size <= _MOST_PIXELS
        return replace(planned, data=in_memory(planned.data)) if fits else planned


def _file_of(origin: Origin, folder: Path | None) -> Path | None:
    """A raw layer's file, or else the one in a folder that it is named after."""
    if origin.path or not (folder and folder.is_dir()):
        return origin.path
    named = (x for x in folder.iterdir() if suffix_of(x) and origin.name.startswith(stem_of(x)))
    return max(named, key=lambda path: len(stem_of(path)), default=None)


def _opened(steps: Sequence[Step], origin: Origin, files: dict[Any, Path]) -> ImageFile:
    """The image as a batch would read it. Of several on a slider, it is the first."""
    if len(set(files.values())) > 1:
        if any("channel_number" in each.file for each in origins_of(steps, origin)):
            raise ValueError(
                "A recipe takes one file of channels, or a file for each, but not both. For masks "
                "beside those, use the command measure-objects, and give it the folder of images."
            )
        channels = (each for each in Branches(steps).channels() if each.origin)
        return read_channels({str(each): files[each.origin.key] for each in channels})
    path, name = files[origin.key], origin.file.get("series", [origin.file])[0].get("name")
    return read_image(path, name if name in list_series(path) else None)


def _as_in_a_layer(image: ImageFile) -> Any:
    """An image's pixels with Y, X and the colours last."""
    order = sorted(range(len(image.axes)), key=lambda axis: "YXS".find(image.axes[axis]))
    return Aligned(image.data, [order.index(axis) for axis in range(len(order))], len(order))


def _long_sides(shape: Sequence[int]) -> list[int]:
    return [length for length in shape if length > 1]


def _pixels(data: Any, is_rgb: bool, first_of: int | None = None) -> np.ndarray:
    """All of a small array and a window of a large one; along one axis, only the first place."""
    shape = tuple(1 if axis == first_of else n for axis, n in enumerate(data.shape))
    window = tuple(slice(0, n) for n in shape)
    if np.prod(shape) > _MOST_PIXELS:
        window = middle(shape[: len(shape) - is_rgb], _SIDE)
    return np.squeeze(in_memory(data[window]))


def _slider_of(layer: Source, image: ImageFile) -> int | None:
    """The axis along which a layer holds several files or series, if it has one."""
    said, shape = layer.origin.file, layer.data.shape
    count = len(said.get("series") or said.get("paths", ()))
    has_more = len(_long_sides(shape)) > len(_long_sides(image.data.shape))
    return shape.index(count) if count > 1 and count in shape and has_more else None


def _difference(layer: Source, image: ImageFile) -> Message | None:
    """How a layer differs from what the file gives for it."""
    data, slider = _as_in_a_layer(image), _slider_of(layer, image)
    shown = _long_sides([n for axis, n in enumerate(layer.data.shape) if axis != slider])
    if shown != (made := _long_sides(data.shape)):
        sizes = [" × ".join(map(str, each)) for each in (shown, made)]
        cause = f"'{layer.name}' has {sizes[0]} pixels, but its file gives {sizes[1]}."
        if len(shown) < len(made):
            cure = OtherFilter("record a projection or a colour", PROJECT.name)
            return Message(f"{cause} It is a slice or a projection that the recipe lacks.", cure)
        return Message(f"{cause} It has been cropped or resized, which a recipe cannot repeat.")
    theirs, ours = _pixels(data, layer.rgb), _pixels(layer.data, layer.rgb, slider)
    is_same = are_alike(ours, theirs) or (layer.is_labels and _are_renumbered(ours, theirs))
    # Painting may lie beside the window that is compared.
    if is_same and not (ours.size < layer.data.size and layer.is_edited()):
        return None
    if layer.is_labels and (layer.record.is_raw or layer.is_edited()):
        return Message(f"'{layer.name}' has been painted on, which a recipe cannot repeat.")
    if layer.record.edited:
        return Message(f"It used '{layer.record.edited}', which had been changed by hand.")
    if layer.record.is_raw or layer.is_edited():
        return Message(f"'{layer.name}' has been changed by something that the recipe lacks.")
    return _calibration(layer, image) or Message(
        f"'{layer.name}' is not what the file gives. It may be out of date, or come from a layer "
        "that another tool has changed."
    )


def _are_renumbered(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether labels differ only in the number at which each slice begins."""
    if ours.ndim < 3 or not np.array_equal(ours > 0, theirs > 0):
        return False
    shifts = np.ma.MaskedArray(ours.astype(np.int64) - theirs.astype(np.int64), ours == 0)
    return not np.ma.filled(np.ma.ptp(shifts.reshape(*ours.shape[:-2], -1), axis=-1), 0).any()


def _calibration(layer: Source, image: ImageFile) -> Message | None:
    """How a layer's pixel size differs from its file's."""
    ours = layer.image
    same = (np.isclose(x, image.spacing.get(a, 0), 1e-6, 0) for a, x in ours.spacing.items())
    if ours.unit == image.unit and all(same):
        return None
    sizes = [
        f"{each.spacing['X']:.6g} {each.unit}" if each.unit and "X" in each.spacing else "no size"
        for each in (ours, image)
    ]
    cause = f"The pixels of '{layer.name}' have {sizes[0]}, but a batch would take {sizes[1]}."
    reopen = "To use the file's in the viewer, open it with the Adaptive Morphology reader."
    return Message(cause, Setting("use the layer's", "pixel_size") if ours.unit else reopen)


def _table_difference(result: Source, features: Any, last: Planned) -> Message | None:
    """How a result's table differs from the one that a batch would write."""
    if last.step.output == "table":
        table = measure_table(last.step.declared, last.arguments, last.image)
    else:
        step = Step(MEASURE.name, {"image": last.intensities}, last.step.axes)
        table = measure_table(MEASURE, step.arguments(last.result), last.result)
    for name in (each for each in table if each in features and each not in _NUMBERING):
        if not are_alike(np.asarray(features[name], table[name].dtype), table[name]):
            cause = f"The column {name} differs, as when a layer that it measures is painted on."
            return _calibration(result, last.image) or Message(cause)
    return None


def _differences(
    result: Source, features: Any, layers: Sequence[Source], steps: list[Step], image: ImageFile
) -> Iterator[tuple[int | None, Message | None]]:
    """The difference of each layer on the way, from the first, with the place of its step."""
    branches, origin = Branches(steps), result.origin
    channels = branches.channels()
    for channel in channels or [None]:
        own = (channel and channel.origin) or origin
        if (channel is None or channel.origin) and (layer := raw_layer(own, layers)):
            yield (
                None,
                _difference(layer, channel_of(image, channel, channels) if channel else image),
            )
    # A file's channels lie over each other, wherever their layers have been moved.
    raw = [x for each in origins_of(steps, origin) if (x := raw_layer(each, layers)) and not x.rgb]
    for layer in raw[1:]:
        smaller, larger = sorted((layer, raw[0]), key=lambda each: each.ndim)
        check_lies_over(smaller, larger, "layer")
    planned = walk(steps, image, _Loaded())
    keys = step_keys(result.record.recipe().steps, origin, lambda each: each.key)
    used = _behind(result, layers)
    for place, layer in results_among(used, keys, lambda each: each.key):
        yield place, _difference(layer, planned[place].result)
    last = planned[index := branches.needed[-1]]
    yield index, _difference(result, last.result)
    is_whole = last.result.data.size <= _MOST_PIXELS and _slider_of(result, last.result) is None
    if len(features) and is_whole:
        yield index, _table_difference(result, features, last)


def _behind(result: Source, layers: Sequence[Source]) -> list[Source]:
    """The layers that a result was made from or measured in, directly or not."""
    by_id, found = {each.id: each for each in layers}, [result]
    for each in found:
        measured = each.metadata[MEASURED].layers.values() if MEASURED in each.metadata else ()
        ids = dict.fromkeys([*(used.id for used in each.record.used), *measured])
        found += [by_id[own] for own in ids if own in by_id and by_id[own] not in found]
    return found[1:]


def disproof(
    result: Source,
    features: Any,
    layers: Sequence[Source],
    folder: Path | None = None,
    calibrate: Callable[[ImageFile], ImageFile] | None = None,
) -> Message | None:
    """Why a result's recipe does not give that result on its own file, or None if it does.

    `features` is the result's table, and `layers` are all of its viewer. A layer that does not know
    its file is looked for in a `folder`. `calibrate` gives the file a typed pixel size.
    """
    steps, origin = list(result.record.recipe().steps), result.origin
    origins = [x for x in origins_of(steps, origin) if not x.is_sample]
    files = {each.key: _file_of(each, folder) for each in origins}
    if unknown := [each.name for each in origins if files[each.key] is None]:
        return Message(
            f"'{unknown[0]}' does not tell which file it comes from, so the recipe cannot be "
            "checked. If a crop or another tool has made that layer, the steps lack that."
        )
    if not origins:
        return None
    if "channel_number" in origin.file and not Branches(steps).channels():
        place, name = origin.file["channel_number"], origin.file.get("channel", "")
        steps = on_channel(steps, Channel(place, name, origin=origin))
    try:
        with collecting():
            image = _opened(steps, origin, files)  # type: ignore[arg-type]
            image = calibrate(image) if calibrate else image
            differences = _differences(result, features, layers, steps, image)
            place, found = next((each for each in differences if each[1]), (None, None))
    except (ValueError, TypeError, MemoryError, OSError) as error:
        return message_of(error).after(f"On {files[origin.key].name} it fails. ")  # type: ignore[union-attr]
    if found is None or place is None:
        return found and found.after("Before step 1: ")
    return Message(found.cause, *found.cures, step=StepOfRecipe(place + 1, steps[place].filter))
