"""A result that is too large to hold, computed into an OME-Zarr and opened as a pyramid."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.arrays import is_lazy
from ...core.execution import chunks
from ...core.execution.evaluation import as_numpy_or_dask
from ...core.execution.gathered import gathered_in
from ...core.execution.planes import plane_indices
from ...core.notices import collecting
from ...core.progress import steps
from ...io import read_image, read_levels, write_image
from ...recipes import check_one_label
from .._calls import Call
from .._filtering import can_hold_labels, with_record
from .._recording import record_of
from .._results import LayerData, as_layer, as_source
from .._source import Source
from .._tables import Measuring
from ._layer_files import image_of


def is_too_large(source: Source, call: Call) -> bool:
    """Whether a result can neither be held, nor be computed as it is looked at."""
    if not (call.declared and is_lazy(source.data)) or source.rgb:
        return False
    with collecting():
        result = call.plan(source)
    plan, sides = result.data, [source.data.shape[axis] for axis in source.slice_axes]
    needs_all = call.makes_objects or (result.kind == "labels" and plan.job.halo is None)
    return plan.job.levels is None and (
        chunks.is_large(sides, source.data)
        or any(gathered_in(plan))
        or (needs_all and not can_hold_labels(plan))
    )


def as_pyramid(result: LayerData, source: Source, factors: np.ndarray) -> LayerData:
    """A large image in memory with the coarser levels of its source, as views that cost nothing."""
    data = result.data
    is_large = math.prod(source.data.shape[a] for a in source.slice_axes) > chunks.CHUNK_PIXELS
    is_like = result.kind == "image" and not is_lazy(data) and data.shape == source.data.shape
    if not (len(factors) and is_large and is_like):
        return result
    strides = np.rint(factors).astype(int)
    levels = [data, *(data[tuple(slice(None, None, n) for n in each)] for each in strides)]
    return LayerData(levels, result.options | {"multiscale": True}, result.kind)


def stored(source: Source, call: Call, path: Path, overwrite: bool) -> LayerData:
    """Run a call into a file. The objects of a single plane get their table as features."""
    if call.needs_one_label(source):
        check_one_label(source.data, f"'{source.name}'")
    result, is_one_plane = call.plan(source), len(plane_indices(source.data, call.axes)) == 1
    record = record_of(call, source, result)
    # As labels, it is described without its colours.
    labels = replace(as_source(source, call, result), metadata=record.metadata(), is_labels=True)
    described = image_of(labels)
    known = {
        name: getattr(described, name) for name in ("spacing", "origin", "time_unit", "recipe")
    }
    table = {}

    def find() -> None:
        for each in gathered_in(result.data) if is_one_plane else ():
            each.gather_all()

    def write() -> None:
        write_image(path, replace(result, **known), overwrite=overwrite)

    def measure() -> None:
        table.update(
            Measuring({"image": record.intensities, "axes": call.axes}, {}).features(labels)
        )

    stages = [find] * any(gathered_in(result.data)) + [write]
    for stage in steps(stages + [measure] * (result.kind == "labels" and is_one_plane)):
        stage()
    with collecting():
        axes, levels = read_image(path).axes, list(map(as_numpy_or_dask, read_levels(path)))
    if axes != result.axes:
        levels = [level.transpose([axes.index(a) for a in result.axes]) for level in levels]
    layer = with_record(as_layer(source, call, replace(result, data=levels[0])), record)
    features = {"features": table} if table else {}
    options = layer.options | features | {"multiscale": len(levels) > 1}
    return LayerData(levels if len(levels) > 1 else levels[0], options, layer.kind)
