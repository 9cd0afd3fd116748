"""The table of a Labels layer, as it is now."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ..core.errors import Message
from ..core.execution.measurement import Table, plane_column
from ..filters.declaration import FILTERS
from ..io import unit_symbols
from ..recipes import COLOURS, MEASURE, measure_table
from ._record import checksum
from ._source import Source

# In the metadata of labels that have a table as their features: its `Measuring`.
MEASURED = "measured"
# In that of an image whose sizes were measured: their table.
TABLE = "table"
# Layers lie over each other if their corners are no further apart than this, in pixels.
_MOST_SHIFT = 0.25
_ROLES = {"channels": "channel", "children": "child layer", "parts": "part layer"}


def object_axes(labels: Source) -> tuple[int, ...]:
    """The axes that each object extends along: those that it was found in, if that is known."""
    if MEASURED in labels.metadata:
        return labels.axes(labels.metadata[MEASURED].arguments["axes"])
    for name, given in reversed(labels.record.calls):
        declared = FILTERS.get(name)
        if declared and declared.makes_objects(given) and not declared.keeps_labels_apart(given):
            return labels.axes(given.get("axes"))
    return labels.axes()


def objects_table(labels: Source, arguments: dict[str, Any]) -> Table:
    """The table of a layer's objects, in its units, for arguments of `measure_objects`."""
    axes = labels.axes(arguments["axes"])
    arguments = arguments | {"axes": axes, "spacing": labels.spacing(axes)}
    return measure_table(MEASURE, arguments, replace(labels.image, kind="labels"))


def as_features(table: Table) -> Table:
    """napari finds a label's row by the column `index`."""
    return {"index": table["label"]} | table if "label" in table else table


def state_of(labels: Source, now: str | None = None) -> str:
    """A text that changes with some labels and their scale. `now` is their checksum."""
    return f"{now or checksum(labels.data)} {labels.geometry['scale']} {labels.geometry['units']}"


class Measuring(NamedTuple):
    """How the features of a Labels layer are measured."""

    arguments: dict[str, Any]
    # The layers whose pixels are among the arguments, by the ids of those arrays.
    layers: dict[int, Hashable]
    # The columns, and the state of the labels, as they were first measured.
    columns: tuple[str, ...] = ()
    state: str = ""

    @classmethod
    def of(cls, arguments: dict[str, Any], sources: Sequence[Source]) -> Self:
        """For arguments that may come from some layers, or from what those were measured in."""
        earlier = (each.metadata[MEASURED].layers for each in sources if MEASURED in each.metadata)
        layers = {array: layer for own in earlier for array, layer in own.items()}
        layers |= {id(each.data): each.id for each in sources}
        groups = (x.values() if isinstance(x, Mapping) else [x] for x in arguments.values())
        arrays = {id(each) for group in groups for each in group}
        return cls(arguments, {array: layers[array] for array in arrays & layers.keys()})

    def following(self, layers: Sequence[Source]) -> Self:
        """The same with the arrays that its layers have now, as far as they are among these."""
        now = {each.id: each.data for each in layers}

        def current(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: current(each) for key, each in value.items()}
            return now.get(self.layers[id(value)], value) if id(value) in self.layers else value

        ids = {id(now[x]) if x in now else array: x for array, x in self.layers.items()}
        return self._replace(arguments=current(self.arguments), layers=ids)

    def features(self, labels: Source) -> Table:
        """Measure now."""
        return as_features(objects_table(labels, self.arguments))


def _in_world(source: Source, points: np.ndarray) -> np.ndarray:
    """Where napari shows some points, each a row of pixel indices."""
    parts = {name: source.geometry[name] for name in ("scale", "translate", "rotate", "shear")}
    matrix = source.geometry["affine"] @ CompositeAffine(**parts).affine_matrix
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def check_lies_over(other: Source, labels: Source, role: str) -> None:
    """Refuse a layer whose pixels are not the labels'. One image may serve all frames."""
    shape, own = labels.data.shape, other.data.shape[: other.ndim]
    under = "the labels " * labels.is_labels + f"'{labels.name}'"
    start = f"The {role} '{other.name}' does not lie over {under}"
    if own != shape[-len(own) :]:
        sizes = [" × ".join(map(str, each)) for each in (own, shape)]
        cause = f"{start}: it has {sizes[0]} pixels, and they have {sizes[1]}."
        raise ValueError(Message(cause, "Choose a layer of the same image."))
    corners = np.vstack([np.zeros(len(shape)), np.diag(shape)])
    theirs = _in_world(labels, corners)[:, -len(own) :]
    its = _in_world(other, corners[:, -len(own) :])
    units = zip(other.geometry["units"], labels.geometry["units"][-len(own) :], strict=True)
    its *= [(1 * a).to(b).magnitude if (1 * a).is_compatible_with(b) else 1 for a, b in units]
    if (abs(its - theirs) > _MOST_SHIFT * abs(labels.geometry["scale"][-len(own) :])).any():
        cause = f"{start}: it is shifted, scaled or turned against them."
        raise ValueError(Message(cause, "Give both layers the same scale and position."))


def check_all_lie_over(named: Mapping[str, Mapping[str, Source]], labels: Source) -> None:
    """`check_lies_over` for each of some channels, children and parts."""
    for group, layers in named.items():
        for layer in layers.values():
            check_lies_over(layer, labels, _ROLES[group])


def _by_name(layers: Sequence[Layer | Source]) -> dict[str, Source]:
    named: dict[str, Source] = {}
    for each in (x if isinstance(x, Source) else Source.of(x) for x in layers):
        named |= (
            {f"{each.name} {c}": each.colour(c) for c in COLOURS} if each.rgb else {each.name: each}
        )
    return named


def pixel_centres(table: Table, labels: Source) -> np.ndarray:
    """Each row's centre, as indices along all the axes of its labels."""
    axes, letters = object_axes(labels), labels.image.axes.lower()
    spatial = zip(axes, "zyx"[-len(axes) :], labels.spacing(axes), strict=True)
    along = {axis: table[f"centre_{letter}"] / size for axis, letter, size in spatial}
    for axis in set(range(labels.ndim)) - set(axes):
        along[axis] = table[plane_column(axis) if plane_column(axis) in table else letters[axis]]
    return np.stack([along[axis] for axis in range(labels.ndim)], axis=-1).astype(float)


def _places(table: Table, labels: Source) -> Table:
    """The position as napari shows it, and the time if that has a unit."""
    world, places = _in_world(labels, pixel_centres(table, labels)), {}
    for axis, letter in enumerate(labels.image.axes):
        if letter in "ZYX":
            places[f"position_{letter.lower()}"] = world[:, axis]
        elif labels.measures(axis, "[time]"):
            unit = unit_symbols.symbol_of(labels.geometry["units"][axis])
            places |= {"time": world[:, axis], "time_unit": np.full(len(world), unit)}
    return places


def table_in(
    labels: Source, named: Mapping[str, Mapping[str, Source]], shape: bool = True
) -> Table:
    """As `table_of`, for the channels, children and parts by the names of their columns."""
    arguments: dict[str, Any] = {"shape": shape, "axes": object_axes(labels)}
    check_all_lie_over(named, labels)
    for group, layers in named.items():
        arguments[group] = {name: layer.data for name, layer in layers.items()} or None
    table = objects_table(labels, arguments)
    return table | _places(table, labels)


def table_of(
    labels: Layer | Source,
    channels: Sequence[Layer | Source] = (),
    children: Sequence[Layer | Source] = (),
    shape: bool = True,
    parts: Sequence[Layer | Source] = (),
) -> Table:
    """Measure the objects of a layer. This changes no layer, and can run on any thread.

    Parameters
    ----------
    labels : Labels
        The objects, from wherever they came.
    channels : list of Image, optional
        The images to measure. Their columns end in the layers' names, as in ``mean_GFP``.
    children : list of Labels, optional
        The layers whose objects to count inside each object, as in ``count_foci``.
    shape : bool, optional
        Also measure the perimeter, the circularity and the like.
    parts : list of Labels, optional
        The layers in which to measure each object once more, as in ``mean_GFP_nuclei``.

    Returns
    -------
    table : dict of ndarray
        The columns of `measure_objects` and their ``unit``; ``position_y`` and the like, where
        napari shows the centre; and ``time`` and ``time_unit`` if an axis has a unit of time.

    See Also
    --------
    apply, napari_adaptive_morph.measure_objects

    Examples
    --------
    >>> from napari.layers import Labels
    >>> table_of(Labels(np.array([[0, 7]]), translate=(0, 100)), shape=False)["position_x"]
    array([101.])
    """
    (source,) = _by_name([labels]).values()
    named = {"channels": channels, "children": children, "parts": parts}
    return table_in(source, {group: _by_name(own) for group, own in named.items()}, shape)
