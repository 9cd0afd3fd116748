"""Find objects."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from magicgui import widgets
from napari.layers import Layer
from napari.utils.events import Event

from ..core.arrays import is_lazy
from ..core.execution.measurement import Table
from ..core.execution.memory import local_limit
from ..core.notices import notice
from ..filters.declaration import FILTERS, parameters_of, parse_numbers
from ..filters.objects import measuring, segmenting
from ..layers import Call, Source, filtered, left_over_background
from ..recipes import measure_table, write_table
from .base.filter_widget import FilterWidget
from .base.panel import Outcome
from .base.plot import Plot
from .controls import dialogs as _dialogs
from .controls.fields import button, menu, note, row, tip

_TYPED = "a number"


def _loaded(labels: Any) -> np.ndarray:
    """A lazy result in memory, since all of it has to be found to be counted."""
    if not is_lazy(labels):
        return labels
    if labels.nbytes > local_limit() / 2:
        raise MemoryError(
            f"The labels of this layer would take {labels.nbytes / 1e9:,.1f} GB. Crop it, or run "
            "find_objects and measure_objects as a recipe, which works plane by plane."
        )
    return np.array(labels)


def _measured(source: Source, call: Call, labels: np.ndarray) -> Table:
    image = call.image(source)
    arguments = {"image": image.data, "axes": call.axes, "spacing": call.spacing}
    declared = FILTERS[measuring.measure_objects.__name__]
    return measure_table(declared, arguments, replace(image, data=labels, kind="labels"))


def _renumbered(labels: np.ndarray, table: Table, axes: tuple[int, ...]) -> Table:
    """Give each plane's objects numbers of their own, in place: features have a row per label."""
    counts = labels.max(axis=axes, keepdims=True, initial=0)
    before = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape).astype(labels.dtype)
    np.add(labels, before, out=labels, where=labels > 0)
    return {"index": np.arange(1, counts.sum() + 1)} | table


class ObjectsWidget(FilterWidget):
    """Labels nuclei, cells or spots, and measures them."""

    purpose = "Counts and measures nuclei or spots."
    operations: ClassVar = {"Find objects": segmenting.find_objects}
    basic = ("level", "typed_level", "polarity", "min_area", "split")

    def add_controls(self) -> None:
        level = parameters_of(segmenting.find_objects)["level"]
        self.add(menu([*level.choices, _TYPED], level.help, name="level", label="Threshold"))
        about = tip("The intensity that parts objects from their ground.")
        typed = widgets.LineEdit(name="typed_level", label="Intensity", tooltip=about)
        self.add(typed)

        # The last result, whose table is shown.
        self._counted: Layer | None = None
        self.listen(self.viewer.layers.events, self._follow_objects)
        self.plot = Plot(
            self, "How many objects have each radius: that of a disk or ball of equal size."
        )
        self.summary = note()
        self.save_button = button("Save as CSV…", "Save a row for each object.", self._save)
        self._results = row(self.summary, self.save_button)
        self.extras.native.layout().addWidget(self._results.native)
        self._results.visible = False

    def applies(self, name: str) -> bool:
        if name == "typed_level":
            return bool(self.level.value == _TYPED)
        return name != "show_removed" and super().applies(name)

    def found_per_plane(self) -> str:
        return "" if self.applies("typed_level") else "threshold"

    def start_afresh(self) -> None:
        self.typed_level.value = ""

    def adjust(self, source: Source) -> None:
        self.split.text = "Split touching objects"
        if not self.applies("typed_level") or not self.typed_level.value:
            self.typed_level.value = f"{np.mean(getattr(self.layer.value, 'contrast_limits', 0)):g}"

    def arguments(self) -> dict[str, Any]:
        if not self.applies("typed_level"):
            return super().arguments()
        numbers = parse_numbers(self.typed_level.value, "The intensity")
        if len(numbers) != 1:
            raise ValueError("Type one number for the intensity, or choose a method such as otsu.")
        return super().arguments() | {"level": numbers[0]}

    def call(self, source: Source) -> Call:
        if source.rgb:
            raise ValueError(
                "Objects are found in one channel. Right-click the layer, choose Split RGB, and "
                "take the channel that shows them best."
            )
        return super().call(source)

    def work(self, source: Source, call: Call) -> Callable[[], Outcome]:
        def find() -> Outcome:
            found = filtered(source, call)
            labels = _loaded(found.data)
            table = _measured(source, call, labels)
            features = _renumbered(labels, table, call.axes)
            layer = found._replace(data=labels, options=found.options | {"features": features})
            count = len(features["radius"])
            message = "1 object." if count == 1 else f"{count:,} objects."
            for text in left_over_background(layer):
                notice(text)
            return Outcome([layer], message)

        return find

    def added(self, layers: list[Layer]) -> None:
        super().added(layers)
        self._show(layers[0] if layers else None)

    def attach(self) -> None:
        super().attach()
        self._show(self._counted)

    def _follow_objects(self, event: Event) -> None:
        """Recipe gives the layer a new table, and Undo takes the layer away."""
        if event.type == "features" and event.sources[0] is self._counted:
            self.drop_notices()
            self.say("")
            self._show(self._counted)
        elif event.type == "removed" and event.value is self._counted:
            self._show(None)

    def _show(self, layer: Layer | None) -> None:
        has_table = "radius" in getattr(layer, "features", ()) and layer in self.viewer.layers
        self._counted = layer if has_table else None
        self._results.visible = has_table
        if self._counted is None:
            self.plot.canvas.hide()
            return
        radii, unit = self._counted.features["radius"], Source.of(self._counted).unit or "px"
        self.summary.value = "1 object" if len(radii) == 1 else f"{len(radii):,} objects"
        self.save_button.enabled = bool(len(radii))
        self.plot.histogram(radii.to_numpy(), f"Radius ({unit})", "Objects")

    def _save(self) -> None:
        if (layer := self._counted) is None:
            return
        name = f"{(self.history.source_of(layer) or layer).name} objects.csv"
        if chosen := _dialogs.save_path(self.native, "Save objects", name):
            self.attempt(partial(self._write, dict(layer.features.items()), *chosen))

    def _write(self, table: Table, path: Path, overwrite: bool) -> None:
        write_table(path, table, overwrite=overwrite)
        self.say(f"Saved {path.name}.")
