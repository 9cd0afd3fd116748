"""docs/tutorial.md, done with the mouse in a real viewer.

The screenshots go to the folder that MORPH_SCREENSHOTS names, or else to a temporary one.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from mouse import CONTROL, LEFT, NO_KEY, OURS, Mouse, rows_of
from napari_plugins import register_both
from PIL import Image
from qtpy.QtCore import QPoint, QRect, Qt
from qtpy.QtWidgets import QAbstractButton, QFileDialog, QLabel

from napari_adaptive_morph import _raw_stacks, samples
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import read_image

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
PROSE = " ".join(PAGE.split())


class Reader(Mouse):
    """Someone who finds each control by its text, and remembers the texts and the screenshots."""

    def __init__(self, viewer, qtbot, pictures):
        super().__init__(viewer, qtbot, pictures)
        self.pictures = []

    def read(self, parent, *texts):
        """These are on the screen, and on the page."""
        labels = getattr(parent, "native", parent).findChildren(QLabel)
        shown = [each.text() for each in labels if each.isVisible()]
        for text in texts:
            assert any(text in each for each in shown), (text, shown)
            assert text in PROSE
        self.seen.update(texts)

    def type(self, box, text):
        self.qtbot.mouseClick(box.native, LEFT)
        self.qtbot.keyClick(box.native, Qt.Key.Key_A, CONTROL)
        self.qtbot.keyClicks(box.native, text)
        self.qtbot.keyClick(box.native, Qt.Key.Key_Return)
        assert f"`{text}`" in PROSE
        self.wait()

    def photograph(self, name, widget=None, *area):
        self.qtbot.wait(100)
        path = self.folder / f"tutorial-{name}.png"
        assert (widget or self.window).grab(*area).save(str(path), quality=100)
        with Image.open(path) as whole:
            small = whole.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        small.save(path, optimize=True)
        assert path.stat().st_size < 150_000
        self.pictures.append(path.name)


@pytest.fixture
def reader(viewer, npe2pm, qtbot, tmp_path, monkeypatch):
    register_both(npe2pm)
    monkeypatch.chdir(tmp_path)
    return Reader(viewer, qtbot, tmp_path)


@pytest.fixture
def answer(monkeypatch, tmp_path):
    """Give the next file dialog a name that the page gives, and leave its format as it is."""

    def answer(name):
        def save(*_, filter="", **__):
            return str(tmp_path / name), filter.split(";;")[0]

        assert f"`{name}`" in PROSE
        monkeypatch.setattr(QFileDialog, "getSaveFileName", save)
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / name))

    return answer


def assert_finds(rows, balls):
    """A row for each ball, within 0.3 µm of its centre and 0.25 µm of its radius."""
    assert len(rows) == len(balls)
    centres = np.array([[float(row[f"centre_{axis}"]) for axis in "zyx"] for row in rows])
    for ball in balls:
        distances = np.linalg.norm(centres - ball.centre, axis=1)
        assert distances.min() < 0.3
        assert float(rows[distances.argmin()]["radius"]) == pytest.approx(ball.radius, abs=0.25)


def restore(reader):
    """Steps 1 to 3. Returns both channels as they are after them."""
    layers = reader.viewer.layers
    reader.choose(f"File > Open Sample > {OURS} > Raw two-channel stack")
    raw = layers["DAPI"], layers["GFP"]
    assert "14 slices" in PROSE and raw[0].data.shape[0] == 14
    assert "0.4 × 0.4 × 1 µm" in PROSE and tuple(raw[0].scale) == (1, 0.4, 0.4)
    reader.select(*raw)
    reader.photograph("raw")

    widget = reader.open("Denoise")
    reader.read(widget, "Filter in", "Strength")
    assert widget.space.current_choice == "3D"
    reader.press(widget, "Apply")
    denoised = sorted(layers.selection, key=layers.index)
    for before, after in zip(raw, denoised, strict=True):
        assert after.visible and not before.visible
        assert np.diff(after.data[0]).std() < np.diff(before.data[0].astype(float)).std() / 4
        assert after.data.mean() == pytest.approx(before.data.mean(), rel=0.01)
    reader.seen |= {each.text() for each in widget.native.findChildren(QAbstractButton)}
    reader.close(widget)

    widget = reader.open("Subtract background")
    reader.read(widget, "Radius")
    assert widget.radius.automatic.value
    reader.seen.add(widget.radius.automatic.text)
    reader.press(widget, "Apply")
    reader.read(widget, "Radii of 2 to 6 µm")
    level = sorted(layers.selection, key=layers.index)
    for before, after in zip(denoised, level, strict=True):
        # The first slice has only haze.
        assert np.ptp(before.data[0]) > 100 and np.abs(after.data[0]).mean() < 4
    reader.photograph("restored")
    reader.close(widget)
    return level


def measure(reader, answer, dapi):
    """Steps 4 and 5. Returns the widget."""
    reader.select(dapi)
    assert f"`{dapi.name}`" in PROSE
    widget = reader.open("Find objects")
    assert widget.operation.value == "Nuclei and round cells" and widget.operation.value in PROSE
    reader.press(widget, "Apply")
    reader.read(widget, "Find", "Radius", "15 objects")
    assert 3.5 < widget.radius.shown < 4.5
    layers = reader.viewer.layers
    labels = layers.selection.active
    reader.select(layers["GFP"])
    reader.pick(widget.operation, "Spots")
    reader.press(widget, "Apply")
    reader.select(labels)
    reader.close(widget)

    widget = reader.open("Measure objects")
    reader.read(widget, "Channels", "Count")
    assert [each.name for each in widget.channels.ticked] == ["DAPI", "GFP"]
    reader.tick(widget.children, layers["GFP find spots"])
    reader.click_row(widget, 0)
    reader.photograph("objects")
    answer("objects.csv")
    reader.press(widget, "Save as CSV…")
    rows = rows_of("objects.csv")
    header, *quoted = (
        re.findall(r"[\w.]+(?: \w+)*", line) for line in re.findall(r"\n\| .*", PAGE)
    )
    for cells, row in zip(quoted, rows[:2], strict=True):
        *numbers, unit = (row[name] for name in header)
        assert unit == cells.pop()
        assert np.allclose(np.float64(cells), np.float64(numbers), rtol=0.015)
    nuclei, debris = _raw_stacks.truth(1)
    assert_finds(rows, nuclei + debris)
    foci = np.array([int(row["count_spots"]) for row in rows])
    is_debris = np.array([float(row["radius"]) < 3 for row in rows])
    # The five foci of a nucleus lie at random, and some overlap.
    assert not foci[is_debris].any() and 2 <= foci[~is_debris].min() <= foci.max() == 5
    return widget


@pytest.mark.slow
def test_the_tutorial(reader, answer, qtbot):
    channels = restore(reader)
    objects = measure(reader, answer, channels[0])
    labels = reader.viewer.layers.selection.active

    reader.select(*channels)
    answer("restored.ome.tif")
    reader.choose("File > Save Selected Layers")
    saved = read_image("restored.ome.tif")
    assert (saved.spacing, saved.unit) == ({"Z": 1, "Y": 0.4, "X": 0.4}, "µm")
    assert saved.channels == ("DAPI", "GFP")
    assert np.array_equal(saved.data, [each.data for each in channels])

    reader.select(labels)
    reader.close(objects)
    recipe = reader.open("Recipe")
    steps = recipe.steps
    titles = [steps.item(row).text().splitlines()[0] for row in range(steps.count())]
    assert titles == ["1. Denoise", "2. Subtract background", "3. Find nuclei"]
    qtbot.mouseClick(steps.viewport(), LEFT, NO_KEY, steps.visualItemRect(steps.item(2)).center())
    reader.seen.add(titles[2])
    reader.read(recipe, "Sensitivity")
    reader.type(recipe.settings.controls["sensitivity"], "0.2")
    reader.read(recipe, "Objects: 12")
    reader.photograph("recipe")
    answer("nuclei.csv")
    reader.press(recipe, "Save table…")
    assert_finds(rows_of("nuclei.csv"), _raw_stacks.truth(1)[0])
    answer("recipe.json")
    reader.press(recipe, "Save…")

    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    with pytest.raises(FileExistsError, match="another folder"):
        samples.write_raw_stacks("raw")
    assert np.array_equal(read_image("raw/field1.ome.tif").data[0], reader.viewer.layers[0].data)
    reader.press(recipe, "Run on folder…")
    window = recipe.folder_window
    reader.read(window, "Images in", "Results in")
    for name, button in (("raw", window.inputs_button), ("results", window.output_button)):
        answer(name)
        reader.press(button.native.parent(), "Choose…")
    reader.press(window, "Run")
    # From below the folders, whose paths are temporary ones, to the last row.
    top = window.format.native.mapTo(window, QPoint(0, -3)).y()
    reader.photograph("folder", window, QRect(0, top, window.width(), window.table.y() + 100 - top))
    assert window.rows == [(f"field{n}.ome.tif", "measured", "") for n in (1, 2, 3)]
    batch = rows_of("results/objects DAPI.csv")
    assert f"the {len(batch)} nuclei" in PROSE and "`results/objects DAPI.csv`" in PROSE
    assert "{}, {} and {} in the three".format(*_raw_stacks.NUCLEI.values()) in PROSE
    for field in (1, 2, 3):
        rows = [row for row in batch if row["file"] == f"field{field}.ome.tif"]
        assert_finds(rows, _raw_stacks.truth(field)[0])

    (command,) = re.findall(r"^adaptive-morph (.*)", PAGE, re.MULTILINE)
    for field in (1, 3):  # One file is enough to compare.
        Path(f"raw/field{field}.ome.tif").unlink()
    assert main(shlex.split(command)) == 0
    rows = [row for row in rows_of("all.csv") if row.pop("c") == "0"]
    assert rows == [row for row in batch if row["file"] == "field2.ome.tif"]
    assert [row["c"] for row in rows_of("all_images.csv")] == ["0", "1"]

    assert set(re.findall(r"\*\*(.+?)\*\*", PROSE)) <= reader.seen
    assert re.findall(r"\(images/(.+?)\)", PAGE) == reader.pictures
