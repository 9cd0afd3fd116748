"""The buttons that save labels or their table. Each measures afresh, so none gives an old one."""

from collections.abc import Callable
from pathlib import Path

from magicgui import widgets
from qtpy.QtWidgets import QApplication

from ...layers import Source
from ...layers.files.writer import write_ome_tiff
from ..base.panel import Panel
from ..controls import dialogs
from ..controls.fields import button, row, tip
from ..work.runner import Runner
from ._export import as_spreadsheet_text, save_csv, save_rois
from ._measured import Measured


class Saving:
    """`measuring` reads the panel's controls, and returns the work of measuring."""

    def __init__(self, panel: Panel, measuring: Callable[[], Callable[[], Measured]]) -> None:
        self._panel, self._measuring = panel, measuring
        self._runners: list[Runner] = []
        self.csv_button = button("Save as CSV…", "Save a row for each object.", self._save_table)
        self.copy_button = button("Copy", "Copy the table, to paste in a spreadsheet.", self._copy)
        about = "Save the outlines as a file for ImageJ's ROI Manager."
        self.rois_button = button("Save ROIs…", about, self._save_rois)
        about = "Write 1,5 for 1.5, with semicolons in a file, as Excel expects in much of Europe."
        self.commas = widgets.CheckBox(text="Decimal commas", tooltip=tip(about))
        self.buttons = row(self.csv_button, self.copy_button, self.rois_button)
        about = "Save the labels as OME-TIFF with their scale, which napari's own formats drop."
        self.labels_button = button("Save…", about, lambda: panel.attempt(self._save_labels))

    def _save_labels(self) -> None:
        data, state, kind = self._panel.layer.value.as_layer_data_tuple()
        name = f"{state['name']}.ome.tif"
        if chosen := dialogs.save_path(self._panel.native, "Save the labels", name):
            path, overwrite = chosen
            if path.exists() and not overwrite:
                raise FileExistsError(f"{path.name} exists. Pick it in the dialog to replace it.")
            # The table has its own button, so the writer need not warn that it is left out.
            (written,) = write_ome_tiff(str(path), [(data, state | {"features": ()}, kind)])
            self._panel.say(f"Saved {Path(written).name}.")

    def _save_table(self) -> None:
        name = f"{self._panel.layer.value.name}.csv"
        if chosen := dialogs.save_path(self._panel.native, "Save the table", name):
            (path, overwrite), measure, commas = chosen, self._measuring(), self.commas.value
            self._save(lambda: save_csv(measure().table, path, commas, overwrite=overwrite), path)

    def _save_rois(self) -> None:
        source = Source.of(self._panel.layer.value)
        name, letters = f"{source.name} ROIs.zip", source.image.axes
        if chosen := dialogs.save_path(self._panel.native, "Save the outlines", name):
            path, overwrite = chosen
            self._save(lambda: save_rois(source.data, path, letters, overwrite=overwrite), path)

    def _save(self, write: Callable[[], object], path: Path) -> None:
        self._panel.say("Saving…")
        # A runner drops its task for the next, so each save needs an idle one.
        idle = [runner for runner in self._runners if not runner.busy]
        if not idle:
            self._runners.append(self._panel.add_runner(lambda _: None, self._panel.fail))
        (idle or self._runners)[-1].start(write, lambda _: self._panel.say(f"Saved {path.name}."))

    def _copy(self) -> None:
        measure, commas = self._measuring(), self.commas.value

        def copy(text: str) -> None:
            QApplication.clipboard().setText(text)
            self._panel.say("Copied the table.")

        self._panel.runner.start(
            lambda: as_spreadsheet_text(measure().table, decimal_comma=commas), copy
        )
