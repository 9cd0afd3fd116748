"""Which steps of a list depend on which, and changes of the list that keep that."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..core.errors import Message, StepOfRecipe
from ._links import INPUT, Channel, Link, ResultOf
from ._step import Step

# The place of a step, a channel, or None for the recipe's own image.
Target = int | Channel | None


def with_values(step: Step, change: Callable[[Any], Any]) -> Step:
    """A step with each parameter changed, and in a mapping each of its values."""

    def changed(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: change(each) for key, each in value.items()}
        return change(value)

    return replace(step, parameters={k: changed(v) for k, v in step.parameters.items()})


def values_of(step: Step) -> Iterator[Any]:
    """What `with_values` would change."""
    for value in step.parameters.values():
        yield from value.values() if isinstance(value, Mapping) else [value]


def companions_of(step: Step) -> list[Link]:
    """The links among a step's parameters."""
    return [each for each in values_of(step) if isinstance(each, Link)]


def relinked(step: Step, change: Callable[[Link], Link]) -> Step:
    """A step with its start and its companions changed."""
    step = with_values(step, lambda value: change(value) if isinstance(value, Link) else value)
    return replace(step, start=step.start and change(step.start))


class Branches:
    """The links between some steps, checked. A step that is off hands on what it starts from."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self._places: dict[str, int] = {}
        for index, step in enumerate(steps):
            for link in (step.start, *companions_of(step)):
                if isinstance(link, ResultOf) and link.name not in (INPUT, *self._places):
                    raise self._error(index, self._why_unknown(index, link.name))
            if step.name in self._places:
                cause = f"Step {self._places[step.name] + 1} is named {step.name!r} already."
                raise self._error(index, f"{cause} Give each step a name of its own.")
            if step.name:
                self._places[step.name] = index
        on = [index for index, step in enumerate(steps) if step.is_on]
        needed = set(on[-1:])
        for index in reversed(on):
            if index in needed:
                needed.update(each for each in self.targets(index) if isinstance(each, int))
        # The places of the last step that is on, and of all that it depends on.
        self.needed = sorted(needed)
        self.unused = [index for index in on if index not in needed]

    def _error(self, index: int, cause: str) -> ValueError:
        return ValueError(Message(cause, step=StepOfRecipe(index + 1, self.steps[index].filter)))

    def _why_unknown(self, index: int, name: str) -> str:
        names = [step.name for step in self.steps]
        if name in names:
            when = "its own" if names.index(name) == index else f"step {names.index(name) + 1}'s"
            return (
                f"It uses {name!r}, which is {when} result. A step can use only earlier steps, so "
                "that they form no circle. Move it, or let it use another."
            )
        known = [*self._places, INPUT]
        near = difflib.get_close_matches(name, known, 1, 0.5)
        hint = f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(known)}."
        return f'No step is named {name!r}. {hint} A channel is {{"channel": "{name}"}}.'

    def target(self, index: int, link: Link | None) -> Target:
        """What a link of the step at some place stands for. No link is the step before."""
        while not isinstance(link, Channel):
            index = index - 1 if link is None else self._places.get(link.name, -1)
            if index < 0 or self.steps[index].is_on:
                return None if index < 0 else index
            link = self.steps[index].start
        return link

    def start(self, index: int) -> Target:
        """What a step starts from."""
        return self.target(index, self.steps[index].start)

    def targets(self, index: int) -> list[Target]:
        """A step's start, and then its companions."""
        others = companions_of(self.steps[index])
        return [self.start(index), *(self.target(index, link) for link in others)]

    def line(self, index: int) -> list[int]:
        """A step, after those that each start from the one before."""
        line = [index]
        while isinstance(before := self.start(line[-1]), int):
            line.append(before)
        return line[::-1]

    def root(self, index: int) -> Channel | None:
        """The channel that a step's line starts from, if it is not the whole image."""
        start = self.start(self.line(index)[0])
        return start if isinstance(start, Channel) else None

    def holds_objects(self, target: Target) -> bool:
        """Whether some step on the way to a target has made labels or a mask."""
        line = self.line(target) if isinstance(target, int) else []
        return any(self.steps[index].output in ("labels", "mask") for index in line)

    def check_objects_stay(self) -> None:
        """Refuse a step that would get grey levels, as the step that finds its objects is off."""
        all_on = Branches([replace(step, is_on=True) for step in self.steps])
        for index in self.needed:
            pairs = list(zip(all_on.targets(index), self.targets(index), strict=True))
            # A step's start may well be grey, and the recipe's whole image may be labels.
            needs_objects = self.root(index) and self.steps[index].declared.takes_labels
            for meant, given in pairs if needs_objects else pairs[1:]:
                if all_on.holds_objects(meant) and not self.holds_objects(given):
                    cause = "It needs objects, and would get grey levels in their place."
                    raise self._error(index, f"{cause} Let it use another step first, or none.")

    def is_own_channel(self, index: int, link: Link) -> bool:
        """Whether a companion is a channel of the step's own image, which has them all."""
        return isinstance(link, Channel) and self.root(index) is None

    def channels(self) -> dict[Channel, int]:
        """The channels of the input that are needed, each with the first step that needs it."""
        found: dict[Channel, int] = {}
        for index in self.needed:
            others = (
                x for x in companions_of(self.steps[index]) if not self.is_own_channel(index, x)
            )
            for target in (self.start(index), *(self.target(index, link) for link in others)):
                if isinstance(target, Channel):
                    found.setdefault(target, index)
        return found

    def shared(self) -> set[Target]:
        """What is a companion, or the start of several steps."""
        targets = [self.targets(index) for index in self.needed]
        starts = Counter(own[0] for own in targets)
        return {each for own in targets for each in own[1:]} | {s for s in starts if starts[s] > 1}

    def is_one_line(self) -> bool:
        """Whether each step starts from the one before, and has no companion by name."""
        links = (link for step in self.steps for link in companions_of(step))
        starts = [self.start(index) for index in range(len(self.steps))]
        return starts == [None, *range(len(starts) - 1)] and not any(x.name for x in links)


def name_for(steps: Sequence[Step], index: int) -> str:
    """What a step makes, in a word or two: as `find_nuclei` does nuclei."""
    line = [steps[place] for place in Branches(steps).line(index)]
    finders = [step for step in line if step.declared.makes_objects(step.parameters)]
    objects = [step.filter.rpartition("_")[2] for step in finders[-1:]]
    return " ".join(
        objects if finders[-1:] == line[-1:] else [*objects, *line[-1].filter.split("_")]
    )


def free_name(wanted: str, taken: Sequence[str | None]) -> str:
    """A name, with a number after it if it is taken."""
    names = (wanted, *(f"{wanted} {number}" for number in range(2, len(taken) + 4)))
    return next(name for name in names if name not in (INPUT, *taken))


def link_to(steps: list[Step], index: int, wanted: str = "") -> ResultOf:
    """The link to a step, or before the first to the input. A step without a name is given one."""
    if index < 0:
        return ResultOf(INPUT)
    name = steps[index].name
    if not name:
        name = free_name(wanted or name_for(steps[: index + 1], index), [x.name for x in steps])
        steps[index] = replace(steps[index], name=name)
    return ResultOf(name)


def pin_start(steps: list[Step], index: int) -> None:
    """Let a step, if there is one, name what it starts from, so that others can come between."""
    if index < len(steps) and steps[index].start is None:
        start = link_to(steps, index - 1)
        steps[index] = replace(steps[index], start=start)


def without(steps: Sequence[Step], index: int) -> list[Step]:
    """The other steps. Those that used this one get what it started from."""
    steps, gone = list(steps), steps[index]
    if index + 1 < len(steps) and steps[index + 1].start is None:
        steps[index + 1] = replace(steps[index + 1], start=gone.start)
    del steps[index]
    old = ResultOf(gone.name or "")
    if any(old in (step.start, *companions_of(step)) for step in steps):
        new = gone.start or link_to(steps, index - 1, old.name)
        return [relinked(step, lambda link: new if link == old else link) for step in steps]
    return steps


def needed_for(steps: Sequence[Step], index: int) -> list[Step]:
    """A step that is on, after only those that it depends on."""
    steps = list(steps[: index + 1])
    needed = Branches(steps).needed
    for place in reversed(range(index)):
        if place not in needed:
            steps = without(steps, place)
    return steps


def with_step_before(steps: Sequence[Step], index: int, step: Step) -> list[Step]:
    """The steps with a new one between another and what that starts from."""
    pair = replace(step, start=steps[index].start), replace(steps[index], start=None)
    return [*steps[:index], *pair, *steps[index + 1 :]]


def swapped(steps: Sequence[Step], index: int) -> list[Step]:
    """A step after the next one. Within a line, the line keeps its start and its names."""
    steps = list(steps)
    first, second = steps[index : index + 2]
    if second.start is None:
        steps[index] = replace(second, start=first.start, name=first.name)
        steps[index + 1] = replace(first, start=None, name=second.name)
    else:
        pin_start(steps, index)
        pin_start(steps, index + 2)
        steps[index], steps[index + 1] = steps[index + 1], steps[index]
    return steps


def on_channel(steps: Sequence[Step], channel: Channel) -> list[Step]:
    """The steps with one channel wherever they took the whole image."""
    steps = list(steps)
    pin_start(steps, 0)
    whole = ResultOf(INPUT)
    return [relinked(step, lambda link: channel if link == whole else link) for step in steps]
