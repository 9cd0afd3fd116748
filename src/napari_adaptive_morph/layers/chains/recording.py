"""The steps that a layer's metadata records, with those of the layers that they used."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...filters.declaration import FILTERS
from ...io import stem_of, unit_symbols
from ...recipes import (
    INPUT,
    Branches,
    Channel,
    Link,
    Recipe,
    ResultOf,
    Step,
    fingerprints,
    free_name,
    left_over_notices,
    link_to,
    name_for,
    on_channel,
    pin_start,
    relinked,
    values_of,
)
from .._results import LayerData, name_in_words
from .._source import KEY, Origin, Source, Trace
from .channels import are_channels, channels_for

# One step, as a record holds it.
Entry = dict[str, Any]


def _step_of(entry: Entry) -> Step:
    """With the arrays that it was given."""
    parameters = dict(entry["parameters"])
    axes, spacing = parameters.pop("axes", None), parameters.pop("spacing", None)
    parameters.pop("pool", None)
    if parameters.pop("time", None) is not None:  # Each image has that axis in its own place.
        parameters["time"] = True
    unit = unit_symbols.length_symbol(entry["unit"]) if spacing else None
    plain = not unit and set(spacing or [1]) == {1}
    where = entry["space"] or axes, unit, None if plain else spacing
    return Step(entry["filter"], parameters, *where, inputs=entry.get("inputs", {}))


def _used(entry: Entry, first: Origin) -> Iterator[tuple[str, str | None, Trace]]:
    """The layers of the same image that a step has used: for which parameter, under which key."""
    for (name, key), trace in entry.get("uses", {}).items():
        is_given = entry["parameters"].get(name) is not None
        if is_given and are_channels(first, trace.origin, _step_of(entry)):
            yield name, key, trace


def _entries(trace: Trace, keeps_table: bool) -> list[Entry]:
    """A layer's steps. Measuring leaves labels as they are, so at most the last table counts."""
    table = trace.steps[-1] if keeps_table and trace.steps else None
    return [each for each in trace.steps if each is table or _step_of(each).output != "table"]


def _origins(trace: Trace, known: Sequence[Origin], keeps_table: bool) -> list[Origin]:
    """Some raw layers, and then the further ones behind a layer."""
    found, waiting, seen = {each.key: each for each in known}, [trace], set[int]()
    for each in waiting:
        found.setdefault(each.origin.key, each.origin)
        new = [x for x in _entries(each, keeps_table and each is trace) if id(x) not in seen]
        seen.update(map(id, new))
        waiting += [used for entry in new for *_, used in _used(entry, known[0])]
    return list(found.values())


def _own_name(trace: Trace) -> str:
    """A layer's name if its user has chosen that, and otherwise ""."""
    name = trace.name.partition(" [")[0]
    if trace.steps:
        is_usual = name.endswith((name_in_words(trace.steps[-1]["filter"]), "measured"))
    else:
        is_usual = bool(trace.origin.path and name.startswith(stem_of(trace.origin.path)))
    return "" if is_usual else trace.name


class _Recorder:
    """Adds the steps behind layers to a list, each once. The `later` steps keep their names."""

    def __init__(self, origins: Sequence[Origin], steps: list[Step], later: Sequence[Step] = ()):
        self._first, self._channels = origins[0], channels_for(origins)
        self.steps, self._later = steps, later
        # By the id of an entry: the place of its step, and the name that it has had.
        self._places: dict[int, int] = {}
        self._names: dict[int, str] = {}

    def _link_to(self, place: int, wanted: str = "") -> ResultOf:
        wanted = wanted or self._names.get(place) or name_for(self.steps, place)
        taken = [step.name for step in (*self.steps, *self._later)]
        return link_to(self.steps, place, free_name(wanted, taken))

    def link(self, trace: Trace, pixels: Any) -> Link:
        """The link to a layer, whose steps are added."""
        end = self.add(trace, keeps_table=False)
        link = self._link_to(end, _own_name(trace)) if isinstance(end, int) else end
        return replace(link, pixels=pixels)

    def add(self, trace: Trace, keeps_table: bool) -> int | Link:
        """Add a layer's steps. Gives the place of the last, or if it has none, its channel."""
        end: int | Link = self._channels[trace.origin.key]
        for entry in _entries(trace, keeps_table):
            if id(entry) not in self._places:
                self._places[id(entry)] = self._append(entry, end)
            end = self._places[id(entry)]
        return end

    def _linked(self, entry: Entry) -> Step:
        step = _step_of(entry)
        parameters, inputs = dict(step.parameters), dict(step.inputs)
        for name, key, trace in _used(entry, self._first):
            inputs.pop(name, None)
            if key is None:
                parameters[name] = self.link(trace, parameters[name])
                continue
            link, given = self.link(trace, parameters[name][key]), parameters[name]
            # A column must not be named after the one file that the steps were recorded on.
            if key == trace.name and not _own_name(trace):
                short = trace.origin.file.get("channel", "raw") if link.name == INPUT else str(link)
                short = free_name(short, [each for each in given if each != key])
                given = {short if each == key else each: value for each, value in given.items()}
                key = short
            parameters[name] = {**given, key: link}
        return replace(step, parameters=parameters, inputs=inputs)

    def _append(self, entry: Entry, start: int | Link) -> int:
        step, place = self._linked(entry), len(self.steps)
        if start != (place - 1 if place else ResultOf(INPUT)):
            step = replace(step, start=self._link_to(start) if isinstance(start, int) else start)
        self.steps.append(step)
        if not Branches(self.steps).is_one_line():
            keys = fingerprints(self.steps, repr)
            if (same := next(i for i in keys if keys[i] == keys[place])) < place:
                del self.steps[place]
                return same
        self._names[place] = entry.get("name", "")
        return place


def recipe_from(record: Mapping[str, Any]) -> Recipe:
    """The recipe of a result's metadata."""
    if not record.get("steps"):
        raise ValueError(
            "This layer is not the result of a filter of this package, so it has no recipe."
        )
    trace = Trace("", Origin.of(record), record["steps"])
    recorder = _Recorder(_origins(trace, [trace.origin], keeps_table=True), [])
    recorder.add(trace, keeps_table=True)
    return Recipe(recorder.steps)


def with_layer(
    steps: Sequence[Step], index: int, origin: Source, layer: Source
) -> tuple[list[Step], int, Link] | None:
    """Steps in which one can use a layer, that step's new place, and the link to the layer.

    It is None for a layer that is not of the same image as the steps' `origin`.
    """
    steps, trace = list(steps), layer.trace
    if not are_channels(origin.origin, trace.origin, steps[index]):
        return None
    links = (link for step in steps for link in (step.start, *values_of(step)))
    known = [link.origin for link in links if isinstance(link, Channel) and link.origin]
    origins = _origins(trace, known or [origin.origin], keeps_table=False)
    channels = channels_for(origins)
    if not known and isinstance(first := channels[origin.origin.key], Channel):
        steps = on_channel(steps, first)

    def renamed(link: Link) -> Link:
        is_recorded = isinstance(link, Channel) and link.origin and len(origins) > 1
        return replace(channels[link.origin.key], pixels=link.pixels) if is_recorded else link  # type: ignore[union-attr]

    steps = [relinked(step, renamed) for step in steps]
    if trace.steps:
        pin_start(steps, index)
    recorder = _Recorder(origins, steps[:index], steps[index:])
    link = recorder.link(trace, layer.data)
    return [*recorder.steps, *steps[index:]], len(recorder.steps), link


def left_over_background(objects: LayerData) -> list[str]:
    """A notice for each earlier step that cannot have kept the largest object whole."""
    steps, notices = objects.options["metadata"][KEY].get("steps", []), []
    table = objects.options.get("features", {})
    if any("stain" in step["parameters"] for step in steps):
        return []  # Cells are found in their stain, which has not been through these steps.
    for step in steps:
        declared = FILTERS.get(step["filter"])
        if declared and declared.keeps_up_to and step["unit"] == steps[-1]["unit"]:
            radius = step["parameters"].get(declared.keeps_up_to)
            if isinstance(radius, int | float):
                notices += left_over_notices(table, declared, radius, step["unit"] or "px")
    return notices
