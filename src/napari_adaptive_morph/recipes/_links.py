"""What a step can be given besides an array or a file: a channel, or an earlier step's result."""

from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from ..core.arrays import is_lazy
from ..core.errors import Message, Setting
from ..core.execution.lazy_arrays import Aligned, Sliced
from ..core.notices import notice
from ..io import ImageFile

# The name by which a step gets the image that the recipe was given.
INPUT = "input"


@dataclass(frozen=True)
class Channel:
    """One channel of the image, for a step to start from, or as a guide, a map or the like.

    Attributes
    ----------
    index
        Its place, counted from 0. ``Channel("GFP")`` gives the name alone.
    name
        If the image names its channels, it is found by this.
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
    if not is_in_range or (channel.name and any(names) and not calls_them_otherwise):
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
    return image.channels if len(image.channels) == count else ("",) * count


def channel_of(image: ImageFile, channel: Channel, wanted: Collection[Channel] = ()) -> ImageFile:
    """One channel, or else one colour, as an image without that axis."""
    axis = image.axes.find("C" if "C" in image.axes else "S")
    place = place_among(channel, channel_names(image, axis), wanted)
    if axis < 0:
        return image
    data = Sliced(image.data, axis, place)
    axes = image.axes[:axis] + image.axes[axis + 1 :]
    data = data if is_lazy(image.data) else data[...]  # type: ignore[assignment]
    return replace(image, data=data, axes=axes, channels=(), colours=())


def laid_over(other: ImageFile, image: ImageFile) -> Any:
    """Another image's array, with its axes where an image has them if both are named."""
    if other.axes == image.axes or not set(other.axes) <= set(image.axes) - {"Q"}:
        return other.data
    aligned = Aligned(other.data, [image.axes.index(a) for a in other.axes], len(image.axes))
    return aligned if is_lazy(other.data) else aligned[...]
