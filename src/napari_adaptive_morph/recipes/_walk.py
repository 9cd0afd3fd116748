"""A recipe's steps on an image: what each is given, and their result or their table."""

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
from ..filters.declaration import Role
from ..filters.labels import masks
from ..io import ImageFile
from ._branches import Branches, Target, with_values
from ._engine import is_mask, measure_table
from ._left_over import left_over_notices
from ._links import Channel, Link, channel_names, channel_of, laid_over
from ._step import Step, image_in, load_array

# The parameter that holds the grey levels, for a filter whose input is objects.
_STAIN = "stain"
# A lazy result of up to so many pixels is loaded if several steps need it.
_MOST_KEPT = 1 << 25


def stain_of(line: Sequence[Step]) -> Any:
    """The stain that the last objects of a line of steps were grown in, or None."""
    finders = [step for step in line if step.output == "labels"]
    stains = (step.parameters[_STAIN] for step in reversed(finders) if _STAIN in step.parameters)
    return next(stains, None)


def ends_in_objects(line: Sequence[Step]) -> bool:
    """Whether a line of steps finds objects, and keeps them apart from then on."""
    for step in reversed(line):
        if not step.declared.takes_labels:
            return step.output == "labels"
        if step.output == "mask" or step.parameters.get(step.declared.labels_switch or "") is False:
            break
    return False


def with_intensities(step: Step, grey: ImageFile | None, earlier: Sequence[Step] = ()) -> Step:
    """A step that is given the grey image that its labels came from, or a channel of that.

    A stain that is a channel is one of that image, and not of the labels. Cells that the `earlier`
    steps of its line have grown are measured in their stain, and objects stay apart.
    """
    parameters = dict(step.parameters)
    if (switch := step.declared.labels_switch) and ends_in_objects(earlier):
        parameters.setdefault(switch, True)
    for name, parameter in step.declared.parameters.items():
        given = parameters.get(name)
        if Role.SOURCE in parameter.roles and given is None:
            given = stain_of(earlier)
            given = grey.data if grey and given is None else given
        is_of_grey = Role.SOURCE in parameter.roles or name in (_STAIN, "channels")
        if given is not None and is_of_grey:
            parameters[name] = load_array(given, grey, parameter) if grey else given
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


class Planned(NamedTuple):
    """One step with arrays in place of its links, and the images before and after it."""

    step: Step
    image: ImageFile
    # That of a table is its labels.
    result: ImageFile
    # The grey image that the result's objects were found in.
    grey: ImageFile | None


@contextmanager
def _at(steps: Sequence[Step], index: int) -> Iterator[StepOfRecipe | None]:
    """Name a step in errors, unless it is the only one, as that of a filter's own command is."""
    is_alone = sum(step.filter != masks.foreground.__name__ for step in steps) < 2
    place = None if is_alone else StepOfRecipe(index + 1, steps[index].filter)
    with in_step(place) if place else nullcontext():
        yield place


def walk(
    steps: Sequence[Step],
    image: ImageFile,
    keep: Callable[[ImageFile], ImageFile] = lambda image: image,
    channel: Callable[[Channel], ImageFile] | None = None,
) -> dict[int, Planned]:
    """Plan each step that is needed, by its place. An image that is used twice is passed to `keep`.

    `channel` gives the channels, unless they are the image's own.
    """
    branches, planned = Branches(steps), dict[int, Planned]()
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
        own, grey = made[start], planned[start].grey if isinstance(start, int) else None
        is_given_labels = branches.root(index) and step.declared.keeps_labels_apart(step.parameters)
        if step.output in ("mask", "labels") and not is_mask(own) and not is_given_labels:
            own = grey = made[start] = keep(own) if steps[last].output == "table" else own
        with _at(steps, index) as place:
            step = _with_each_channel(with_values(step, partial(array_of, index, own)), own)
            step = with_intensities(
                step, grey, [planned[i].step for i in branches.line(index)[:-1]]
            )
            result = own if index == last and step.output == "table" else step.plan(own, place)
        made[index] = keep(result) if index in shared else result
        planned[index] = Planned(step, own, made[index], grey)
    for index in branches.unused:
        notice(f"No later step uses step {index + 1} ({steps[index].filter}), so it is not run.")
    return planned


def _kept(given: ImageFile, image: ImageFile) -> ImageFile:
    """An image in memory, if it is small or comes from one that is there."""
    fits = not is_lazy(given.data) or image.data.size <= _MOST_KEPT
    return replace(image, data=in_memory(image.data)) if fits else image


def plan(steps: Sequence[Step], image: ImageFile) -> Planned:
    """The last step. Nothing is computed yet, but for results that several steps need."""
    return walk(steps, image, partial(_kept, image))[len(steps) - 1]


def rehearse(steps: Sequence[Step], image: ImageFile) -> None:
    """Raise what a run would, as far as that shows without filtering."""
    for index, (step, own, result, _) in walk(steps, image).items():
        with _at(steps, index):
            if step.output == "table":
                step.declared.plan(own.data, **step.arguments(own)).check()
            elif isinstance(result.data, Plan):
                result.data.check(result.data.window_size())


def measure(
    steps: Sequence[Step], image: ImageFile, *, keeps_labels: bool = False
) -> tuple[Table, dict[int, Planned]]:
    """The table of some steps, of which the last measures, and the steps as they ran."""
    planned, last = walk(steps, image, partial(_kept, image)), len(steps) - 1
    step, labels, _, grey = planned[last]
    if keeps_labels:
        labels = _kept(image, labels)
        planned[last] = Planned(step, labels, labels, grey)
    with _at(steps, last):
        arguments = step.arguments(labels)
        table = measure_table(step.declared, arguments, labels)
    line, unit = [planned[i] for i in Branches(steps).line(last)], next(iter(table["unit"]), "")
    for step, own, *_ in line if stain_of([each.step for each in line]) is None else ():
        # A radius that the step has chosen takes in the image's objects, and has been told.
        if (name := step.declared.keeps_up_to) and step.parameters.get(name) is not None:
            given = step.arguments(own)
            radius = given[name] / given["spacing"][-1] * arguments["spacing"][-1]
            for text in left_over_notices(table, step.declared, radius, unit):
                notice(text)
    return table, planned
