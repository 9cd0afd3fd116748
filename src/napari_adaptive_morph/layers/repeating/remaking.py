"""Making a result again: with other steps, or from changed layers. It needs no GUI thread."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from ...core.notices import notice
from ...recipes import Channel, Step, fingerprints, link_to, needed_for, pin_start, with_values
from .._channels import Inputs, raw_layer, recorded_inputs
from .._filtering import with_record
from .._record import KEY, Origin, Record, checksum
from .._recording import in_place_of, made_from, origins_of
from .._results import LayerData
from .._source import Source
from .running import Intermediates, made_again

# A layer's checksum as it is now.
Now = Callable[[Source], str]


def step_keys(
    steps: Sequence[Step], origin: Origin, describe: Callable[[Origin], Any]
) -> dict[int, str]:
    """The same text for the same work on the same raw layers, whatever those are called."""

    def of_input(channel: Channel | None) -> str:
        own = origin if channel is None else channel.origin
        return str(describe(own) if own else (describe(origin), channel))

    return fingerprints(steps, of_input)


def results_among(
    layers: Sequence[Source], keys: Mapping[int, str], describe: Callable[[Origin], Any]
) -> list[tuple[int, Source]]:
    """The layers that some steps have made, each with the place of its step. They may be edited."""
    places, found = {key: place for place, key in keys.items()}, []
    for layer in layers:
        if not layer.record.problem and (steps := layer.record.pixel_steps()):
            key = step_keys(steps, layer.origin, describe)[len(steps) - 1]
            found += [(places[key], layer)] if key in places else []
    return sorted(found, key=lambda each: each[0])


@dataclass(frozen=True)
class Remade:
    """A new result, and what the user should know about it."""

    result: LayerData
    # The places of the steps that had to be computed.
    computed: list[int]
    # Whether the old result holds work by hand, its own or of a layer on the way.
    is_edited: bool


@dataclass(frozen=True)
class Remaker:
    """A result, and all the layers of its viewer."""

    result: Source
    layers: Sequence[Source]

    def inputs_of(self, steps: Sequence[Step]) -> Inputs:
        """The raw layers that some steps run on. The first must be there."""
        inputs = recorded_inputs(steps, self.result.origin, self.layers)
        if None not in inputs:
            raise ValueError(f"The source layer {self.result.origin.name!r} has been deleted.")
        return inputs

    def _changed(self, record: Record, now: Now) -> list[Source]:
        """The raw layers that are no longer what a result was made from."""
        origins = {each.key: each for each in origins_of(record.steps, record.origin)}
        layers = {key: raw_layer(own, self.layers) for key, own in origins.items()}
        return [x for key, x in layers.items() if x and now(x) != record.raw.get(key, now(x))]

    def change_of_origin(self, now: Now = lambda source: checksum(source.data)) -> str:
        """A sentence if a raw layer is known to have changed, or else ""."""
        names = " and ".join(f"'{each.name}'" for each in self._changed(self.result.record, now))
        return names and f"{names} has changed since this result was made from it."

    def _describer(self, now: Now) -> Callable[[Origin], Any]:
        def describe(origin: Origin) -> Any:
            if (layer := raw_layer(origin, self.layers)) is None:
                return origin.key
            # Without a checksum of its pixels, only the array itself is known to be the same.
            identity = id(layer.data) if now(layer).startswith("lazy") else None
            return origin.key, now(layer), identity, layer.geometry

        return describe

    def _is_as_made(self, layer: Source, now: Now) -> bool:
        """Whether a result is what its steps would make of the raw layers now."""
        origin = raw_layer(layer.origin, self.layers)
        if origin is None or layer.record.edited or layer.is_edited(now(layer)):
            return False
        # Objects are numbered through all planes in a layer, but not on the way.
        is_numbered = layer.is_labels and len(layer.axes()) < layer.ndim
        scales = ((x.spacing(x.slice_axes), x.unit) for x in (layer, origin))
        return not (is_numbered or len(set(scales)) > 1 or self._changed(layer.record, now))

    def remake(self, steps: Sequence[Step], kept: Intermediates) -> Remade:
        """Run some steps on the raw layers as they are now. If none is on, give the origin."""
        now, inputs = cache(lambda source: checksum(source.data)), self.inputs_of(steps)
        if changed := self.change_of_origin(now):
            notice(f"{changed} The steps were run on it as it is now.")
        is_edited = bool(self.result.record.edited) or self.result.is_edited(now(self.result))
        if not any(step.is_on for step in steps):
            return Remade(_unfiltered(inputs[None], steps), [], is_edited)
        describe = self._describer(now)
        keys = step_keys(steps, self.result.origin, describe)
        # A layer that only adds a table is a copy, whose painting must not put this out of date.
        others = [x for x in self.layers if x.id != self.result.id and not x.record.ends_in_table]
        results = results_among(others, keys, describe)
        for _, layer in results:
            if layer.is_labels and layer.is_edited(now(layer)):
                notice(f"'{layer.name}' has been painted on, which the steps do not repeat.")
        stand_ins = {place: layer for place, layer in results if self._is_as_made(layer, now)}
        return Remade(*made_again(steps, inputs, stand_ins, kept, keys), is_edited)

    def redo(self) -> LayerData:
        """Run the same steps on the layers that they used, as those are now: painted, too."""
        record, layers = self.result.record, {each.id: each for each in self.layers}
        record.recipe()  # It says so if there is none.
        used = [each for each in record.used if each.id in layers]
        arrays = {each.array: layers[each.id].data for each in used}
        steps = [with_values(x, lambda value: arrays.get(id(value), value)) for x in record.steps]
        olds = {link_to(steps, x.place): layers[x.id] for x in used if x.place is not None}
        stand_ins = {}
        for old, layer in olds.items():
            after = [step.name for step in steps].index(old.name) + 1
            pin_start(steps, after)
            steps, _, new = in_place_of(steps, after, record.origin, layer, old)
            stand_ins[new.name] = layer
        steps = needed_for(steps, len(steps) - 1)
        placed = {i: stand_ins[step.name] for i, step in enumerate(steps) if step.name in stand_ins}
        keys = step_keys(steps, record.origin, str)
        return made_again(steps, self.inputs_of(steps), placed, Intermediates(0), keys)[0]


def _unfiltered(origin: Source, steps: Sequence[Step]) -> LayerData:
    """A copy of a raw layer, as the result of steps that are all off."""
    options = origin.geometry | origin.display | ({} if origin.is_labels else {"rgb": origin.rgb})
    options |= {"name": f"{origin.name} unfiltered", "multiscale": False}
    options["metadata"] = {KEY: {"kind": origin.image.kind}}
    data = origin.data.copy() if hasattr(origin.data, "copy") else origin.data
    record = made_from(Record(origin.origin, tuple(steps)), [(origin, None)])
    return with_record(LayerData(data, options, "labels" if origin.is_labels else "image"), record)
