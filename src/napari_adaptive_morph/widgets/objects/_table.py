"""The table of the last objects that were found: its count, its histogram and its file."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.events import Event

from ...core.arrays import is_lazy
from ...core.execution.measurement import Table
from ...core.execution.memory import local_limit
from ...filters.declaration import FILTERS
from ...filters.objects import measuring
from ...layers import Call, LayerData, Source, count_in_words, filtered
from ...recipes import measure_table, write_table
from ..base.panel import Panel
from ..base.plot import Plot
from ..controls import dialogs as _dialogs
from ..controls.fields import button, note, row


def _loaded(labels: Any) -> np.ndarray:
    """A lazy result in memory, since all of it has to be found to be counted."""
    if not is_lazy(labels):
        return labels
    if labels.nbytes > local_limit() / 2:
        raise MemoryError(
            f"The labels of this layer would take {labels.nbytes / 1e9:,.1f} GB. Crop it, or run "
            "the steps as a recipe on its file, which works plane by plane."
        )
    return np.array(labels)


def _measured(source: Source, call: Call, labels: np.ndarray) -> Table:
    image = call.image(source)
    intensities = call.parameters.get("stain", image.data)
    arguments = {"image": intensities, "axes": call.axes, "spacing": call.spacing}
    declared = FILTERS[measuring.measure_objects.__name__]
    return measure_table(declared, arguments, replace(image, data=labels, kind="labels"))


def _renumbered(labels: np.ndarray, table: Table, axes: tuple[int, ...]) -> Table:
    """Give each plane's objects numbers of their own, in place: features have a row per label."""
    counts = labels.max(axis=axes, keepdims=True, initial=0)
    before = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape).astype(labels.dtype)
    np.add(labels, before, out=labels, where=labels > 0)
    return {"index": np.unique(labels[labels > 0]).astype(np.int64)} | table


def found_and_measured(source: Source, call: Call) -> LayerData:
    """The objects, with their table as features."""
    found = filtered(source, call)
    labels = _loaded(found.data)
    features = _renumbered(labels, _measured(source, call, labels), call.axes)
    return found._replace(data=labels, options=found.options | {"features": features})


class TableSummary:
    """Among a panel's extras. It is hidden until there is a table."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self.layer: Layer | None = None
        panel.listen(panel.viewer.layers.events, self._follow_objects)
        about = "How many objects have each radius: that of a disk or ball of equal size."
        self.plot = Plot(panel, about)
        self.summary = note()
        self.save_button = button("Save as CSV…", "Save a row for each object.", self._save)
        self._results = row(self.summary, self.save_button)
        panel.extras.native.layout().addWidget(self._results.native)
        self._results.visible = False

    def _follow_objects(self, event: Event) -> None:
        """Recipe gives the layer a new table, and Undo takes the layer away."""
        if event.type == "features" and event.sources[0] is self.layer:
            self._panel.drop_notices()
            self._panel.say("")
            self.show(self.layer)
        elif event.type == "removed" and event.value is self.layer:
            self.show(None)

    def show(self, layer: Layer | None) -> None:
        """Show the table of a layer, if it has one."""
        has_table = (
            "radius" in getattr(layer, "features", ()) and layer in self._panel.viewer.layers
        )
        self.layer = layer if has_table else None
        self._results.visible = has_table
        if self.layer is None:
            self.plot.canvas.hide()
            return
        radii, unit = self.layer.features["radius"], Source.of(self.layer).unit or "px"
        self.summary.value = count_in_words(len(radii))
        self.save_button.enabled = bool(len(radii))
        self.plot.histogram(radii.to_numpy(), f"Radius ({unit})", "Objects")

    def _save(self) -> None:
        if (layer := self.layer) is None:
            return
        name = f"{(self._panel.history.source_of(layer) or layer).name} objects.csv"
        if chosen := _dialogs.save_path(self._panel.native, "Save objects", name):
            self._panel.attempt(partial(self._write, dict(layer.features.items()), *chosen))

    def _write(self, table: Table, path: Path, overwrite: bool) -> None:
        write_table(path, table, overwrite=overwrite)
        self._panel.say(f"Saved {path.name}.")
