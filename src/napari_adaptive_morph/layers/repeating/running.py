"""Steps on layers. After a change, only those are computed again that depend on it."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from ...core import progress
from ...core.arrays import is_lazy
from ...core.errors import StepOfRecipe, in_step
from ...core.execution.evaluation import evaluate
from ...io import ImageFile
from ...recipes import Branches, Cache, Planned, Recipe, Step, Target, needed_for, walk
from .._calls import Call
from .._channels import Inputs, inputs_among, with_recorded_pixels
from .._filtering import finished
from .._record import Record
from .._recording import Layers, after_their_inputs, made_from
from .._results import LayerData, as_layer, as_source
from .._source import Source
from .._tables import check_lies_over


class Intermediates:
    """Pixels by their steps' keys. Those used longest ago go when `most_bytes` is passed.

    A result that is shown in a layer does not belong here, since the user can paint on it.
    """

    def __init__(self, most_bytes: float, most_results: int = 64) -> None:
        self._most_bytes, self._most_results = most_bytes, most_results
        self._results: OrderedDict[str, Any] = OrderedDict()

    @property
    def nbytes(self) -> int:
        """The memory that the results take."""
        return sum(each.nbytes for each in list(self._results.values()) if not is_lazy(each))

    def get(self, key: str) -> Any:
        """A result, if it is still kept."""
        if (result := self._results.pop(key, None)) is not None:
            self._results[key] = result
        return result

    def keep(self, key: str, result: Any) -> None:
        """Keep a result if it fits."""
        if is_lazy(result) or result.nbytes <= self._most_bytes:
            self._results[key] = result
        while self.nbytes > self._most_bytes or len(self._results) > self._most_results:
            self._results.popitem(last=False)


def _missing(branches: Branches, at_hand: Mapping[int, Any]) -> list[int]:
    """The steps to compute. Objects need the images that they were found in, to be measured."""
    wanted: set[Target] = {branches.needed[-1]}
    for index in reversed(branches.needed):
        if index in wanted and (index not in at_hand or branches.holds_objects(index)):
            wanted.update(branches.targets(index))
    return [index for index in branches.needed if index in wanted and index not in at_hand]


class _EachInTurn(Cache):
    """Computes each missing result as it comes, as Apply would."""

    def __init__(self, at_hand: dict[int, Any], missing: list[int], turns: Iterator[int]) -> None:
        self._at_hand, self._missing, self._turns = at_hand, missing, turns

    def result(self, index: int, planned: ImageFile) -> ImageFile:
        if index in self._missing:
            next(self._turns)
            self._at_hand[index] = evaluate(planned.data)
        return replace(planned, data=self._at_hand.get(index, planned.data))


def walk_on(
    steps: Sequence[Step], inputs: Inputs, cache: Cache | None = None
) -> dict[int, Planned]:
    """`walk`, with a layer for each channel, or one that has them all."""
    images = {channel: source.image for channel, source in inputs.items()}
    largest = max(inputs.values(), key=lambda source: source.ndim)
    for channel, index in Branches(steps).channels().items():
        if channel in inputs and not largest.rgb:
            with in_step(StepOfRecipe(index + 1, steps[index].filter)):
                check_lies_over(inputs[channel], largest, "layer")
    return walk(steps, images[None], cache, images.__getitem__ if len(inputs) > 1 else None)


def _missing_computed(
    steps: Sequence[Step], inputs: Inputs, at_hand: dict[int, Any]
) -> tuple[Planned, list[int]]:
    """The last step, and the places of those that were computed and are now `at_hand` too."""
    branches = Branches(steps)
    missing = _missing(branches, at_hand)
    with closing(progress.steps(missing)) as turns:
        planned = walk_on(steps, inputs, _EachInTurn(at_hand, missing, turns))
    return planned[branches.needed[-1]], missing


def _as_layer(
    last: Planned, first: Source, record: Record, layers: Layers, counts: bool
) -> LayerData:
    """The result of a line of steps that began with a layer, or with one of its channels."""
    *earlier, _ = line = last.line()
    pixels = line[0].image.data
    source = first.one_channel(pixels) if pixels.ndim < first.data.ndim else first
    for each in earlier:
        source = as_source(source, Call.of(each, source), each.result)
    calls = first.record.calls + tuple((each.step.filter, each.arguments) for each in line)
    record = replace(record, calls=calls, image=last.result, intensities=last.intensities)
    call, sources = Call.of(last, source), [layer for layer, _ in layers]
    result = as_layer(source, call, last.result)
    return finished(result, source, call, made_from(record, layers), sources, counts)


@contextmanager
def _checked(steps: Sequence[Step], inputs: Inputs) -> Iterator[tuple[list[Step], Source]]:
    """The steps as they can run, and the layer that the last one's line begins with."""
    Recipe(steps)  # It refuses steps that cannot work with those that are off.
    branches = Branches(steps := with_recorded_pixels(steps, inputs))
    last = branches.needed[-1]
    with in_step(StepOfRecipe(last + 1, steps[last].filter)):
        yield steps, inputs.get(branches.root(last), inputs[None])


def made_by(steps: Sequence[Step], *sources: Source, counts: bool = False) -> LayerData:
    """The steps' result on a layer, or on one for each of their channels.

    `counts` is as for `filtered`.
    """
    inputs = inputs_among(steps, sources)
    with _checked(steps, inputs) as (steps, first):
        last, _ = _missing_computed(steps, inputs, {})
        try:
            needed = needed_for(steps, Branches(steps).needed[-1])
            steps, layers = after_their_inputs(needed, inputs, first.origin)
            record = Record(first.origin, tuple(steps))
        except ValueError as error:
            record, layers = Record(first.origin, problem=str(error)), [(first, None)]
        return _as_layer(last, first, record, layers, counts)


def made_again(
    steps: Sequence[Step],
    inputs: Inputs,
    stand_ins: Mapping[int, Source],
    kept: Intermediates,
    keys: Mapping[int, str],
) -> tuple[LayerData, list[int]]:
    """The result of recorded steps on their raw layers, and the places of those that were computed.

    The `stand_ins` are layers to take for some steps' results. Others are `kept` by their `keys`.
    """
    with _checked(steps, inputs) as (usable, first):
        at_hand = {i: x for i, key in keys.items() if (x := kept.get(key)) is not None}
        at_hand |= {place: layer.data for place, layer in stand_ins.items()}
        last, computed = _missing_computed(usable, inputs, at_hand)
        for place in sorted(at_hand.keys() & computed):
            kept.keep(keys[place], at_hand[place])
        if last.step.output != "table" and not is_lazy(last.result.data):
            # A layer can be painted on, so it shares no pixels with what is kept.
            last = last._replace(result=replace(last.result, data=last.result.data.copy()))
        layers: Layers = [(source, None) for source in inputs.values()]
        own = Branches(usable).needed[-1]
        layers += [(layer, place) for place, layer in stand_ins.items() if place != own]
        record = Record(inputs[None].origin, tuple(steps))
        return _as_layer(last, first, record, layers, counts=True), computed
