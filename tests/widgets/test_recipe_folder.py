"""Running the Recipe widget's steps on a folder."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.core.errors import Message, OtherFilter, Setting
from napari_adaptive_morph.core.progress import checkpoint
from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs
from napari_adaptive_morph.widgets.recipe import _batch as recipe_batch
from napari_adaptive_morph.widgets.recipe._words import in_recipe_words

pytestmark = pytest.mark.slow

IMAGE = random_image((30, 30))


@pytest.fixture
def asked(monkeypatch):
    """The questions about replacing, which get the answers in `asked.answers`."""

    class Questions(list):
        answers: list

    def ask(_, question):
        questions.append(question)
        return questions.answers.pop(0)

    questions = Questions()
    monkeypatch.setattr(_dialogs, "replace_or_keep", ask)
    return questions


@pytest.fixture
def open_window(viewer, dock, press, tmp_path):
    (tmp_path / "in").mkdir()

    def open_window(function, channel=0):
        widget = dock("Recipe")
        opened = viewer.open(tmp_path / "in" / "a.tif", plugin="napari-adaptive-morph")
        viewer.add_layer(layers.apply(function, opened[channel]))
        press(widget, widget.folder_button)
        widget.folder_window.output.value = str(tmp_path / "out")
        return widget, widget.folder_window

    return open_window


def outcomes(window):
    return {row.image: row.outcome for row in window.rows}


def test_each_file_is_told_of_and_a_rerun_asks(viewer, open_window, press, asked, tmp_path):
    folder = tmp_path / "in"
    (folder / "below").mkdir()
    for name in ("a.tif", "a_mask.png", "below/b.tif"):
        write_image(folder / name, ImageFile(IMAGE, "YX"))
    (folder / "broken.tif").write_bytes(b"no image")
    widget, window = open_window(morph.opening)
    press(widget, window.run_button)
    expected = {"a.tif": "written", "broken.tif": "failed", "a_mask.png": "passed over"}
    assert outcomes(window) == expected | {"": "passed over"} and window.table.rowCount() == 4
    assert any("Include subfolders" in row.notices for row in window.rows)
    window.subfolders.value = True
    press(widget, window.run_button)
    assert outcomes(window)["a.tif"] == "already done" and not asked
    assert outcomes(window)[str(Path("below/b.tif"))] == "written"

    widget.settings.controls["radius"].value = 3
    asked.answers = [None, False, True]
    for outcome, radius in ((None, 1), ("kept", 1), ("written", 3)):
        press(widget, window.run_button)
        assert outcomes(window).get("a.tif") == outcome and "a.tif" in asked[-1]
        same(read_image(tmp_path / "out" / "a.tif").data, morph.opening(IMAGE, radius))

    # The result holds its recipe.
    viewer.open(tmp_path / "out" / "a.tif", plugin="napari-adaptive-morph")
    assert widget.steps.item(0).text() == "1. Opening\nradius 3 px"
    assert "made the file" in widget.status.value


def test_each_notice_is_shown_with_its_file(open_window, press, tmp_path):
    tifffile.imwrite(tmp_path / "in" / "a.tif", IMAGE)
    tifffile.imwrite(tmp_path / "in" / "mask.tif", np.uint8(255) * random_image((30, 30), "?"))
    widget, window = open_window(morph.adaptive_asf)
    window.format.value = "png"
    press(widget, window.run_button)
    assert window.rows[1].image == "mask.tif" and "is a mask" in window.rows[1].notices
    assert (tmp_path / "out" / "mask.png").exists()


def test_the_table_is_of_the_channel_that_was_used(open_window, press, asked, tmp_path):
    pixels = np.zeros((2, 48, 48), "u1")
    pixels[0, 4:14, 4:14], pixels[1, 4:20, 4:20], pixels[1, 30:40, 30:40] = 90, 200, 200
    for name, order in (("a", 1), ("swapped", -1)):
        names = ("DAPI", "GFP")[::order]
        write_image(
            tmp_path / "in" / f"{name}.tif", ImageFile(pixels[::order], "CYX", channels=names)
        )
    write_image(tmp_path / "in" / "other.tif", ImageFile(pixels, "CYX", channels=("a", "b")))
    widget, window = open_window(morph.find_objects, channel=1)

    def rows(name):
        with (tmp_path / "out" / name).open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    press(widget, window.run_button)
    found = [(row["file"], row["mean"]) for row in rows("objects GFP.csv")]
    assert found == [("a.tif", "200")] * 2 + [("swapped.tif", "200")] * 2
    assert outcomes(window)["other.tif"] == "failed" and not asked
    write_image(tmp_path / "in" / "z.tif", ImageFile(pixels, "CYX", channels=("DAPI", "GFP")))
    asked.answers = [False, True]
    press(widget, window.run_button)
    assert outcomes(window)["a.tif"] == "already done" and len(rows("objects GFP.csv")) == 6
    widget.settings.controls["min_area"].value = 150
    press(widget, window.run_button)
    assert "objects GFP.csv" in asked[0] and len(rows("objects GFP.csv")) == 3
    window.channel.value = False
    widget.settings.controls["min_area"].value = None
    press(widget, window.run_button)
    assert [row["c"] for row in rows("objects.csv") if row["file"] == "a.tif"] == ["0", "1", "1"]


def test_rows_come_as_it_goes_and_cancel_stops_it(open_window, qtbot, tmp_path, monkeypatch):
    def run(found, overwrite, tell):
        def tell_and_wait(row):
            tell(row)
            while True:
                checkpoint()

        real(found, overwrite, tell_and_wait)

    for name in "ab":
        tifffile.imwrite(tmp_path / "in" / f"{name}.tif", IMAGE)
    real = recipe_batch.run
    monkeypatch.setattr(recipe_batch, "run", run)
    widget, window = open_window(morph.opening)
    window.run_button.native.click()
    qtbot.waitUntil(lambda: outcomes(window) == {"a.tif": "written"}, timeout=60_000)
    assert widget.busy and not window.run_button.enabled
    window.cancel_button.native.click()
    assert not widget.busy and window.run_button.enabled and "Cancelled" in window.status.value
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a.tif"]


@pytest.mark.parametrize(
    ("cure", "words"),
    [
        (Setting("go on", "overwrite", True), "run again and choose Replace"),
        (Setting("go on", "recursive", True), "tick 'Include subfolders'"),
        (Setting("go on", "pixel_size", "0.325um"), "fill in 'Pixel size', as in 0.325um"),
        (Setting("go on", "foreground", True), "tick the step's 'Use foreground'"),
        (Setting("go on", "axes", "ZYX"), "change the step's 'Filter in'"),
        (OtherFilter("go on", "label_filter"), "use the Label filter widget"),
        (Setting("go on", "axes"), None),
        (Setting("go on", "series", "0-3,5"), None),
        (Setting("go on", "zarr_version", "0.4"), None),
    ],
)
def test_a_cure_names_a_control_or_is_left_out(cure, words):
    expected = f"It failed. To go on, {words}." if words else "It failed."
    assert in_recipe_words(ValueError(Message("It failed.", cure))) == expected


def test_each_series_has_a_row_and_takes_the_typed_pixel_size(open_window, press, tmp_path):
    square = np.pad(np.full((10, 10), 200, "u1"), 10)
    tifffile.imwrite(tmp_path / "in" / "a.tif", square)
    with tifffile.TiffWriter(tmp_path / "in" / "b.ome.tif") as file:
        for name in ("left", "right"):
            file.write(square, metadata={"Name": name})
    widget, window = open_window(morph.find_objects)
    window.pixel_size.value = "0,5"
    press(widget, window.run_button)
    assert "not a pixel size" in window.status.value
    window.pixel_size.value = "0.5um"
    press(widget, window.run_button)
    assert list(outcomes(window).values()) == ["measured"] * 3
    rows = csv.DictReader((tmp_path / "out" / "objects.csv").read_text("utf-8-sig").splitlines())
    assert [(row["area"], row["unit"]) for row in rows] == [("25", "µm")] * 3


def test_the_question_names_a_result_that_was_saved_over(open_window, press, asked, tmp_path):
    for name in "abcde":
        write_image(tmp_path / "in" / f"{name}.tif", ImageFile(IMAGE, "YX"))
    widget, window = open_window(morph.opening)
    press(widget, window.run_button)
    write_image(tmp_path / "out" / "e.tif", ImageFile(IMAGE, "YX"), overwrite=True)
    widget.settings.controls["radius"].value = 3
    asked.answers = [None]
    press(widget, window.run_button)
    assert "corrections in them would be lost: e.tif." in asked[0]


def test_replacing_a_table_keeps_corrected_labels(open_window, press, asked, tmp_path):
    square = np.pad(np.full((10, 10), 200, "u1"), 10)
    write_image(tmp_path / "in" / "a.tif", ImageFile(square, "YX"))
    widget, window = open_window(morph.find_objects)
    window.saves_checks.value = True
    press(widget, window.run_button)
    (path,) = (tmp_path / "out" / "objects_labels").iterdir()
    write_image(path, ImageFile(square, "YX", kind="labels"), overwrite=True)
    asked.answers = [True]
    press(widget, window.run_button)
    assert "except those that you have changed" in asked[0]
    assert outcomes(window) == {"a.tif": "measured"} and "is kept" in window.rows[0].notices
    same(read_image(path).data, square)
