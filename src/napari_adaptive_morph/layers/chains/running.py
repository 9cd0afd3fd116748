"""Steps on layers. After a change, only those run again that depend on it."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...core import progress
from ...core.arrays import is_lazy
from ...core.errors import StepOfRecipe, in_step
from ...filters.declaration import Role
from ...io import ImageFile
from ...recipes import Branches, Link, Recipe, Step, Target, with_intensities
from .._calls import FOREGROUND, Call
from .._results import LayerData, filtered
from .._source import KEY, Source
from .._tables import check_lies_over
from .channels import Inputs, with_recorded_pixels


def call_from(step: Step, source: Source) -> Call:
    """What a step means for a layer."""
    call = Call.on(source, step.declared.function, step.arguments(source.image))
    return replace(call, inputs=dict(step.inputs))


def run_step(
    line: Sequence[Step],
    source: Source,
    grey: ImageFile | None,
    number: int,
    uses: dict[Any, Source],
) -> LayerData:
    """The layer of a line's last step. `grey` is the image that the objects were found in."""
    *earlier, step = line
    place = StepOfRecipe(number, step.filter)
    with in_step(place):
        for other in uses.values():
            check_lies_over(other, source, "layer")
        filled = with_intensities(step, grey, earlier)
        result = filtered(source, replace(call_from(filled, source), place=place, uses=uses))
    if step.name:
        result.options["metadata"][KEY]["steps"][-1]["name"] = step.name
    # The record must not hold this image's intensities, or other images would be measured in them.
    recorded = result.options["metadata"][KEY]["steps"][-1]["parameters"]
    for name, parameter in step.declared.parameters.items():
        if Role.SOURCE in parameter.roles and step.parameters.get(name) is None:
            recorded[name] = None
    return result


def after(
    result: LayerData, before: Source, grey: ImageFile | None
) -> tuple[Source, ImageFile | None]:
    """A result as the next step's source, and the last grey image if that source is a mask."""
    options = result.options
    record = options["metadata"][KEY]
    source = replace(
        before,
        # As with the option `foreground`, that step adds nothing to the names of later results.
        name=before.name if record["filter"] == FOREGROUND.name else options["name"],
        data=result.data,
        is_labels=result.kind == "labels",
        geometry={key: options[key] for key in before.geometry},
        display={key: options[key] for key in before.display if key in options},
        record=record,
    )
    if not source.is_mask:
        return source, None
    return source, grey if before.is_mask else before.image


class Intermediates:
    """Results by their input and steps. Those used longest ago go when `most_bytes` is passed.

    A result that is shown in a layer does not belong here, since the user can paint on it.
    """

    def __init__(self, most_bytes: float, most_results: int = 64) -> None:
        self._most_bytes, self._most_results = most_bytes, most_results
        self._results: OrderedDict[object, LayerData] = OrderedDict()

    @property
    def nbytes(self) -> int:
        """The memory that the results take."""
        arrays = [each.data for each in list(self._results.values())]
        return sum(each.nbytes for each in arrays if not is_lazy(each))

    def get(self, key: object) -> LayerData | None:
        """A result, if it is still kept."""
        if (result := self._results.pop(key, None)) is not None:
            self._results[key] = result
        return result

    def keep(self, key: object, result: LayerData) -> None:
        """Keep a result if it fits."""
        if is_lazy(result.data) or result.data.nbytes <= self._most_bytes:
            self._results[key] = result
        while self.nbytes > self._most_bytes or len(self._results) > self._most_results:
            self._results.popitem(last=False)


@dataclass(frozen=True)
class Ending:
    """What a chain has made."""

    result: LayerData
    # The grey image that the result's objects were found in, if they were.
    grey: ImageFile | None
    # The last step's line, with arrays in place of links.
    line: list[Step]
    # The places of the steps that had to be computed.
    computed: list[int]


def _wanted(branches: Branches, at_hand: Mapping[int, LayerData]) -> list[int]:
    """The steps whose results are needed. Objects need the images that they were found in."""
    wanted: set[Target] = {branches.needed[-1]}
    for index in reversed(branches.needed):
        kind = at_hand[index].options["metadata"][KEY]["kind"] if index in at_hand else None
        if index in wanted and kind in (None, "mask", "labels"):
            wanted.update(branches.targets(index))
    return [index for index in branches.needed if index in wanted]


def _uses(branches: Branches, index: int, sources: Mapping[Target, Source]) -> dict[Any, Source]:
    """The layers of a step's companions, by parameter and key as `Call.uses` has them."""
    uses = {}
    for name, value in branches.steps[index].parameters.items():
        for key, each in value.items() if isinstance(value, Mapping) else [(None, value)]:
            is_other = isinstance(each, Link) and not branches.is_own_channel(index, each)
            if is_other and (source := sources.get(branches.target(index, each))):
                uses[name, key] = source
    return uses


def _with_arrays(step: Step, uses: Mapping[Any, Source]) -> Step:
    """A step with the pixels of the layers that it `uses` in place of their links."""
    parameters = dict(step.parameters)
    for (name, key), source in uses.items():
        parameters[name] = source.data if key is None else {**parameters[name], key: source.data}
    return replace(step, parameters=parameters)


def run_chain(
    steps: Sequence[Step],
    inputs: Inputs,
    kept: Intermediates | None = None,
    keys: Mapping[int, str] | None = None,
    known: Mapping[str, LayerData] | None = None,
) -> Ending:
    """Run the steps that the last one needs, unless their results are at hand.

    `keys` are the steps' `fingerprints`, by which results are `kept`, or `known` as layers.
    """
    Recipe(steps)  # It refuses steps that cannot work with those that are off.
    steps, keys, known = with_recorded_pixels(steps, inputs), keys or {}, known or {}
    branches, results = Branches(steps), dict[int, LayerData]()
    for index in branches.needed:
        if kept and (found := kept.get(keys[index]) or known.get(keys[index])):
            results[index] = found
    sources: dict[Target, Source] = {**inputs}  # type: ignore[dict-item]
    greys, filled = dict[Target, ImageFile | None](), list(steps)
    wanted = _wanted(branches, results)
    missing = [index for index in wanted if index not in results]
    for index in progress.steps(wanted):
        # A grey result that is at hand needs no earlier step. Its line's first layer stands in.
        start, uses = branches.start(index), _uses(branches, index, sources)
        source, grey = sources.get(start) or inputs[branches.root(index)], greys.get(start)
        filled[index] = _with_arrays(steps[index], uses)
        line = [filled[place] for place in branches.line(index)]
        if index in missing:
            results[index] = run_step(line, source, grey, index + 1, uses)
            if kept:
                kept.keep(keys[index], results[index])
        sources[index], greys[index] = after(results[index], source, grey)
    return Ending(results[index], greys[index], line, missing)
