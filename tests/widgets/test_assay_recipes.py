"""Whole assays: recorded in the viewer, changed there, and run on folders."""

import json
from pathlib import Path

import numpy as np
import pytest
from mouse import Mouse, rows_of
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from tifffile import imread, imwrite

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Channel, ImageFile, write_image
from napari_adaptive_morph.widgets.controls import dialogs

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("clipboard")]
PLUGIN = "napari-adaptive-morph"
EXAMPLES = Path(__file__).parents[2] / "examples" / "recipes"
COPIES = {
    "same": lambda image: image,
    "flipped": lambda image: image[::-1, ::-1],
    "shifted": lambda image: np.pad(image, ((7, 0), (13, 0)), "constant"),
}


@pytest.fixture
def recorded(viewer, dock, press, qtbot, tmp_path, monkeypatch):
    """Tick some layers in Measure objects, open its recipe, and save that."""

    def recorded(labels, **ticked):
        widget = dock("Measure objects")
        widget.layer.value = labels
        for name, own in ticked.items():
            for layer in own:
                getattr(widget, name).boxes[layer].click()
        qtbot.waitUntil(lambda: widget.measured is not None, timeout=60_000)
        table = widget.measured.table
        press(widget, widget.recipe_button)
        recipe = dock("Recipe")
        monkeypatch.setattr(dialogs, "save_path", lambda *_: (tmp_path / "r.json", False))
        press(recipe, recipe.save_button)
        return recipe, table

    return recorded


def run_on_copies(paths, folder, example):
    """The rows of each copy, from the saved recipe, which is also the manual's."""
    (folder / "in").mkdir()
    for name, change in COPIES.items():
        for path in paths:
            imwrite(folder / "in" / f"{name}_{path.name}", change(imread(path)))
    assert main(["run", f"{folder}/r.json", f"{folder}/in", "-o", f"{folder}/t.csv"]) == 0

    def outline(path):
        steps = json.loads(path.read_text())["steps"]
        return [(step["filter"], step.get("name")) for step in steps]

    assert outline(folder / "r.json") == outline(EXAMPLES / example)
    assert main(["run", str(EXAMPLES / example), f"{folder}/in", "-o", f"{folder}/u.csv"]) == 0
    assert rows_of(folder / "u.csv") == rows_of(folder / "t.csv")
    return {name: [r for r in rows_of(folder / "t.csv") if name in r["file"]] for name in COPIES}


def numbers(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_foci_in_each_nucleus(viewer, dock, press, recorded, data, tmp_path, qtbot):
    paths = sorted((data / "assays/speckles").glob("*.tif"))
    h2ax, _ = (viewer.open(path, plugin=PLUGIN)[0] for path in paths)
    find = dock("Find objects")
    (nuclei,) = press(find)
    find.operation.value = "Spots"
    find.layer.value, find.within.value = h2ax, nuclei
    (foci,) = press(find)
    recipe, table = recorded(nuclei, children=[foci])
    Mouse(viewer, qtbot, tmp_path).screenshot("recipe-foci")
    counts, rows = table["count_spots"], run_on_copies(paths, tmp_path, "foci.json")
    assert list(numbers(rows["same"], "count_spots")) == list(counts)
    assert numbers(rows["same"], "mean_h2ax") == pytest.approx(table["mean_h2ax"])
    for name in ("flipped", "shifted"):
        # A sliver of a nucleus at the edge, which has no foci, may come or go.
        found = numbers(rows[name], "count_spots")
        assert sorted(found[found > 0]) == pytest.approx(sorted(counts[counts > 0]), abs=2)

    press(recipe, recipe.copy_button)
    code = QApplication.clipboard().text()
    assert "spots = morph.find_spots(h2ax, within=nuclei)" in code
    exec(code, names := {})
    assert list(names["result"]["count_spots"]) == list(counts)

    recipe.steps.setCurrentRow(1)
    qtbot.keyClicks(recipe.settings.controls["threshold"].native, "30\r")
    qtbot.waitUntil(lambda: not recipe.busy, timeout=60_000)
    assert "Ran steps 2, 3." in recipe.status.value
    fewer = morph.find_spots(h2ax.data, threshold=30, within=nuclei.data)
    expected = morph.measure_objects(nuclei.data, children={"s": fewer})["count_s"]
    assert list(recipe.layer.value.features["count_spots"]) == list(expected) != list(counts)

    press(recipe, recipe.folder_button)
    window = recipe.folder_window
    window.inputs.value, window.output.value = str(tmp_path / "in"), str(tmp_path / "out")
    qtbot.waitUntil(lambda: not recipe.busy)
    assert window.rows[-1].notices == "hoe: shifted_1-162hrhoe2.tif\nh2ax: shifted_1-162hrh2ax2.tif"
    window.grab().save(str(Mouse(viewer, qtbot, tmp_path).folder / "folder-before.png"))
    window.saves_checks.value = True
    press(recipe, window.run_button)
    before = len(viewer.layers)
    for place in (len(window.rows) - 1, len(window.rows) - 2):
        window.table.cellDoubleClicked.emit(place, 0)
        qtbot.waitUntil(lambda: not recipe.busy, timeout=60_000)
    assert len(viewer.layers) == before + 4 and np.array_equal(viewer.layers[-2].data, nuclei.data)
    assert [x.blending for x in viewer.layers[-4:-2]] == ["translucent_no_depth", "additive"]
    Mouse(viewer, qtbot, tmp_path).screenshot("row-opened")


def test_a_marker_in_nucleus_and_cytoplasm(viewer, dock, press, recorded, data, tmp_path, qtbot):
    paths = sorted((data / "assays/human").glob("*.tif"))
    dna, _, body = (viewer.open(path, plugin=PLUGIN)[0] for path in paths)
    viewer.layers.selection = {dna}
    find = dock("Find objects")
    (nuclei,) = press(find)
    find.operation.value = "Cells from nuclei"
    find.stain.value = body
    (cells,) = press(find)
    subtract = dock("Label filter")
    subtract.operation.value = "Subtract another layer"
    subtract.other.value = nuclei
    (cytoplasm,) = press(subtract)
    cytoplasm.name = "cytoplasm"
    _, table = recorded(cells, parts=[nuclei, cytoplasm])
    Mouse(viewer, qtbot, tmp_path).screenshot("recipe-cytoplasm")
    rows = run_on_copies(paths, tmp_path, "cytoplasm.json")
    for part in ("nuclei", "cytoplasm"):
        means = table[f"mean_d1_{part}"]
        assert numbers(rows["same"], f"mean_d1_{part}") == pytest.approx(means, nan_ok=True)
        for name in ("flipped", "shifted"):
            found = numbers(rows[name], f"mean_d1_{part}")
            assert len(found) == pytest.approx(len(means), rel=0.02)
            assert np.nanmean(found) == pytest.approx(np.nanmean(means), rel=0.02)


def test_a_branch_is_added_in_the_widget(viewer, dock, qtbot, tmp_path):
    pixels = np.zeros((2, 40, 60), "u1")
    pixels[0, 5:25, 5:25] = pixels[0, 5:25, 35:55] = pixels[1, 8:14, 8:14] = 200
    write_image(tmp_path / "a.ome.tif", ImageFile(pixels, "CYX", channels=("DAPI", "GFP")))
    dapi, gfp = viewer.open(tmp_path / "a.ome.tif", plugin=PLUGIN)
    viewer.add_layer(layers.apply(morph.find_objects, dapi))
    widget = dock("Recipe")

    def settle():
        qtbot.wait(20)
        qtbot.waitUntil(lambda: not widget.busy, timeout=60_000)

    def choose(control, text):
        widget.settings.controls[control].native.setCurrentText(text)
        settle()

    for name in ("find_objects", "measure_objects"):
        widget.add_step(name)
        settle()
        choose("start", gfp.name if name == "find_objects" else "step 1: objects")
    assert "No later step uses step 2" in widget.notices.value
    ticks = {name: list(widget.settings.controls[name]) for name in ("channels", "children")}
    assert [each.text for each in ticks["channels"]] == ["DAPI", "GFP"]
    _, box = ticks["children"]
    assert "step 2" in box.text
    box.value = True
    settle()
    assert list(widget.layer.value.features["count_objects 2"]) == [1, 0]
    assert [step.start for step in widget.recipe().steps[:2]] == [
        Channel(0, "DAPI"),
        Channel(1, "GFP"),
    ]
    widget.up_button.native.click()
    assert "only earlier steps" in widget.status.value and widget.steps.count() == 3

    # Without the step that finds them, grey levels would be counted as children.
    widget.steps.setCurrentRow(1)
    widget.remove_button.native.click()
    assert "needs objects" in widget.status.value and widget.steps.count() == 3
    widget.steps.item(1).setCheckState(Qt.CheckState.Unchecked)
    settle()
    assert "Step 3 cannot work" in widget.status.value
    assert list(widget.layer.value.features["count_objects 2"]) == [1, 0]
