import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint, Qt
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import io, layers, samples
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.filters.structures import Decomposition
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs

IMAGE = samples.cells((128, 128))
SIZES = samples._sizes()[0][0]


def papers(dock, operation):
    widget = dock("Residue decomposition")
    widget.literal.value = True
    widget.operation.value = operation
    return widget


def test_bands_add_up_and_scripts_get_the_same(viewer, dock, press):
    source = viewer.add_image(IMAGE, scale=(0.5, 0.5), units="um")
    widget = papers(dock, "Bands of residues")
    widget.radius.value = 12
    made = press(widget)
    assert [layer.blending for layer in made] == ["additive"] * 5
    assert made[1].name.endswith("0.5–3 µm") and len({layer.colormap.name for layer in made}) == 5
    same(sum(layer.data for layer in made), IMAGE)
    for ours, theirs in zip(made, layers.size_bands(source, 12), strict=True):
        same(ours.data, theirs.data)


def test_the_slider_runs_over_radii_and_the_stack_lies_over_the_source(viewer, dock, press, settle):
    source = viewer.add_image(
        IMAGE, scale=(0.5, 0.5), units="um", rotate=20, shear=[0.3], translate=(4, 5)
    )
    widget = papers(dock, "Size slider")
    widget.radius.value = 12
    (stack,) = press(widget)
    viewer.dims.set_current_step(0, 4)
    assert (
        viewer.dims.range[0] == (0.5, 12, 0.5) and viewer.dims.axis_labels[0] == "radius (2.5 µm)"
    )
    np.testing.assert_allclose(stack.data_to_world((0, 7, 9))[1:], source.data_to_world((7, 9)))


def test_the_papers_rule_selects_by_typed_sizes(viewer, dock, press):
    viewer.add_image(IMAGE)
    widget = papers(dock, "Image without those")
    widget.radius.value, widget.size.value, widget.order.value = 20, "2, 5", "1"
    expected = morph.filter_by_residues(IMAGE, 20, size=(2, 5), order=1, remove=True)
    same(press(widget)[0].data, expected)
    widget.count.value = "2"
    assert not press(widget) and "cannot be combined" in widget.status.value


@pytest.mark.parametrize("sign", [1, -1])
def test_layers_by_size_add_up_and_each_has_its_recipe(viewer, dock, press, sign):
    image = sign * SIZES.astype(float)
    viewer.add_image(image)
    widget = dock("Residue decomposition")
    widget.polarity.value = "bright" if sign > 0 else "dark"
    ground, noise, *bands = press(widget)
    assert (noise.name, ground.name) == ("image noise", "image ground") and len(bands) == 4
    total = noise.data + ground.data + sign * sum(each.data for each in bands)
    np.testing.assert_allclose(total, image)
    assert not bands[0].data.any() or (bands[0].data > 0).mean() < 0.02
    (step,) = layers.recipe_of(bands[2]).steps
    same(morph.select_structures(image, **step.parameters), bands[2].data)
    with pytest.raises(ValueError, match="No single step"):
        layers.recipe_of(ground)


def test_dragging_selects_from_the_plots_decomposition(viewer, dock, press, settle, qtbot, built):
    viewer.add_image(SIZES)
    settle(widget := dock("Residue decomposition"))
    widget.scroll.ensureWidgetVisible(widget.plot.canvas)
    qtbot.wait(50)
    canvas, axes = widget.plot.canvas, widget.plot.axes[0]
    start, end = (QPoint(int(axes.transData.transform((r, 0))[0]), 70) for r in (2, 5))
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(canvas, end)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    settle(widget)
    size = [float(each) for each in widget.size.value.split(",")]
    assert size == pytest.approx([2, 5], rel=0.05) and built.count(SIZES.shape) == 1
    same(widget.preview.layers[0].data, morph.select_structures(SIZES, size))
    widget.operation.value, widget.order.value = "Image without them", "2"
    same(press(widget)[0].data, morph.select_structures(SIZES, size, order=2, remove=True))


@pytest.fixture
def built(monkeypatch):
    calls, build = [], Decomposition.__init__
    monkeypatch.setattr(Decomposition, "__init__", lambda *a: calls.append(a[1].shape) or build(*a))
    return calls


@pytest.fixture
def saved(press, tmp_path, monkeypatch):
    path = tmp_path / "sizes.csv"
    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (path, True))
    return lambda widget, button: press(widget, button) or pd.read_csv(path)


def test_the_plot_the_file_and_the_map_agree(viewer, dock, press, settle, data, saved):
    viewer.open(data / "real" / "nuclei_noisy_calibrated.tif", plugin="napari-adaptive-morph")
    settle(widget := dock("Residue decomposition"))
    rows, plot = saved(widget, widget.csv_button), widget.plot
    for name, column in plot.spectrum.items():
        np.testing.assert_allclose(rows[name], column, rtol=1e-6)
    peak = rows["radius"][rows["area"].argmax()]
    assert 7 < peak < 10 and f"Peak radius {peak:.3g} µm" in plot.summary.value
    widget.operation.value = "Size map"
    (sizes,) = press(widget)
    assert np.median(sizes.data[sizes.data > 0]) == pytest.approx(peak, rel=0.15)
    assert sizes.colorbar.visible and sizes.name_overlay.visible and "µm" in sizes.name


def test_sizes_within_cells_are_saved_with_text_as_text(viewer, dock, saved):
    viewer.add_image(SIZES, name="=1+1")
    widget = dock("Residue decomposition")
    labels = np.repeat([5, 9], SIZES.size // 2).reshape(SIZES.shape)
    widget.controls["labels"].value = viewer.add_labels(labels)
    rows = saved(widget, widget.sizes_button)
    assert rows["image"].tolist() == ["'=1+1"] * 2 and rows["label"].tolist() == [5, 9]
    assert rows["structures"].tolist() == morph.measure_sizes(SIZES, labels)["structures"].tolist()


def test_typed_lengths_follow_the_layers_unit(viewer, dock, settle):
    noise = np.random.default_rng(0).normal(100, 5, (96, 96))
    other = viewer.add_image(noise, scale=(0.5, 0.5), units="um")
    viewer.add_image(IMAGE)
    widget = dock("Residue decomposition")
    with widget.quietly():
        widget.size.value, widget.max_radius.value = "2, 5", "9"
    widget.layer.value = other
    settle(widget)
    assert (widget.size.label, widget.size.value) == ("Radii (µm)", "1, 2.5")
    assert widget.max_radius.value == "4.5" and widget.plot.summary.value.startswith("No structure")


def test_a_table_of_sizes_is_a_recipe_for_a_folder(viewer, dock, press, tmp_path):
    (folder := tmp_path / "images").mkdir()
    for name, image in (("a", SIZES), ("b", SIZES[:200])):
        io.write_image(
            folder / f"{name}.tif", io.ImageFile(image, "YX", {"Y": 0.25, "X": 0.25}, "µm")
        )
    viewer.open(folder / "a.tif", plugin="napari-adaptive-morph")
    widget = dock("Residue decomposition")
    widget.operation.value = "Table of sizes"
    (result,) = press(widget)
    layers.recipe_of(result).save(recipe := tmp_path / "sizes.json")
    assert main(["run", str(recipe), str(folder), "-o", str(tmp_path / "all.csv")]) == 0
    rows, shown = pd.read_csv(tmp_path / "all.csv"), widget.history.results.features_now(result)
    assert rows["file"].tolist() == ["a.tif", "b.tif"] and set(rows["unit"]) == {"µm"}
    assert rows["median_radius"].tolist() == pytest.approx([5, 5], rel=0.05)
    assert rows["structures"][0] == shown["structures"][0]
    assert pd.read_csv(tmp_path / "all_images.csv")["count"].tolist() == rows["structures"].tolist()
