"""The record of a result: its source's steps, those of the other layers it used, and its own."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..filters.declaration import Role
from ..io import ImageFile, stem_of, unit_symbols
from ..recipes import (
    FOREGROUND,
    INPUT,
    MEASURE,
    PROJECT,
    Branches,
    Channel,
    Link,
    ResultOf,
    Step,
    along_of,
    companions_of,
    fingerprints,
    free_name,
    intensities_after,
    link_to,
    name_for,
    on_channel,
    pin_start,
    relinked,
    values_of,
)
from ._calls import Call, name_in_words
from ._channels import Inputs, are_channels, channels_for
from ._record import Origin, Record, Used, checksum
from ._source import Source

# Layers, each with the place of the step whose result it is.
Layers = list[tuple[Source, int | None]]


def _step_of(call: Call, source: Source) -> Step:
    """A call as it would be made on any image, with the arrays that it was given."""
    parameters = {k: v for k, v in call.parameters.items() if k not in ("axes", "spacing", "pool")}
    for name, value in parameters.items():
        roles = call.declared.parameters[name].roles if call.declared else frozenset()
        if Role.TIME in roles and value is not None:
            parameters[name] = True
        elif Role.REMOVED_AXIS in roles:
            parameters[name] = along_of(source.image, value)
        elif Role.SOURCE in roles and value is source.record.intensities:
            parameters[name] = None
    spacing = call.parameters.get("spacing")
    is_own = spacing == source.spacing(call.axes)
    unit = unit_symbols.length_symbol(source.unit) if is_own else None
    is_plain = not unit and set(spacing or [1]) == {1}
    is_usual = call.axes[-2:] == source.slice_axes
    axes = "ZYX"[-len(call.axes) :] if is_usual else tuple(a - source.data.ndim for a in call.axes)
    return Step(
        call.name, parameters, axes, unit, None if is_plain else spacing, inputs=call.inputs
    )


def origins_of(steps: Sequence[Step], origin: Origin) -> list[Origin]:
    """The raw layers behind some steps. `origin` is that of the whole image."""
    links = (link for step in steps for link in (step.start, *values_of(step)))
    return [origin, *(link.origin for link in links if isinstance(link, Channel) and link.origin)]


def _with_channels(
    steps: Sequence[Step], origin: Origin, channels: Mapping[Hashable, Link]
) -> list[Step]:
    """The steps with these links to their raw layers."""

    def renamed(link: Link) -> Link:
        is_recorded = isinstance(link, Channel) and link.origin
        return replace(channels[link.origin.key], pixels=link.pixels) if is_recorded else link  # type: ignore[union-attr]

    if steps and isinstance(own := channels[origin.key], Channel):
        steps = on_channel(steps, own)
    steps = [relinked(step, renamed) for step in steps]
    is_implied = steps and steps[0].start == ResultOf(INPUT)
    return [replace(steps[0], start=None), *steps[1:]] if is_implied else steps


def _own_name(layer: Source) -> str:
    """A layer's name if its user has chosen that, and otherwise ""."""
    name, origin, calls = layer.name.partition(" [")[0], layer.origin, layer.record.calls
    if calls:
        is_usual = name.endswith((name_in_words(calls[-1][0]), "measured", "-proj"))
    else:
        stem = (
            stem_of(origin.path)
            if origin.path
            else origin.colour and origin.name.partition(" [")[0]
        )
        is_usual = bool(stem and name.startswith(stem))
    return "" if is_usual else layer.name


def column_names(layers: Sequence[Source], labels: Source) -> list[str]:
    """What columns call some layers: the same for every image, and so not by a file's name."""
    origins = (x for each in (labels, *layers) for x in origins_of(each.record.steps, each.origin))
    channels, names = channels_for(list(origins)), list[str]()
    for layer in layers:
        link, steps = channels[layer.origin.key], layer.record.pixel_steps()
        name = str(link) if link != ResultOf(INPUT) else layer.origin.file.get("channel", "raw")
        if steps and layer.is_mask:
            name = steps[-1].name or name_for(steps, len(steps) - 1)
        elif filtered := [step for step in steps if step.declared is not PROJECT]:
            name += f" {name_in_words(filtered[-1].filter)}"
        is_colour = layer.origin.colour and layer.name == layer.origin.name
        names.append(free_name((not is_colour and _own_name(layer)) or name, names))
    return names


def _joined(
    steps: Sequence[Step], index: int, origin: Origin, layer: Source
) -> tuple[list[Step], int, Link]:
    """As `with_layer`, for any layer."""
    own = layer.record.pixel_steps()
    channels = channels_for([*origins_of(steps, origin), *origins_of(own, layer.origin)])
    steps, own = (
        _with_channels(steps, origin, channels),
        _with_channels(own, layer.origin, channels),
    )
    if not own:
        return steps, index, replace(channels[layer.origin.key], pixels=layer.data)
    branches, keys = Branches(own), fingerprints(own, repr)
    places = {key: place for place, key in fingerprints(steps[:index], repr).items()}

    def moved(place: int, link: Link | None) -> Link:
        target = branches.target(place, link)
        if isinstance(target, int):
            found = link_to(steps, places[keys[target]], own[target].name or "")
            return replace(found, pixels=link and link.pixels)
        return link or ResultOf(INPUT)

    for place, step in enumerate(own):
        if keys[place] in places:
            continue
        pin_start(steps, index)
        start = branches.start(place)
        follows = isinstance(start, int) and places[keys[start]] == index - 1
        new = relinked(replace(step, start=None, name=None), partial(moved, place))
        steps.insert(index, new if follows else replace(new, start=moved(place, step.start)))
        places[keys[place]], index = index, index + 1
    name = _own_name(layer) or own[-1].name or ""
    return (
        steps,
        index,
        replace(link_to(steps, places[keys[len(own) - 1]], name), pixels=layer.data),
    )


def with_layer(
    steps: Sequence[Step], index: int, origin: Origin, layer: Source
) -> tuple[list[Step], int, Link] | None:
    """Steps in which one can use a layer, that step's new place, and the link to the layer.

    The layer's own steps come before that step, unless they are there already. It is None for a
    layer that is not of the same image as the steps' `origin`.
    """
    is_linked = not layer.record.problem and are_channels(origin, layer.origin, steps[index])
    return _joined(steps, index, origin, layer) if is_linked else None


def in_place_of(
    steps: Sequence[Step], index: int, origin: Origin, layer: Source, old: Link
) -> tuple[list[Step], int, Link]:
    """As `with_layer`, and the steps from that one on use the layer where they had an old link."""
    steps, index, new = _joined(steps, index, origin, layer)
    steps[index:] = [relinked(x, lambda link: new if link == old else link) for x in steps[index:]]
    return steps, index, new


def _placed(steps: Sequence[Step], links: Sequence[tuple[Source, Link | None]]) -> Layers:
    places = {step.name: place for place, step in enumerate(steps) if step.name}
    return [(x, places.get(link.name) if isinstance(link, ResultOf) else None) for x, link in links]


def after_their_inputs(
    steps: Sequence[Step], inputs: Inputs, origin: Origin
) -> tuple[list[Step], Layers]:
    """A recipe's steps after those of the layers that it runs on, and those layers."""
    steps, first = list(steps), 0
    if len(inputs) == 1 and Branches(steps).channels():
        if not inputs[None].record.is_raw:
            raise ValueError("No recipe can take the channels of a result. Start from a raw layer.")
        return steps, [(inputs[None], None)]
    pin_start(steps, 0)
    # Links that no layer's own steps can have.
    marks = {own or ResultOf(INPUT): Channel(name=f"\0{own}") for own in inputs}
    steps = [relinked(x, lambda link: marks.get(link, link)) for x in steps]
    links: list[tuple[Source, Link | None]] = []
    for mark, layer in zip(marks.values(), inputs.values(), strict=True):
        if any(mark in (x.start, *companions_of(x)) for x in steps):
            steps, first, link = in_place_of(steps, first, origin, layer, mark)
            links.append((layer, link))
    if Branches(steps).start(first) == (first - 1 if first else None):
        steps[first] = replace(steps[first], start=None)
    return steps, _placed(steps, links)


def made_from(record: Record, layers: Layers) -> Record:
    """A record that knows some layers as they are now, each with the place of its step."""
    used, raw, edited = [], dict[Hashable, str](), ""
    for layer, place in layers:
        now = checksum(layer.data)
        used.append(Used(layer.id, id(layer.data), now, place))
        raw |= {layer.origin.key: now} if layer.record.is_raw else layer.record.raw
        edited = edited or layer.record.edited or layer.name * layer.is_edited(now)
    problem = record.problem or next((x.record.problem for x, _ in layers[:1]), "")
    return replace(record, used=tuple(used), raw=raw, edited=edited, problem=problem)


def _steps_with(call: Call, source: Source) -> tuple[list[Step], Layers]:
    """The steps that end with a call, and the layers that it used with their places."""
    step, origin = _step_of(call, source), source.origin
    own = [Step(FOREGROUND.name, axes=step.axes)] * call.foreground + [step]
    steps = [*source.record.pixel_steps(), *own]
    start = len(steps) - len(own) - 1
    steps = _with_channels(steps, origin, channels_for(origins_of(steps, origin)))
    links: list[tuple[Source, Link | None]] = []
    for (name, key), layer in call.uses.items():
        is_given = steps[-1].parameters.get(name) is not None
        joined = with_layer(steps, len(steps) - 1, origin, layer) if is_given else None
        links.append((layer, joined and joined[2]))
        if joined:
            steps, _, link = joined
            last, value = steps[-1], steps[-1].parameters[name]
            parameters = {**last.parameters, name: link if key is None else {**value, key: link}}
            inputs = {each: code for each, code in last.inputs.items() if each != name}
            steps[-1] = replace(last, parameters=parameters, inputs=inputs)
    return steps, [(source, start if start >= 0 else None), *_placed(steps, links)]


def record_of(call: Call, source: Source, result: ImageFile | None = None) -> Record:
    """That of a call's result."""
    before, steps = source.record, list[Step]()
    layers: Layers = [(x, None) for x in (source, *call.uses.values())]
    problem, intensities = "", None
    try:
        steps, layers = _steps_with(call, source)
    except (ValueError, TypeError) as error:  # It is no filter, or got what no recipe can hold.
        problem = str(error)
    if call.declared:
        image = call.image(source)
        intensities = intensities_after(call.declared, call.parameters, image, before.intensities)
    axes = tuple(axis - source.data.ndim for axis in call.axes)
    calls: list[tuple[str, dict[str, Any]]] = [(FOREGROUND.name, {"axes": axes})] * call.foreground
    calls = [*before.calls, *calls, (call.name, call.parameters)]
    record = Record(before.origin, tuple(steps), tuple(calls), result, intensities, problem=problem)
    record = made_from(record, layers)
    # A table follows the layers that it measures, so only its labels can put it out of date.
    return replace(record, used=record.used[:1]) if call.declared is MEASURE else record
