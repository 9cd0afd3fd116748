"""The one interpreter of recipes: what each step is given, whether of a file or of layers.

A step starts from the step before it, from a named earlier one, or from a channel. Its links become
the arrays of those. A step on objects also gets the grey levels that they were found in.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..core.arrays import in_memory, is_lazy
from ..core.errors import StepOfRecipe, in_step
from ..core.execution.measurement import Table
from ..core.execution.plan import Plan
from ..core.notices import notice
from ..filters.declaration import Arguments, Filter, Role
from ..io import ImageFile
from ._branches import Branches, Target, with_values
from ._engine import FOREGROUND, is_mask, measure_table, plan_step
from ._left_over import left_over_notices
from ._links import Channel, Link, channel_names, channel_of, laid_over
from ._step import Step, image_in, load_array

# A lazy result of up to so many pixels is loaded if it would otherwise be computed again and again.
_MOST_KEPT = 1 << 25


class Planned(NamedTuple):
    """One step with arrays in place of its links, and the images before and after it."""

    step: Step
    image: ImageFile
    # That of a table is its labels.
    result: ImageFile
    # The grey image that the result's objects were found in, or their nuclei.
    grey: ImageFile | None
    # What they are measured in by default: those grey levels, or the stain that they were grown in.
    intensities: Any
    # The filter's, for this image.
    arguments: dict[str, Any]
    # The step that it starts from.
    before: "Planned | None"

    def line(self) -> list["Planned"]:
        """This step, after those that each start from the one before."""
        line = [self]
        while line[-1].before:
            line.append(line[-1].before)
        return line[::-1]


class Cache:
    """Decides which results are computed on the way. This one leaves all to be computed later."""

    def result(self, index: int, planned: ImageFile) -> ImageFile:
        """What stands for the result of the step at some place."""
        return planned

    def keep(self, image: ImageFile) -> ImageFile:
        """What stands for an image that is read more than once."""
        return image


class _InMemory(Cache):
    """Loads what is read more than once, if it is small or comes from an image in memory."""

    def __init__(self, given: ImageFile) -> None:
        self._is_lazy = is_lazy(given.data)

    def keep(self, image: ImageFile) -> ImageFile:
        fits = not self._is_lazy or image.data.size <= _MOST_KEPT
        return replace(image, data=in_memory(image.data)) if fits else image


def ends_in_objects(line: Sequence[Step]) -> bool:
    """Whether a line of steps finds objects, and keeps them apart from then on."""
    for step in reversed(line):
        if not step.declared.takes_labels:
            return step.output == "labels"
        switch = step.parameters.get(step.declared.labels_switch or "")
        if step.output in ("mask", "map") or switch is False:
            break
    return False


def _searches(declared: Filter, arguments: Arguments, image: ImageFile) -> bool:
    """Whether a filter finds objects in an image's grey levels. Labels are never those."""
    finds = declared.output(arguments) in ("mask", "labels")
    return finds and not is_mask(image) and not declared.keeps_labels_apart(arguments)


def intensities_after(declared: Filter, arguments: Arguments, image: ImageFile, before: Any) -> Any:
    """What a filter's objects are measured in by default. Those of its input were in `before`."""
    if stain := declared.parameter_for(Role.STAIN):
        return arguments[stain]
    return image.data if _searches(declared, arguments, image) else before


def _on_objects(step: Step, before: Planned | None) -> Step:
    """A step that keeps the objects before it apart, and gets their grey levels."""
    if before is None:
        return step
    parameters, switch = dict(step.parameters), step.declared.labels_switch
    if switch and ends_in_objects([each.step for each in before.line()]):
        parameters.setdefault(switch, True)
    for name, parameter in step.declared.parameters.items():
        if Role.SOURCE in parameter.roles and parameters.get(name) is None:
            parameters[name] = before.intensities
        elif Role.GREY in parameter.roles and before.grey and name in parameters:
            parameters[name] = load_array(parameters[name], before.grey, parameter)
    return replace(step, parameters=parameters)


def _with_each_channel(step: Step, labels: ImageFile) -> Step:
    """A measuring step whose `image` is a file of channels gets columns for each of them."""
    file = step.parameters.get("image")
    if not (isinstance(file, Path) and step.declared.accepts("channels")) or "C" in labels.axes:
        return step
    other = image_in(file, labels)
    if "C" not in other.axes:
        return replace(step, parameters={**step.parameters, "image": laid_over(other, labels)})
    names = channel_names(other, other.axes.index("C"))
    if not all(names) or len(set(names)) < len(names):
        names = [f"c{index}" for index in range(len(names))]
    own = {n: laid_over(channel_of(other, Channel(i)), labels) for i, n in enumerate(names)}
    channels = own | dict(step.parameters.get("channels") or {})
    return replace(step, parameters={**step.parameters, "image": None, "channels": channels})


@contextmanager
def _at(steps: Sequence[Step], index: int) -> Iterator[StepOfRecipe | None]:
    """Name a step in errors, unless it is the only one, as that of a filter's own command is."""
    is_alone = sum(step.declared is not FOREGROUND for step in steps) < 2
    place = None if is_alone else StepOfRecipe(index + 1, steps[index].filter)
    with in_step(place) if place else nullcontext():
        yield place


def walk(
    steps: Sequence[Step],
    image: ImageFile,
    cache: Cache | None = None,
    channel: Callable[[Channel], ImageFile] | None = None,
) -> dict[int, Planned]:
    """Plan each step that is needed, by its place.

    `channel` gives the channels, unless they are the image's own.
    """
    branches, planned, cache = Branches(steps), dict[int, Planned](), cache or Cache()
    shared, wanted, last = branches.shared(), branches.channels(), branches.needed[-1]
    made: dict[Target, ImageFile] = {None: image}
    for each, index in wanted.items():
        with _at(steps, index):
            made[each] = channel(each) if channel else channel_of(image, each, wanted)

    def array_of(index: int, own: ImageFile, value: Any) -> Any:
        if not isinstance(value, Link) or branches.is_own_channel(index, value):
            return value
        return laid_over(made[branches.target(index, value)], own)

    for index in branches.needed:
        step, start = steps[index], branches.start(index)
        own, before = made[start], planned[start] if isinstance(start, int) else None
        grey, intensities = (before.grey, before.intensities) if before else (None, None)
        if _searches(step.declared, step.parameters, own):
            own = grey = made[start] = cache.keep(own) if steps[last].output == "table" else own
        with _at(steps, index) as place:
            step = _with_each_channel(with_values(step, partial(array_of, index, own)), own)
            step = _on_objects(step, before)
            arguments, result = step.arguments(own), own
            if index != last or step.output != "table":
                result = cache.result(index, plan_step(step.declared, arguments, own, place))
            is_projection = result.data.ndim < own.data.ndim and index != last
            made[index] = cache.keep(result) if index in shared or is_projection else result
        intensities = intensities_after(step.declared, arguments, own, intensities)
        planned[index] = Planned(step, own, made[index], grey, intensities, arguments, before)
    for index in branches.unused:
        notice(f"No later step uses step {index + 1} ({steps[index].filter}), so it is not run.")
    return planned


def plan(steps: Sequence[Step], image: ImageFile) -> Planned:
    """The last step. Nothing is computed yet, but for results that several steps need."""
    return walk(steps, image, _InMemory(image))[len(steps) - 1]


def rehearse(steps: Sequence[Step], image: ImageFile) -> None:
    """Raise what a run would, as far as that shows without filtering."""
    for index, each in walk(steps, image).items():
        with _at(steps, index):
            if each.step.output == "table":
                each.step.declared.plan(each.image.data, **each.arguments).check()
            elif isinstance(each.result.data, Plan):
                each.result.data.check(each.result.data.window_size())


def measure(
    steps: Sequence[Step], image: ImageFile, *, keeps_labels: bool = False
) -> tuple[Table, dict[int, Planned]]:
    """The table of some steps, of which the last measures, and the steps as they ran."""
    cache, index = _InMemory(image), len(steps) - 1
    planned = walk(steps, image, cache)
    if keeps_labels:
        labels = cache.keep(planned[index].image)
        planned[index] = planned[index]._replace(image=labels, result=labels)
    last = planned[index]
    with _at(steps, index):
        table = measure_table(last.step.declared, last.arguments, last.image)
    for text in left_over_notices(table, [(x.step.declared, x.arguments) for x in last.line()]):
        notice(text)
    return table, planned
