"""What a step of the Recipe widget can start from or use, and the steps that can be added."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from napari.layers import Layer

from ...filters.declaration import Filter, Parameter, Role, by_purpose
from ...layers import Source, with_layer
from ...recipes import (
    INPUT,
    Branches,
    Channel,
    Link,
    ResultOf,
    Step,
    ends_in_objects,
    link_to,
    name_for,
    pin_start,
    values_of,
)
from ._words import link_in_words

# The place of an earlier step, a channel or the whole image, or a layer.
Offer: TypeAlias = int | Link | Layer


def _channels(steps: Sequence[Step]) -> list[Link]:
    links = (link for step in steps for link in (step.start, *values_of(step)))
    channels = (link for link in links if isinstance(link, Channel))
    return [*dict.fromkeys(channels)] if isinstance(steps[0].start, Channel) else [ResultOf(INPUT)]


def offers(steps: Sequence[Step], index: int, layers: Sequence[Layer]) -> list[tuple[str, Offer]]:
    """The channels, the earlier steps and the other layers, each with its text."""
    channels = _channels(steps)
    keys = {each.origin.key for each in channels if isinstance(each, Channel) and each.origin}
    found: list[tuple[str, Offer]] = [(link_in_words(each), each) for each in channels]
    for place, step in enumerate(steps[:index]):
        if step.is_on and step.output != "table":
            name = step.name or name_for(steps[: place + 1], place)
            found.append((f"step {place + 1}: {name}", place))
    for layer in layers:
        record = Source.of(layer).record
        found += [(layer.name, layer)] * (not record.is_raw or record.origin.key not in keys)
    return found


def holds_objects(steps: Sequence[Step], offer: Offer) -> bool | None:
    """Whether an offer is objects and not grey levels. It is None where that is not known."""
    if isinstance(offer, Layer):
        return Source.of(offer).is_mask
    if isinstance(offer, int):
        branches = Branches(steps[: offer + 1])
        return branches.holds_objects(offer) or holds_objects(
            steps, branches.root(offer) or ResultOf(INPUT)
        )
    return offer.origin.is_labels if isinstance(offer, Channel) and offer.origin else None


def linked(
    steps: Sequence[Step], index: int, offer: Offer, origin: Source | None
) -> tuple[list[Step], int, Link | Layer]:
    """Steps in which one can use what was offered, its new place, and what to give it.

    A layer that is not of the same image is given as it is.
    """
    steps = list(steps)
    if isinstance(offer, Layer):
        joined = origin and with_layer(steps, index, origin.origin, Source.of(offer))
        return joined or (steps, index, offer)
    return steps, index, link_to(steps, offer) if isinstance(offer, int) else offer


def _can_start(parameter: Parameter) -> bool:
    is_companion = Role.COMPANION in parameter.roles
    return (
        is_companion
        or not parameter.required
        or not parameter.takes_array
        or bool(parameter.choices)
    )


def addable() -> dict[str, list[Filter]]:
    """By purpose, the filters that need no array of the user's own."""
    return {
        purpose: [each for each in filters if all(map(_can_start, each.parameters.values()))]
        for purpose, filters in by_purpose().items()
    }


def with_new_step(steps: Sequence[Step], index: int, declared: Filter) -> list[Step]:
    """The steps with a filter after one of them: in its line, or if it cannot be, as a branch."""
    steps, before, channel = list(steps), steps[index], _channels(steps)[0]

    def first_value(parameter: Parameter) -> Any:
        if Role.COMPANION in parameter.roles:
            return channel
        return parameter.choices[parameter.choices[0] == "label"] if parameter.choices else 1

    given = {name: first_value(p) for name, p in declared.parameters.items() if p.required}
    new = Step(declared.name, given, before.axes)
    if declared.accepts("spacing"):
        sized = [each for each in steps if each.spacing and each.axes == before.axes]
        new = replace(new, unit=sized[0].unit, spacing=sized[0].spacing) if sized else new
        # A default is in pixels, and the step's sizes are in its unit.
        for each in declared.parameters.values() if new.spacing else ():
            value = given.get(each.name, each.default)
            if Role.LENGTH in each.roles and isinstance(value, int | float):
                given[each.name] = value * min(new.spacing or [1])
        new = replace(new, parameters=given)
    line = [steps[place] for place in Branches(steps[: index + 1]).line(index)]
    if before.output == "table" and declared.takes_labels:
        # No step can follow a table, so this one comes before it.
        pair = replace(new, start=before.start), replace(before, start=None)
        return [*steps[:index], *pair, *steps[index + 1 :]]
    if before.output == "table":
        pin_start(steps, index)
        return [*steps[:index], replace(new, start=channel), *steps[index:]]
    if ends_in_objects(line) and not declared.takes_labels and new.output == "labels":
        pin_start(steps, index + 1)
        new = replace(new, start=channel)
    else:
        steps[index], new = replace(before, name=None), replace(new, name=before.name)
    return [*steps[: index + 1], new, *steps[index + 1 :]]
