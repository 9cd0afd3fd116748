"""A recipe that can be changed, and that runs again only from the first step that differs."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from ..core.arrays import is_lazy
from ..core.progress import steps
from ..filters.declaration import FILTERS, Filter
from ..filters.labels import masks
from ..io import ImageFile
from ..recipes import Recipe, Step, fingerprint
from ._recipes import after, folded, recipe_from, run_step
from ._results import LayerData
from ._source import Source


@dataclass(frozen=True, eq=False)
class Link:
    """A step in a chain, which may be switched off."""

    step: Step
    # Whether the step takes all labels as one mask.
    foreground: bool = False
    # Python for each parameter that came from a layer.
    inputs: Mapping[str, str] = field(default_factory=dict)
    is_on: bool = True

    @property
    def declared(self) -> Filter:
        """The step's filter."""
        return FILTERS[self.step.filter]

    @property
    def steps(self) -> list[Step]:
        """What it is in a recipe."""
        first = [Step(masks.foreground.__name__, axes=self.step.axes)] * self.foreground
        return [*first, self.step] if self.is_on else []


class StepError(ValueError):
    """One link of a chain cannot work. `index` is its place among all links, from 0."""

    def __init__(self, index: int, cause: Exception) -> None:
        super().__init__(str(cause) or "There is not enough memory.")
        self.index = index


def links_in(recipe: Recipe) -> list[Link]:
    """A recipe as a chain."""
    return [Link(step, foreground) for step, foreground in folded(recipe)]


def links_of(record: dict[str, Any]) -> list[Link]:
    """The chain in a result's metadata."""
    links, position = [], -1
    for link in links_in(recipe_from(record)):
        position += len(link.steps)
        links.append(replace(link, inputs=record["steps"][position].get("inputs", {})))
    return links


def recipe_of_links(links: Iterable[Link]) -> Recipe:
    """The steps that are switched on."""
    if not (wanted := [step for link in links for step in link.steps]):
        raise ValueError("No step is switched on. Tick at least one.")
    return Recipe(wanted)


def key_of(links: Sequence[Link]) -> str:
    """The same text for chains that do the same."""
    return fingerprint(recipe_of_links(links), str)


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
    # The places of the links that had to be computed.
    computed: list[int]


def run_chain(
    links: Sequence[Link],
    source: Source,
    kept: Intermediates | None = None,
    version: object = None,
    known: Mapping[str, LayerData] | None = None,
) -> Ending:
    """Run the links that are on, after the last whose result is at hand.

    `version` stands for the source's pixels among the `kept` results. `known` has further results
    of this source, by `key_of` their chains.
    """
    recipe_of_links(links)  # There has to be a step.
    places = [index for index, link in enumerate(links) if link.is_on]
    keys = {index: key_of(links[: index + 1]) for index in places} if kept else {}
    at_hand = {
        index: found
        for index, key in keys.items()
        if kept and (found := kept.get((version, key)) or (known or {}).get(key))
    }
    # Objects are measured in the image that they were found in, so that has to be at hand too.
    needs_grey = [
        before
        for before, index in pairwise(places)
        if links[index].declared.output(links[index].step.parameters) in ("mask", "labels")
        and before not in at_hand
    ]
    start = max(
        (index for index in at_hand if index < min(needs_grey, default=len(links))), default=-1
    )
    grey, computed = None, []
    for index in places:
        if index <= start and index in at_hand:
            result = at_hand[index]
            source, grey = after(result, source, grey)
    for index in steps([index for index in places if index > start]):
        link = links[index]
        if index in at_hand:
            result = at_hand[index]
        else:
            try:
                result = run_step(link.step, source, link.foreground, grey, link.inputs)
            except (ValueError, TypeError, MemoryError, OSError) as error:
                raise StepError(index, error) from error
            computed.append(index)
            if kept:
                kept.keep((version, keys[index]), result)
        source, grey = after(result, source, grey)
    return Ending(result, grey, computed)
