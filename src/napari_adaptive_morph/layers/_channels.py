"""Raw layers as a recipe's channels, and the layers that a recipe's channels stand for."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from ..core.errors import StepOfRecipe, in_step
from ..core.notices import notice
from ..io import differing_parts
from ..recipes import INPUT, Branches, Channel, Link, ResultOf, Step, place_among, with_values
from ._record import Origin
from ._source import Source

# The layer of each channel, and by None that of the whole image.
Inputs = dict[Channel | None, Source]


def are_channels(first: Origin, other: Origin, step: Step) -> bool:
    """Whether each image has its own such other layer, or else that is one for all images.

    Objects are found and measured in their own image's layers, unless one was painted. A guide or
    a map may well serve all images.
    """
    if first.key == other.key or (first.colour and other.colour):
        return True
    if step.output in ("labels", "table"):
        return all(each.file or not each.is_labels for each in (first, other))
    if first.path == other.path:
        return bool(first.file and other.file)
    if not (first.path and other.path):
        return False
    paths = first.path, other.path
    pairs = zip(differing_parts(paths), paths, strict=True)
    return all(2 * len(part) <= len(path.stem) for part, path in pairs)


def channels_for(origins: Sequence[Origin]) -> dict[Hashable, Link]:
    """A link for each of some raw layers, by its key. One alone is the whole image.

    A channel has a place only if it had that in its file or its array.
    """
    origins = list({each.key: each for each in origins}.values())
    if len(origins) == 1 and not origins[0].colour:
        return {origins[0].key: ResultOf(INPUT)}
    paths, names = [each.path for each in origins], [each.name for each in origins]
    places = [each.place for each in origins]
    if len(set(paths)) == 1 and all("channel_number" in each.file for each in origins):
        names = [each.file.get("channel", "") for each in origins]
        places = [each.file["channel_number"] for each in origins]
    elif len(set(paths)) == len(paths) > 1 and all(paths):
        names, places = differing_parts([path for path in paths if path]), [None] * len(paths)
    elif len(set(places)) < len(places):
        places = [None] * len(places)
    return {
        own.key: Channel(own.colour, origin=own) if own.colour else Channel(place, name, origin=own)
        for own, place, name in zip(origins, places, names, strict=True)
    }


def _name_of(source: Source, wanted: Sequence[Channel]) -> str:
    """What a layer is called as a channel: by its file, or by a wanted name that it has.

    That is the last in its file's name, or else in its own, or else in its file's folders.
    """
    origin = source.origin
    if name := origin.colour or origin.file.get("channel"):
        return str(name)
    path = origin.path if "channel_number" not in origin.file else None
    for text in (path.name, source.name, path.as_posix()) if path else [source.name]:
        if within := [each.name for each in wanted if each.name and each.name in text]:
            return max(within, key=lambda name: (text.rfind(name) + len(name), len(name)))
    return ""


def inputs_among(steps: Sequence[Step], sources: Sequence[Source]) -> Inputs:
    """The layers for some steps, by name or else in the order given.

    One alone is that of the last step, unless it has channels or colours itself.
    """
    branches = Branches(steps)
    wanted, inputs = branches.channels(), Inputs({None: sources[0]})
    if len(sources) == 1:
        root = None if sources[0].has_channels else branches.root(branches.needed[-1])
        return inputs | {root: sources[0]}
    names = [_name_of(each, list(wanted)) for each in sources]
    for order, (channel, index) in enumerate(wanted.items()):
        with in_step(StepOfRecipe(index + 1, steps[index].filter)):
            named = (x for x, name in zip(sources, names, strict=True) if name == channel.name)
            if channel.name and len({each.origin.path for each in named}) > 1:
                raise ValueError(f"Several layers are {channel}. Give those of one image.")
            is_placed = channel.index is not None or not channel.origin or any(names)
            placed = channel if is_placed else replace(channel, index=order)
            inputs[channel] = sources[place_among(placed, names, wanted)]
    return inputs


def raw_layer(origin: Origin, layers: Sequence[Source]) -> Source | None:
    """The layer that an origin is now: itself, one from the same file, or the RGB of its colour."""
    raw = sorted((x for x in layers if x.record.is_raw), key=lambda each: each.id != origin.id)
    whole = origin._replace(colour="").key
    if found := next((each for each in raw if each.origin.key == origin.key), None):
        return found
    return next((x.colour(origin.colour) for x in raw if x.rgb and x.origin.key == whole), None)


def recorded_inputs(steps: Sequence[Step], origin: Origin, layers: Sequence[Source]) -> Inputs:
    """The layers that some steps were recorded on, as far as they are still there."""
    origins = {None: origin} | {x: x.origin for x in Branches(steps).channels() if x.origin}
    found = {channel: raw_layer(own, layers) for channel, own in origins.items()}
    return {channel: source for channel, source in found.items() if source}


def with_recorded_pixels(steps: Sequence[Step], inputs: Inputs) -> list[Step]:
    """The steps with the pixels that a companion had, where its channel has no layer."""
    branches, steps = Branches(steps), list(steps)
    missing = branches.channels().keys() - inputs.keys()
    if not missing or inputs[None].has_channels:
        return steps
    lacking: set[object] = set(missing)
    for index in branches.needed:

        def pixels(value: Any, index: int = index) -> Any:
            is_lacking = isinstance(value, Link) and branches.target(index, value) in lacking
            if not is_lacking or value.pixels is None:
                return value
            notice(f"There is no layer for {value}, so its recorded pixels are used.")
            return value.pixels

        steps[index] = with_values(steps[index], pixels)
        if lacking.intersection(Branches(steps).targets(index)):
            lacking.add(index)
    needed = Branches(steps).needed
    steps = [replace(step, is_on=index in needed) for index, step in enumerate(steps)]
    for channel, index in Branches(steps).channels().items():
        if channel in missing:
            with in_step(StepOfRecipe(index + 1, steps[index].filter)):
                raise ValueError(f"There is no layer for {channel}. Give one for each channel.")
    return steps
