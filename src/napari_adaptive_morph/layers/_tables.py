"""The table of a Labels layer, as it is now."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ..core.errors import Message
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.execution.measurement import Table, plane_column
from ..filters.declaration import FILTERS
from ..filters.measuring.tables import measure_objects
from ..io import unit_symbols
from ..recipes import measure_table
from ._checksums import checksum
from ._source import Source

# In the record of labels that have a table as their features: what that was measured with.
MEASURED = "measured"
# Layers lie over each other if their corners are no further apart than this, in pixels.
_MOST_SHIFT = 0.25
_COLOURS = ("red", "green", "blue")


def object_axes(labels: Source) -> tuple[int, ...]:
    """The axes that each object extends along: those that it was found in, if that is known."""
    if MEASURED in labels.record:
        return labels.axes(labels.record[MEASURED]["arguments"]["axes"])
    for step in labels.record.get("steps", []):
        declared = FILTERS.get(step["filter"])
        given = step["parameters"]
        if (
            declared
            and declared.output(given) == "labels"
            and not declared.keeps_labels_apart(given)
        ):
            return labels.axes(given.get("axes"))
    return labels.axes()


def _measured(labels: Source, arguments: dict[str, Any]) -> Table:
    axes = labels.axes(arguments["axes"])
    arguments = arguments | {"axes": axes, "spacing": labels.spacing(axes)}
    declared = FILTERS[measure_objects.__name__]
    return measure_table(declared, arguments, replace(labels.image, kind="labels"))


def features_of(labels: Source) -> Table:
    """The features of labels that had a table, measured anew in the same way."""
    table = _measured(labels, labels.record[MEASURED]["arguments"])
    # napari finds a label's row by the column `index`.
    return {"index": table["label"]} | table


def state_of(labels: Source) -> str:
    """A text that changes with all that the table of some labels depends on."""
    return f"{checksum(labels.data)} {labels.geometry['scale']} {labels.geometry['units']}"


def measurement_of(labels: Source, arguments: dict[str, Any], features: Table) -> dict[str, Any]:
    """The entry of a record by which `features_of` repeats a call of `measure_objects`."""
    axes = tuple(axis % labels.ndim - labels.ndim for axis in arguments["axes"])
    arguments = arguments | {"axes": axes}
    return {"arguments": arguments, "columns": list(features), "state": state_of(labels)}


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


def _snapshot(layer: Layer | Source) -> Source:
    return layer if isinstance(layer, Source) else Source.of(layer)


def _by_name(layers: Sequence[Layer | Source], labels: Source, role: str) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for source in map(_snapshot, layers):
        check_lies_over(source, labels, role)
        if source.rgb:
            colours = as_numpy_or_dask(source.data)
            arrays |= {f"{source.name} {c}": colours[..., i] for i, c in enumerate(_COLOURS)}
        else:
            arrays[source.name] = source.data
    return arrays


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
    source = _snapshot(labels)
    arguments = {
        "shape": shape,
        "channels": _by_name(channels, source, "channel") or None,
        "children": _by_name(children, source, "child layer") or None,
        "parts": _by_name(parts, source, "part layer") or None,
        "axes": object_axes(source),
    }
    table = _measured(source, arguments)
    return table | _places(table, source)
