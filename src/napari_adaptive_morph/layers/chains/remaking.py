"""Making a result again with other steps. All of this can run off the GUI thread."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...core.arrays import is_lazy
from ...core.execution.memory import local_limit
from ...core.notices import collecting, notice
from ...filters.measuring.tables import measure_objects
from ...recipes import Channel, Step, fingerprints, measure_table, stain_of, with_intensities
from .._checksums import CHECKSUMS, checksum
from .._results import LayerData, with_numbered_objects
from .._source import KEY, Source
from .channels import Inputs, inputs_among, recorded_inputs
from .recording import recipe_from
from .running import Ending, Intermediates, after, call_from, run_chain

# A layer's checksum as it is now.
Now = Callable[[Source], str]


def _as_it_is(source: Source) -> LayerData:
    options = source.geometry | source.display | {"name": source.name, "multiscale": False}
    options |= {"metadata": {KEY: source.record}} | (
        {} if source.is_labels else {"rgb": source.rgb}
    )
    return LayerData(source.data, options, "labels" if source.is_labels else "image")


def _own_copy(result: LayerData) -> LayerData:
    """A layer can be painted on, so it shares no pixels with a source or an intermediate."""
    return result._replace(data=result.data.copy()) if hasattr(result.data, "copy") else result


def _with_table(ending: Ending, source: Source) -> LayerData:
    """The result. If it is objects, they are numbered through all planes and have a row each."""
    result, steps, last = _own_copy(ending.result), ending.line, ending.line[-1]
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


def made_by(steps: Sequence[Step], *sources: Source) -> LayerData:
    """The steps' result on a layer, or on one for each of their channels."""
    return _with_table(run_chain(steps, inputs_among(steps, sources)), sources[0])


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
    """A result, the first layer of its line, and the other layers that steps may use."""

    result: Source
    origin: Source
    others: Sequence[Source] = ()

    def _raw(self) -> dict[str, Source]:
        """By their keys. The origin is also known by that which it had before it was renamed."""
        raw = {each.origin.key: each for each in self.others if not each.record.get("steps")}
        return {self.result.origin.key: self.origin} | raw | {self.origin.origin.key: self.origin}

    def _changed(self, result: Source, now: Now) -> list[Source]:
        """The raw layers that are no longer what a result was made from."""
        raw, then = self._raw(), result.record.get(CHECKSUMS, {}).get("inputs", {})
        return [raw[key] for key in then if key in raw and now(raw[key]) != then[key]]

    def change_of_origin(self, now: Now = lambda source: checksum(source.data)) -> str:
        """A sentence if a raw layer is known to have changed, or else ""."""
        names = " and ".join(f"'{each.name}'" for each in self._changed(self.result, now))
        return names and f"{names} has changed since this result was made from it."

    def _keys(self, steps: Sequence[Step], origin: Source, now: Now) -> dict[int, str]:
        inputs = recorded_inputs(steps, origin, self._raw())

        def of_input(channel: Channel | None) -> str:
            if (source := inputs.get(channel)) is None:
                return repr(channel)
            # Without a checksum of its pixels, only the array itself is known to be the same.
            identity = id(source.data) if now(source).startswith("lazy") else None
            return str((now(source), identity, source.code, source.geometry, source.is_labels))

        return fingerprints(steps, of_input)

    def _known(self, wanted: Mapping[int, str], now: Now) -> dict[str, LayerData]:
        """Those of the other results that still are what some of the steps make."""
        known, raw = {}, self._raw()
        for other in self.others:
            sums, origin = other.record.get(CHECKSUMS, {}), raw.get(other.origin.key)
            if not (origin and sums.get("inputs") and other.record["steps"]):
                continue
            # Objects are numbered through all planes in a layer, but not on the way.
            if other.record.get("kind") == "labels" and len(other.axes()) < other.ndim:
                continue
            if str(other.geometry) != str(origin.geometry) or self._changed(other, now):
                continue
            try:
                *_, key = self._keys(recipe_from(other.record).steps, origin, now).values()
            except (ValueError, TypeError):  # Another function than a filter has made it.
                continue
            if key in wanted.values() and now(other) == sums["made"]:
                known[key] = _as_it_is(other)
        return known

    def _own_work(self, kept: Intermediates, now: Now) -> str:
        sums, result = self.result.record.get(CHECKSUMS, {}), self.result
        if is_lazy(result.data) and not result.is_labels:
            return ""
        if sums.get("inputs") and sums["made"] == now(result):
            return ""
        # It may have been painted on, or only numbered through. Its own steps can tell.
        steps = recipe_from(result.record).steps if result.record["steps"] else []
        try:
            with collecting():
                is_same = checksum(self._run(steps, kept, now)[0].data) == now(result)
        except (ValueError, TypeError, MemoryError, OSError):
            is_same = False
        return "" if is_same else f"'{result.name}' holds changes that its steps do not make"

    def _run(
        self, steps: Sequence[Step], kept: Intermediates, now: Now
    ) -> tuple[LayerData, list[int]]:
        origin = self.origin
        if any(step.is_on for step in steps):
            keys = self._keys(steps, origin, now)
            ending = run_chain(steps, self.inputs_of(steps), kept, keys, self._known(keys, now))
            return _with_table(ending, origin), ending.computed
        sums = {"inputs": {origin.origin.key: now(origin)}}
        record = origin.record | {"input": origin.code, "steps": [], CHECKSUMS: sums}
        unfiltered = replace(origin, name=f"{origin.name} unfiltered", record=record)
        return _own_copy(_as_it_is(unfiltered)), []

    def inputs_of(self, steps: Sequence[Step]) -> Inputs:
        """The layers that some steps run on."""
        return recorded_inputs(steps, self.origin, self._raw())

    def remake(self, steps: Sequence[Step], kept: Intermediates) -> Remade:
        """Run some steps on the layers as they are now. With none that is on, give the origin."""
        now = cache(lambda source: checksum(source.data))
        if changed := self.change_of_origin(now):
            notice(f"{changed} The steps were run on it as it is now.")
        result, computed = self._run(steps, kept, now)
        record = result.options["metadata"][KEY]
        sums = record[CHECKSUMS] | {"made": checksum(result.data)}
        result = result._replace(
            options=result.options | {"metadata": {KEY: record | {CHECKSUMS: sums}}}
        )
        return Remade(result, computed, self._own_work(kept, now))
