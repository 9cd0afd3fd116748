"""The one way in which a filter runs on an image that has named axes, units and a kind.

A file and a layer are both adapted to an `ImageFile`, so they cannot get different results.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Indexable
from ..core.errors import Message, OtherFilter, Setting, StepOfRecipe
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.execution.gathered import by_chunks_if_large
from ..core.execution.measurement import Table, plane_column
from ..core.execution.plan import Plan
from ..filters.declaration import FILTERS, Arguments, Filter, Role
from ..io import ImageFile, Kind
from ._links import without_axis
from ._step_plan import StepPlan

# The steps that this package adds to a user's own.
FOREGROUND, MEASURE, PROJECT = FILTERS["foreground"], FILTERS["measure_objects"], FILTERS["project"]
# An unnamed axis of up to this length may hold channels, and a longer one is taken for frames.
_MOST_CHANNELS = 6


def is_mask(image: ImageFile) -> bool:
    """Whether an image is known to hold only 0 and one other value, or else is refused."""
    return image.kind in ("mask", "labels") or image.data.dtype == bool


def check_one_label(data: Indexable, subject: str) -> None:
    """Refuse to treat label numbers as grey levels. `subject` is what holds them."""
    values = as_numpy_or_dask(data)
    top = int(values.max()) if values.size else 0
    if top < 0 or bool(((values != 0) & (values != top)).any()):
        raise ValueError(
            Message(
                f"{subject} holds several labels, and filtering their numbers would mix them up.",
                OtherFilter("keep them apart", "label_filter"),
                Setting("filter them all as one mask", "foreground", True),
            )
        )


def needs_one_label(declared: Filter, arguments: Arguments, image: ImageFile) -> bool:
    """Whether the image's pixels must pass `check_one_label` before they are filtered."""
    return image.kind == "labels" and not declared.keeps_labels_apart(arguments)


def frame_axes(image: ImageFile, spatial: Sequence[int]) -> tuple[int, ...]:
    """The axes along which planes belong to one channel, counted from the end."""
    return tuple(
        axis - len(image.axes)
        for axis, (letter, n) in enumerate(zip(image.axes, image.data.shape, strict=True))
        if axis not in spatial and letter not in "CSL" and (letter != "Q" or n > _MOST_CHANNELS)
    )


def _time_axis(image: ImageFile, spatial: Sequence[int]) -> int | None:
    """That of T, or else of the one unnamed axis that is not filtered, counted from the end."""
    ndim = len(image.axes)
    others = {axis - ndim for axis, n in enumerate(image.data.shape) if n > 1}
    others -= {axis % ndim - ndim for axis in spatial}
    named = ([axis for axis in others if image.axes[axis] == letter] for letter in "TQ")
    found = next(filter(None, named), [])
    if len(found) > 1:
        cause = f"The file does not name its axes ({image.axes}), so that of time is not known."
        raise ValueError(Message(cause, Setting("name them", "axes", "TZYX")))
    return found[0] if found else None


def _removed_axis(along: str | int | None, image: ImageFile) -> int:
    """That of a letter, by default Z or else the first unnamed one, counted from the end."""
    if not isinstance(along, str | None):
        return along
    for letter in along or "ZQ":
        if letter in image.axes:
            return image.axes.index(letter) - len(image.axes)
    others = [Setting("take that axis", "along", each) for each in "ZT" if each in image.axes]
    raise ValueError(Message(f"The image has no {along or 'Z'} axis ({image.axes}).", *others))


def along_of(image: ImageFile, axis: int) -> str | int | None:
    """An axis as a recipe names it, which must hold for a file that has channels too."""
    axis %= len(image.axes)
    if image.axes[axis] in "ZTC":
        return image.axes[axis]
    is_default = image.axes.find("Q") == axis and "Z" not in image.axes
    return None if is_default else axis - len(image.axes)


def complete(declared: Filter, arguments: Arguments, image: ImageFile) -> dict[str, Any]:
    """Add the arguments that follow from what the image is. `axes` must be among those given."""
    if declared.not_for_masks and is_mask(image):
        cause = "This filter is for grey levels, but the image is a mask or holds labels."
        raise ValueError(Message(cause, *declared.not_for_masks))
    completed = declared.on_mask(arguments) if is_mask(image) else dict(arguments)
    if isinstance(completed.get(name := declared.parameter_for(Role.TIME)), bool):
        completed[name] = _time_axis(image, arguments["axes"]) if completed[name] else None
    if name := declared.parameter_for(Role.REMOVED_AXIS):
        completed[name] = _removed_axis(completed.get(name), image)
    if declared.pools(completed) and "pool" not in completed:
        spatial = [axis % len(image.axes) for axis in arguments["axes"]]
        completed["pool"] = frame_axes(image, spatial)
    return completed


def _kind_after(declared: Filter, arguments: Arguments, image: ImageFile, plan: Plan) -> Kind:
    output = declared.output(arguments)
    if output not in ("intensity", "difference"):
        return "map" if output == "table" else output
    if not is_mask(image):
        return image.kind if output == "intensity" else output
    if plan.job.blends:
        return output
    return "mask" if needs_one_label(declared, arguments, image) else image.kind


def plan_image(
    declared: Filter, arguments: Arguments, image: ImageFile, place: StepOfRecipe | None = None
) -> ImageFile:
    """A filter's result with its axes and its kind. Its data is a `Plan`: nothing is computed."""
    plan = by_chunks_if_large(declared.plan(image.data, **arguments))
    keeps_scale = declared.output(arguments) == "intensity" and plan.dtype.kind != "f"
    data = StepPlan(plan, place) if place else plan
    if plan.removed_axis is not None:
        image = without_axis(image, plan.removed_axis, data)
    return replace(
        image,
        data=data,
        axes=image.axes.rjust(plan.ndim, "L"),
        palette=image.palette if keeps_scale else None,
        kind=_kind_after(declared, arguments, image, plan),
        recipe="",  # That which made the input did not make this.
    )


def plan_step(
    declared: Filter, arguments: Arguments, image: ImageFile, place: StepOfRecipe | None
) -> ImageFile:
    """As `plan_image`, once it is certain that the filter can take the image."""
    if declared.output(arguments) == "table":
        raise ValueError("This step gives a table, so no step can follow it.")
    if needs_one_label(declared, arguments, image):
        check_one_label(image.data, "The image")
    return plan_image(declared, arguments, image, place)


def with_axis_names(table: Table, image: ImageFile) -> Table:
    """A table whose columns for the planes' places are named by the image's letters."""
    names = {
        plane_column(axis): letter.lower()
        for axis, letter in enumerate(image.axes)
        if image.axes.count(letter) == 1
    }
    return {names.get(name, name): column for name, column in table.items()}


def measure_table(declared: Filter, arguments: Arguments, image: ImageFile) -> Table:
    """A table filter's result, with the unit of its sizes."""
    table = with_axis_names(declared.function(image.data, **arguments), image)
    size = image.spacing.get(image.axes[arguments["axes"][-1]])
    is_calibrated = image.unit and size and np.isclose(arguments["spacing"][-1], size)
    rows = len(next(iter(table.values())))
    return table | {"unit": np.full(rows, image.unit if is_calibrated else "pixel")}
