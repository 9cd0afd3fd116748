"""One column of the table: its plots, the range to keep, and the objects' colours."""

from collections.abc import Callable

import numpy as np
from magicgui import widgets
from napari.layers import Layer

from ...filters.measuring.selection import is_within
from ...layers import count_in_words
from ..base.panel import Panel
from ..controls.fields import as_text, layer_menu, menu, note, row, tip
from ._canvas import Colouring
from ._keeping import Range
from ._measured import Measured
from ._plots import ColumnHistogram, TimePlot

_PLOTS = [("Histogram", ""), *((f"{x.title()} over time", x) for x in ("count", "mean", "sum"))]
# napari takes seconds to give more labels colours of their own, which is too long for a drag.
_MOST_DIMMED = 10_000


def _number(box: widgets.LineEdit) -> float | None:
    text = box.value.strip()
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        raise ValueError(f"The {box.name} must be a number, not '{text}'.") from None


class ColumnView:
    """Among a panel's extras. `changed` is given the rows in the range, or None without one."""

    def __init__(self, panel: Panel, changed: Callable[[np.ndarray | None], None]) -> None:
        self._panel, self._changed = panel, changed
        self._measured: Measured | None = None
        self._kept: np.ndarray | None = None
        self._coloured_plane: object = None
        self._controls: list[widgets.Widget] = []
        # The column that the range is of.
        self._shown = ""
        self.colouring = Colouring()
        # The column to show whenever the table has it.
        self.wanted = "area"
        self.menu = layer_menu(lambda _: self._names(), "The column to plot, colour and keep by.")
        self.menu.changed.connect(self.choose)
        self.plot = menu(_PLOTS, "How the column is distributed, or how it changes over time.")
        self.plot.changed.connect(self._draw)
        self.summary = note()
        self._add(self.summary, row(widgets.Label(value="Column"), self.menu), self.plot)
        self.menu.native.parentWidget().layout().setStretch(1, 1)
        self.histogram, self.course = ColumnHistogram(panel, self._set_range), TimePlot(panel)
        self.minimum, self.maximum = self._end("minimum"), self._end("maximum")
        about = "Colour the objects by the column, from violet for the least to yellow."
        self.colours = widgets.CheckBox(text="Colour by column", tooltip=tip(about))
        self.colours.changed.connect(self._select)
        self.options = row(self.colours)
        words = [widgets.Label(value=text) for text in ("Keep from", "to")]
        self._add(row(words[0], self.minimum, words[1], self.maximum), self.options)

    def _add(self, *controls: widgets.Widget) -> None:
        self._controls += controls
        for control in controls:
            self._panel.extras.native.layout().addWidget(control.native)

    def _end(self, name: str) -> widgets.LineEdit:
        box = widgets.LineEdit(name=name, tooltip=tip(f"The {name} to keep, which is included."))
        box.native.setPlaceholderText("any")
        box.native.editingFinished.connect(self._select)
        return box

    def _names(self) -> list[str]:
        return [] if self._measured is None else self._measured.numeric

    @property
    def name(self) -> str:
        """The chosen column."""
        return self.menu.value or self.wanted

    @property
    def range(self) -> Range:
        """The least and the greatest value to keep."""
        low, high = _number(self.minimum), _number(self.maximum)
        if low is not None and high is not None and low > high:
            raise ValueError(f"The minimum, {low:g}, is above the maximum, {high:g}. Swap them.")
        return low, high

    def forget_range(self) -> None:
        """Empty both boxes."""
        self.minimum.value = self.maximum.value = ""

    def _set_range(self, ends: Range) -> None:
        self.minimum.value, self.maximum.value = map(as_text, ends)
        self._select()

    def choose(self, name: str) -> None:
        """Turn to a column, if it has numbers."""
        if name in self._names():
            self.wanted = name
            self.take(self._measured)

    def take(self, measured: Measured | None) -> None:
        """Show another table, or none."""
        self._measured, before = measured, self._shown
        with self.menu.changed.blocked():
            self.menu.reset_choices()
            if measured is not None:
                self.menu.value = self.wanted if self.wanted in measured.numeric else "area"
        self._shown = self.name
        if self.name != before:
            self.forget_range()
        self._draw()

    def _draw(self, *_: object) -> None:
        measured = self._measured
        is_movie = measured is not None and measured.time_axis is not None
        statistic = self.plot.value if is_movie else ""
        self.plot.visible = is_movie
        self.histogram.canvas.setVisible(measured is not None and not statistic)
        self.course.canvas.setVisible(bool(statistic))
        if measured is not None:
            self.histogram.take(measured, self.name)
            if statistic:
                self.course.take(measured, self.name, statistic)
        self._select()

    def _select(self, *_: object) -> None:
        self._kept, self.summary.value = None, ""
        if (measured := self._measured) is None:
            self.colouring.restore()
            return
        try:
            ends = self.range
            self._panel.messages.drop_error()
        except ValueError as error:
            ends = None, None
            self._panel.fail(error)
        self.histogram.show_range(ends)
        self.summary.value = count_in_words(len(measured))
        if ends != (None, None):
            self._kept = is_within(measured.table[self.name], *ends)
            self.summary.value += f", {self._kept.sum():,} in the range"
        self._changed(self._kept)

    def colour(self, layer: Layer, point: tuple[int, ...], is_forced: bool) -> None:
        """Colour the objects of a pixel's plane, if that is a new one. All share one scale."""
        if (measured := self._measured) is None:
            return
        plane = [point[axis] for axis in measured.planes]
        if plane == self._coloured_plane and not is_forced:
            return
        self._coloured_plane, rows, shares = plane, measured.in_plane(point), None
        values = measured.table[self.name].astype(float)
        if self.colours.value and (known := values[np.isfinite(values)]).size:
            shares = (values[rows] - known.min()) / (np.ptp(known) or 1)
        is_dimmed = shares is not None or rows.sum() <= _MOST_DIMMED
        kept = self._kept[rows] if self._kept is not None and is_dimmed else None
        self.colouring.show(layer, measured.table["label"][rows], shares, kept)
