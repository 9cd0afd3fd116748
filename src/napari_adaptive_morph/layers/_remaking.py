"""Making a result again with other steps. All of this can run off the GUI thread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import is_lazy
from ..core.execution.memory import local_limit
from ..core.notices import collecting, notice
from ..filters.measuring.tables import measure_objects
from ..recipes import Step, measure_table, stain_of, with_intensities
from ._chain import Ending, Intermediates, after, call_from, key_of, run_chain
from ._checksums import CHECKSUMS, checksum
from ._recipes import recipe_from
from ._results import LayerData, with_numbered_objects
from ._source import KEY, Source


def _as_it_is(source: Source) -> LayerData:
    options = source.geometry | source.display | {"name": source.name, "multiscale": False}
    options |= {"metadata": {KEY: source.record}} | (
        {} if source.is_labels else {"rgb": source.rgb}
    )
    return LayerData(source.data, options, "labels" if source.is_labels else "image")


def _own_copy(result: LayerData) -> LayerData:
    """A layer can be painted on, so it shares no pixels with a source or an intermediate."""
    return result._replace(data=result.data.copy()) if hasattr(result.data, "copy") else result


def _with_table(ending: Ending, steps: Sequence[Step], source: Source) -> LayerData:
    """The result. If it is objects, they are numbered through all planes and have a row each."""
    result, last = _own_copy(ending.result), [step for step in steps if step.is_on][-1]
    has_intensities = ending.grey is not None or stain_of(steps) is not None
    if result.kind != "labels" or not has_intensities or "features" in result.options:
        return result
    if result.options["metadata"][KEY]["kind"] != "labels":
        return result
    if is_lazy(result.data) and result.data.nbytes > local_limit() / 2:
        notice("The labels are too large to be measured here. A batch gives their table.")
        return result
    labels = np.array(result.data) if is_lazy(result.data) else result.data
    objects, _ = after(result._replace(data=labels), source, None)
    step = Step(measure_objects.__name__, {}, last.axes, last.unit, last.spacing)
    call = call_from(with_intensities(step, ending.grey, steps), objects)
    table = measure_table(step.declared, call.parameters, objects.image)
    return with_numbered_objects(result._replace(data=labels), source, table, call.parameters)


def made_by(steps: Sequence[Step], source: Source) -> LayerData:
    """A chain's result on a layer."""
    return _with_table(run_chain(steps, source), steps, source)


@dataclass(frozen=True)
class Remade:
    """A new result, and what the user should know about it."""

    result: LayerData
    # The places of the steps that had to be computed.
    computed: list[int]
    # Why the old result holds something that the steps cannot make again, if it does.
    keep_because: str


@dataclass(frozen=True)
class Lineage:
    """A result, the first layer of its chain, and other results that may lie on the way."""

    result: Source
    origin: Source
    others: Sequence[Source] = ()

    def _sums(self) -> dict[str, str]:
        return dict(self.result.record.get(CHECKSUMS, {}))

    def change_of_origin(self, now: str | None = None) -> str:
        """A sentence if the first layer is known to have changed, or else ""."""
        then = self._sums().get("input")
        if not then or then == (now or checksum(self.origin.data)):
            return ""
        return f"'{self.origin.name}' has changed since this result was made from it."

    def _known(self, steps: Sequence[Step], now: str) -> dict[str, LayerData]:
        """Those of the other results that still are what some first steps make of the origin."""
        wanted = {key_of(steps[: index + 1]) for index, step in enumerate(steps) if step.is_on}
        known = {}
        for other in self.others:
            sums = other.record.get(CHECKSUMS, {})
            if sums.get("input") != now or not other.record["steps"]:
                continue
            # Objects are numbered through all planes in a layer, but not on the way.
            if other.record.get("kind") == "labels" and len(other.axes()) < other.ndim:
                continue
            if str(other.geometry) != str(self.origin.geometry):
                continue
            try:
                key = key_of(recipe_from(other.record).steps)
            except (ValueError, TypeError):  # Another function than a filter has made it.
                continue
            if key in wanted and checksum(other.data) == sums["made"]:
                known[key] = _as_it_is(other)
        return known

    def _own_work(self, kept: Intermediates, version: object, now: str) -> str:
        sums, result = self._sums(), self.result
        if is_lazy(result.data) and not result.is_labels:
            return ""
        if sums.get("input") and sums["made"] == checksum(result.data):
            return ""
        # It may have been painted on, or only numbered through. Its own steps can tell.
        steps = recipe_from(result.record).steps if result.record["steps"] else []
        try:
            with collecting():
                again = self._run(steps, kept, version, now)[0]
            is_same = checksum(again.data) == checksum(result.data)
        except (ValueError, TypeError, MemoryError, OSError):
            is_same = False
        return "" if is_same else f"'{result.name}' holds changes that its steps do not make"

    def _run(
        self, steps: Sequence[Step], kept: Intermediates, version: object, now: str
    ) -> tuple[LayerData, list[int]]:
        origin = self.origin
        if any(step.is_on for step in steps):
            ending = run_chain(steps, origin, kept, version, self._known(steps, now))
            return _with_table(ending, steps, origin), ending.computed
        record = origin.record | {"input": origin.code, "steps": []}
        unfiltered = replace(origin, name=f"{origin.name} unfiltered", record=record)
        return _own_copy(_as_it_is(unfiltered)), []

    def remake(self, steps: Sequence[Step], kept: Intermediates) -> Remade:
        """Run some steps on the origin as it is now. With none that is on, that is the result."""
        origin, now = self.origin, checksum(self.origin.data)
        # Without a checksum of its pixels, only the array itself is known to be the same.
        identity = id(origin.data) if now.startswith("lazy") else None
        version = now, identity, origin.code, str(origin.geometry), origin.is_labels
        if changed := self.change_of_origin(now):
            notice(f"{changed} The steps were run on it as it is now.")
        result, computed = self._run(steps, kept, version, now)
        sums = {"input": now, "made": checksum(result.data)}
        metadata = {KEY: result.options["metadata"][KEY] | {CHECKSUMS: sums}}
        result = result._replace(options=result.options | {"metadata": metadata})
        return Remade(result, computed, self._own_work(kept, version, now))
