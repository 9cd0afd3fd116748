"""A table with the layers behind it: what its columns mean, and where its rows are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from napari.layers import Layer

from ...core.execution.measurement import Table
from ...filters.measuring import STATISTICS
from ...io import unit_symbols
from ...layers import Source, column_names, object_axes, pixel_centres, table_in
from ...recipes import COLOURS

_LENGTHS = ("radius", "major_axis", "minor_axis", "feret", "centre_z", "centre_y", "centre_x")
_POWERS = {1: "", 2: "²", 3: "³"}


def by_column(labels: Source, **groups: list[Layer]) -> dict[str, dict[str, Source]]:
    """Each group's layers by the name that their columns have, here and in a folder's table."""
    sources: dict[str, list[Source]] = {}
    for group, layers in groups.items():
        own = list(map(Source.of, layers))
        colours = [each.colour(name) for each in own if each.rgb for name in COLOURS]
        greys = [each for each in own if not each.rgb]
        taken = {each.origin.key for each in greys if each.record.is_raw}
        sources[group] = greys + [each for each in colours if each.origin.key not in taken]
    everything = list(dict.fromkeys(x for own in sources.values() for x in own))
    names = dict(zip(everything, column_names(everything, labels), strict=True))
    return {group: {names[each]: each for each in own} for group, own in sources.items()}


@dataclass(frozen=True, eq=False)
class Measured:
    """The objects of a Labels layer at one moment."""

    source: Source
    table: Table
    # For each column that comes from another layer: that layer, and what was taken of it.
    origins: dict[str, tuple[Source, str]]

    @classmethod
    def of(
        cls, labels: Layer, channels: list[Layer], children: list[Layer], parts: list[Layer]
    ) -> "Measured":
        """Measure. This can be done on any thread."""
        source = Source.of(labels)
        named = by_column(source, channels=channels, children=children, parts=parts)
        origins = {
            f"{y}_{name}": (x, y) for name, x in named["channels"].items() for y in STATISTICS
        }
        origins |= {f"count_{name}": (each, "count") for name, each in named["children"].items()}
        return cls(source, table_in(source, named), origins)

    def __len__(self) -> int:
        return len(self.table["label"])

    @property
    def numeric(self) -> list[str]:
        """The columns that can be plotted."""
        return [name for name, values in self.table.items() if values.dtype.kind in "biuf"]

    @cached_property
    def axes(self) -> tuple[int, ...]:
        """The axes along which an object extends."""
        return object_axes(self.source)

    @cached_property
    def centres(self) -> np.ndarray:
        """Each object's centre, in pixels along all the layer's axes."""
        return pixel_centres(self.table, self.source)

    @cached_property
    def planes(self) -> dict[int, np.ndarray]:
        """Each row's index along each of the other axes."""
        return {a: self.centres[:, a] for a in range(self.source.ndim) if a not in self.axes}

    @property
    def time_axis(self) -> int | None:
        """The axis of a movie's frames."""
        letters, shape = self.source.image.axes, self.source.data.shape
        return next((a for a in self.planes if letters[a] == "T" and shape[a] > 1), None)

    def heading(self, name: str) -> str:
        """A column's name, with its unit."""
        powers = dict.fromkeys(_LENGTHS, 1)
        powers |= {"area": len(self.axes), "perimeter": len(self.axes) - 1}
        if name == "time" and len(self):
            return f"time ({self.table['time_unit'][0]})"
        if name not in powers:
            return name
        return f"{name} ({self.source.unit or 'px'}{_POWERS[powers[name]]})"

    def heading_lines(self, name: str) -> tuple[str, str]:
        """A heading in two lines: the quantity, and its unit or the layer that it is of."""
        if name in self.origins:
            what = self.origins[name][1]
            return what, name.removeprefix(f"{what}_")
        return self.heading(name).partition(" ")[::2]

    def about(self, name: str) -> str:
        """Where a column comes from."""
        if name not in self.origins:
            return self.heading(name)
        layer, what = self.origins[name]
        if what == "count":
            return f"How many objects of the layer '{layer.name}' lie in each"
        return f"The {what} of the layer '{layer.name}' in each object"

    def in_plane(self, point: tuple[int, ...]) -> np.ndarray:
        """Which rows are of the plane that a pixel lies in."""
        rows = np.ones(len(self), bool)
        for axis, indices in self.planes.items():
            rows &= indices == point[axis]
        return rows

    def over_time(self, name: str, statistic: str) -> tuple[np.ndarray, np.ndarray, str]:
        """Each frame's time, its "count" or a column's "mean" or "sum", and the unit of time."""
        axis, geometry = self.time_axis or 0, self.source.geometry
        length, values = self.source.data.shape[axis], self.table[name].astype(float)
        known = np.isfinite(values) | (statistic == "count")
        frames = self.planes[axis][known].astype(np.intp)
        counts = np.bincount(frames, minlength=length)
        sums = np.bincount(frames, values[known], length)
        means = sums / np.where(counts, counts, np.nan)
        curve = {"count": counts, "sum": sums, "mean": means}[statistic]
        if not self.source.measures(axis, "[time]"):
            return np.arange(length), curve, "frame"
        times = geometry["translate"][axis] + geometry["scale"][axis] * np.arange(length)
        return times, curve, unit_symbols.symbol_of(geometry["units"][axis])
