"""What a step can be given besides an array or a file: a channel, or an earlier step's result."""

from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.errors import Message, Setting
from ..core.execution.lazy_arrays import Aligned, Sliced, Windowed
from ..core.execution.windows import Window
from ..core.notices import notice
from ..io import ImageFile

# The name by which a step gets the image that the recipe was given.
INPUT = "input"
# The channels of an RGB image. Grey weighs the colours as scikit-image's rgb2gray does.
COLOURS, GREY = ("red", "green", "blue"), "grey"
LUMINANCE = (0.2125, 0.7154, 0.0721)


@dataclass(frozen=True)
class Channel:
    """One channel of the image, for a step to start from, or as a guide, a map or the like.

    Attributes
    ----------
    index
        Its place, counted from 0. ``Channel("GFP")`` gives the name alone.
    name
        If the image names its channels, it is found by this. Those of an RGB image are ``"red"``,
        ``"green"``, ``"blue"`` and ``"grey"``.
    """

    index: Any = None
    name: str = ""
    _: KW_ONLY
    # If it was a layer: what that was, and its array. Neither is saved.
    origin: Any = field(default=None, compare=False, repr=False)
    pixels: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.index, str) and not self.name:
            object.__setattr__(self, "name", self.index)
            object.__setattr__(self, "index", None)
        if self.index is None and not self.name:
            raise ValueError('A channel needs its place or its name, as 0 or "GFP".')

    def __str__(self) -> str:
        return self.name or f"channel {self.index}"


@dataclass(frozen=True)
class ResultOf:
    """The result of the earlier step of this name, or with ``"input"`` the recipe's own image."""

    name: str
    _: KW_ONLY
    # If it was a layer: its array. That is not saved.
    pixels: Any = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return self.name


Link = Channel | ResultOf


def place_among(channel: Channel, names: Sequence[str], wanted: Collection[Channel] = ()) -> int:
    """Where a channel is among some, of which the unnamed are "": by name, or else by place.

    An image that names its channels lacks one that it does not name, unless it names none of
    several that are `wanted`: then it calls them all otherwise.
    """
    is_in_range = channel.index is not None and 0 <= channel.index < len(names)
    if channel.name and channel.name in names:
        is_in_place = is_in_range and names[channel.index] == channel.name
        return int(channel.index) if is_in_place else names.index(channel.name)
    known = {each.name for each in wanted if each.name}
    calls_them_otherwise = len(known) > 1 and known.isdisjoint(names)
    has_names = any(names) and tuple(names[:3]) != COLOURS
    if not is_in_range or (channel.name and has_names and not calls_them_otherwise):
        has = ", ".join(filter(None, names)) or f"{len(names)} channel{'s' * (len(names) != 1)}"
        counted = "" if channel.name else ", counted from 0"
        cures = [Setting("read several files as one image", "channel_files")] * (len(names) == 1)
        raise ValueError(Message(f"The image has {has}, but not {channel}{counted}.", *cures))
    if channel.name:
        taken = names[channel.index] or f"channel {channel.index}"
        notice(f"No channel is named {channel.name}, so {taken} is taken for it, by its place.")
    return int(channel.index)


def channel_names(image: ImageFile, axis: int) -> Sequence[str]:
    """One for each place along an axis. An image without that axis is one channel."""
    count = image.data.shape[axis] if axis >= 0 else 1
    if axis >= 0 and image.axes[axis] == "S" and count in (3, 4):
        return (*COLOURS, "alpha")[:count]
    return image.channels if len(image.channels) == count else ("",) * count


def without_axis(image: ImageFile, axis: int, data: Any) -> ImageFile:
    """Other pixels for an image, which lack one of its axes."""
    letter = image.axes[axis]
    spacing, origin = (
        {a: x for a, x in own.items() if a != letter} for own in (image.spacing, image.origin)
    )
    image = replace(image, channels=(), colours=()) if letter in "CS" else image
    axes = image.axes[:axis] + image.axes[axis + 1 :]
    return replace(image, data=data, axes=axes, spacing=spacing, origin=origin)


class _Grey(Windowed):
    """The luminance of red, green and blue, on their own scale."""

    def __init__(self, image: Any, axis: int) -> None:
        self._colours = [Sliced(image, axis, place) for place in range(3)]
        self.shape, self.chunks = self._colours[0].shape, self._colours[0].chunks
        self.dtype = np.result_type(image.dtype, np.float32)

    def load(self, window: Window) -> np.ndarray:
        pairs = zip(self._colours, LUMINANCE, strict=True)
        return np.sum([each.load(window).astype(self.dtype) * share for each, share in pairs], 0)


def channel_of(image: ImageFile, channel: Channel, wanted: Collection[Channel] = ()) -> ImageFile:
    """One channel, or else one colour, as an image without that axis."""
    axis = image.axes.find("C" if "C" in image.axes else "S")
    names = channel_names(image, axis)
    if channel.name == GREY and tuple(names[:3]) == COLOURS and GREY not in names:
        data: Any = _Grey(image.data, axis)
    else:
        place = place_among(channel, names, wanted)
        if axis < 0:
            return image
        data = Sliced(image.data, axis, place)
    return without_axis(image, axis, data if is_lazy(image.data) else data[...])


def laid_over(other: ImageFile, image: ImageFile) -> Any:
    """Another image's array, with its axes where an image has them if both are named."""
    if other.axes == image.axes or not set(other.axes) <= set(image.axes) - {"Q"}:
        return other.data
    aligned = Aligned(other.data, [image.axes.index(a) for a in other.axes], len(image.axes))
    return aligned if is_lazy(other.data) else aligned[...]
