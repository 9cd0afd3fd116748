"""Steps on a layer. After a change, they run again only from the first that differs."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ..core import progress
from ..core.arrays import is_lazy
from ..core.errors import StepOfRecipe, in_step
from ..io import ImageFile
from ..recipes import Recipe, Step, fingerprint, with_intensities
from ._calls import FOREGROUND, Call
from ._results import LayerData, filtered
from ._source import KEY, Source


def call_from(step: Step, source: Source) -> Call:
    """What a step means for a layer."""
    call = Call.on(source, step.declared.function, step.arguments(source.image))
    return replace(call, inputs=dict(step.inputs))


def run_step(steps: Sequence[Step], source: Source, grey: ImageFile | None) -> LayerData:
    """The last step's layer. `grey` is the image that the source's objects were found in."""
    *earlier, step = steps
    place = StepOfRecipe(len(steps), step.filter)
    with in_step(place):
        filled = with_intensities(step, grey, earlier)
        result = filtered(source, replace(call_from(filled, source), place=place))
    # The record must not hold this image's intensities, or other images would be measured in them.
    recorded = result.options["metadata"][KEY]["steps"][-1]["parameters"]
    for name in filled.parameters:
        if step.parameters.get(name) is None and filled.parameters[name] is not None:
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


def key_of(steps: Sequence[Step]) -> str:
    """The same text for chains that do the same."""
    return fingerprint(Recipe(steps), str)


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
    # The places of the steps that had to be computed.
    computed: list[int]


def run_chain(
    steps: Sequence[Step],
    source: Source,
    kept: Intermediates | None = None,
    version: object = None,
    known: Mapping[str, LayerData] | None = None,
) -> Ending:
    """Run the steps that are on, after the last whose result is at hand.

    `version` stands for the source's pixels among the `kept` results. `known` has further results
    of this source, by `key_of` their chains.
    """
    Recipe(steps)  # There has to be a step.
    places = [index for index, step in enumerate(steps) if step.is_on]
    keys = {index: key_of(steps[: index + 1]) for index in places} if kept else {}
    at_hand = {
        index: found
        for index, key in keys.items()
        if kept and (found := kept.get((version, key)) or (known or {}).get(key))
    }
    # Objects are measured in the image that they were found in, so that has to be at hand too.
    needs_grey = [
        before
        for before, index in pairwise(places)
        if steps[index].output in ("mask", "labels") and before not in at_hand
    ]
    start = max(
        (index for index in at_hand if index < min(needs_grey, default=len(steps))), default=-1
    )
    grey, computed = None, []
    for index in places:
        if index <= start and index in at_hand:
            result = at_hand[index]
            source, grey = after(result, source, grey)
    for index in progress.steps([index for index in places if index > start]):
        if index in at_hand:
            result = at_hand[index]
        else:
            result = run_step(steps[: index + 1], source, grey)
            computed.append(index)
            if kept:
                kept.keep((version, keys[index]), result)
        source, grey = after(result, source, grey)
    return Ending(result, grey, computed)
