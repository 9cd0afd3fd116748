import csv

import numpy as np
from qtpy.QtCore import QPoint, Qt
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers, samples
from napari_adaptive_morph.widgets import residue
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs

IMAGE = samples.cells((128, 128))


def test_bands_add_up_and_scripts_get_the_same(viewer, dock, press, settle):
    source = viewer.add_image(IMAGE, scale=(0.5, 0.5), units="um")
    widget = dock("Residue decomposition")
    settle(widget)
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
    widget = dock("Residue decomposition")
    settle(widget)
    widget.operation.value, widget.radius.value = "Size slider", 12
    (stack,) = press(widget)
    viewer.dims.set_current_step(0, 4)
    assert (
        viewer.dims.range[0] == (0.5, 12, 0.5) and viewer.dims.axis_labels[0] == "radius (2.5 µm)"
    )
    np.testing.assert_allclose(stack.data_to_world((0, 7, 9))[1:], source.data_to_world((7, 9)))


def test_dragging_on_the_plot_selects_sizes(viewer, dock, press, qtbot):
    viewer.add_image(IMAGE)
    widget = dock("Residue decomposition")
    widget.operation.value, widget.radius.value = "Size map", 20
    same(press(widget)[0].data, morph.size_map(IMAGE, 20))
    widget.scroll.ensureWidgetVisible(widget.plot.canvas)
    qtbot.wait(50)
    canvas, axes = widget.plot.canvas, widget.plot.axes[0]
    start, end = (QPoint(int(axes.transData.transform((r, 0))[0]), 70) for r in (2, 5))
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(canvas, end)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    assert widget.size.value == "2, 5"
    same(press(widget)[0].data, morph.filter_by_residues(IMAGE, 20, size=(2, 5)))
    widget.operation.value, widget.order.value = "Image without them", "1"
    same(
        press(widget)[0].data,
        morph.filter_by_residues(IMAGE, 20, size=(2, 5), order=1, remove=True),
    )
    widget.count.value = "2"
    assert not press(widget) and "cannot be combined" in widget.status.value


def test_the_spectrum_is_saved_with_text_as_text(viewer, dock, press, tmp_path, monkeypatch):
    path = tmp_path / "spectrum.csv"
    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (path, True))
    viewer.add_image(IMAGE, name="=1+1")
    widget = dock("Residue decomposition")
    press(widget, widget.csv_button)
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    expected = morph.residues(IMAGE, widget.radius.value)
    assert [int(row["sum"]) for row in rows] == expected.spectrum.tolist()
    assert rows[0]["image"] == "'=1+1"
    widget.objects.value = viewer.add_labels((IMAGE > 400) * 5)
    press(widget, widget.csv_button)
    assert path.read_text("utf-8-sig").splitlines()[1].startswith("5,")


def test_noisy_nuclei_are_sized_with_nothing_set(viewer, dock, press, settle, data, monkeypatch):
    measured, sizes_in = [], residue.sizes_in
    monkeypatch.setattr(residue, "sizes_in", lambda *a: measured.append(1) or sizes_in(*a))
    viewer.open(data / "real" / "nuclei_noisy_calibrated.tif", plugin="napari-adaptive-morph")
    widget = dock("Residue decomposition")
    widget.operation.value = "Size map"
    settle(widget)
    peak = widget.plot.sizes.peaks[0]
    assert 7 < peak < 10 < widget.radius.value < 20
    assert f"radius {peak:.3g} µm" in widget.plot.summary.value
    assert "is larger than" in widget.plot.summary.value
    assert widget.plot.axes[0].get_xlabel() == "Radius (µm)"
    (sizes,) = press(widget)
    assert sizes.colorbar.visible and sizes.name_overlay.visible and "µm" in sizes.name
    settle(widget)
    assert len(measured) == 1


def test_size_converts_and_the_range_follows_the_layer(viewer, dock, settle):
    noise = np.random.default_rng(0).normal(100, 5, (96, 96))
    other = viewer.add_image(noise, scale=(0.5, 0.5), units="um")
    viewer.add_image(IMAGE)
    widget = dock("Residue decomposition")
    settle(widget)
    assert widget.radius.value == widget.plot.sizes.reach
    with widget.quietly():
        widget.select_sizes(2, 5)
        widget.radius.value = 9
    assert widget.size.label == "Size (px)"
    widget.layer.value = other
    settle(widget)
    assert (widget.size.label, widget.size.value) == ("Size (µm)", "1, 2.5")
    assert widget.plot.summary.value.startswith("No size") and widget.radius.value == 12


def test_the_plot_marks_what_it_takes_for_background(viewer, dock, settle, data):
    viewer.open(data / "real" / "autophagosomes.tif", plugin="napari-adaptive-morph")
    widget = dock("Residue decomposition")
    settle(widget)
    plot, sizes = widget.plot, widget.plot.sizes
    assert sizes.peaks[0] < plot.shade.get_x() < sizes.radii[sizes.structure.argmax()]
    assert "The higher curve in the shade is taken for background." in plot.summary.value
    viewer.add_image(IMAGE)
    settle(widget)
    assert max(plot.sizes.peaks) < plot.shade.get_x()
