"""Four everyday jobs on real images, done with the mouse in a real viewer.

The screenshots go to the folder that MORPH_SCREENSHOTS names, or else to a temporary one.
"""

import numpy as np
import pytest
import roifile
from mouse import LEFT, NO_KEY, Mouse, rows_of
from napari_plugins import register_both
from qtpy.QtWidgets import QFileDialog
from skimage.io import imread
from skimage.measure import label, regionprops
from skimage.segmentation import clear_border

from napari_adaptive_morph.layers import recipe_of

PLUGIN = "napari-adaptive-morph"
pytestmark = pytest.mark.slow


@pytest.fixture
def user(viewer, npe2pm, qtbot, tmp_path):
    register_both(npe2pm)
    return Mouse(viewer, qtbot, tmp_path)


@pytest.fixture
def save(user, monkeypatch, tmp_path):
    def save(widget, text="Save as CSV…", name="table.csv"):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
        user.press(widget, text)
        return rows_of(tmp_path / name) if name.endswith(".csv") else tmp_path / name

    return save


def numbers(rows, name):
    return np.array([float(row[name]) for row in rows])


def applied(user, widget):
    user.press(widget, "Apply")
    assert widget.status.value.startswith("Done"), widget.status.value
    return user.viewer.layers.selection.active


def test_the_foci_in_each_nucleus(user, viewer, data, save):
    (stain,) = viewer.open(data / "assays/speckles/1-162hrh2ax2.tif", plugin=PLUGIN)
    viewer.open(data / "assays/speckles/1-162hrhoe2.tif", plugin=PLUGIN)
    find = user.open("Find objects")
    nuclei = applied(user, find)
    user.select(stain)
    user.pick(find.operation, "Spots")
    foci = applied(user, find)
    user.select(nuclei)
    widget = user.open("Measure objects")
    user.tick(widget.children, foci)
    user.press(widget, "Colour by column")
    user.click_heading(widget, "count_spots")
    user.click_heading(widget, "count_spots")
    user.click_row(widget, 0)
    user.screenshot("job-foci")
    homes = [np.bincount(nuclei.data[tuple(x.coords.T)])[::-1] for x in regionprops(foci.data)]
    counts = np.bincount([len(x) - 1 - x.argmax() for x in homes], minlength=nuclei.data.max() + 1)
    assert list(numbers(save(widget), "count_spots")) == list(counts[1:])
    assert counts[nuclei.selected_label] == counts[1:].max() > 10

    user.drag_range(widget, counts[1:].max() / 2, np.inf)
    least = widget.column.range[0]
    kept = applied(user, widget)
    assert set(np.unique(kept.data)[1:]) == set(np.flatnonzero(counts[1:] >= least) + 1)


def test_a_marker_in_nucleus_and_cytoplasm(user, viewer, data, save):
    paths = sorted((data / "assays/human").glob("*.tif"))
    dna, marker, body = (viewer.open(path, plugin=PLUGIN)[0] for path in paths)
    user.select(dna)
    find = user.open("Find objects")
    nuclei = applied(user, find)
    user.pick(find.operation, "Cells from nuclei")
    user.pick(find.stain, body.name)
    applied(user, find)
    labels = user.open("Label filter")
    user.pick(labels.operation, "Subtract another layer")
    user.pick(labels.other, nuclei.name)
    cytoplasm = applied(user, labels)
    assert cytoplasm.data.any() and not cytoplasm.data[nuclei.data > 0].any()
    widget = user.open("Measure objects")
    for layer in (cytoplasm, nuclei):
        user.pick(widget.layer, layer.name)
        rows, regions = save(widget), regionprops(layer.data, marker.data)
        assert list(numbers(rows, "label")) == [each.label for each in regions]
        means = [each.intensity_mean for each in regions]
        assert numbers(rows, "mean_d1") == pytest.approx(means)
    user.screenshot("job-cytoplasm")


def test_correcting_and_selecting_nuclei(user, viewer, data, save):
    viewer.add_image(imread(data / "real/bbbc039_A02_s1.tif"))
    layer = viewer.add_labels(label(imread(data / "real/bbbc039_A02_s1_mask.png")[..., 0]))
    widget = user.open("Measure objects")
    inner = regionprops(clear_border(layer.data))
    erased, first, second = (inner[each] for each in (30, 40, 41))
    tools = viewer.window._qt_viewer.controls.widgets[layer]
    for source, target in (((0, 0), erased.centroid), (first.centroid, second.centroid)):
        user.qtbot.mouseClick(tools.pick_button, LEFT, NO_KEY)
        user.click_canvas(layer, np.maximum(source, 3))
        user.qtbot.mouseClick(tools.fill_button, LEFT, NO_KEY)
        user.click_canvas(layer, target)
    areas = dict(zip(*(widget.measured.table[name] for name in ("label", "area")), strict=True))
    assert len(areas) == 108 and erased.label not in areas
    assert areas[first.label] == first.area + second.area

    user.pick(widget.column.menu, "on_border")
    user.drag_range(widget, -0.3, 0.3)
    user.screenshot("job-border")
    applied(user, widget)
    user.pick(widget.column.menu, "circularity")
    user.drag_range(widget, 0.8, np.inf)
    user.screenshot("job-round")
    least = widget.column.range[0]
    assert least == pytest.approx(0.8, abs=0.01)
    kept = applied(user, widget)
    whole = [x for x in regionprops(layer.data) if x.label in {y.label for y in inner}]
    round_ones = [x.label for x in whole if 4 * np.pi * x.area / x.perimeter_crofton**2 >= least]
    assert list(numbers(save(widget), "label")) == round_ones and first.label not in round_ones
    assert len(roifile.roiread(save(widget, "Save ROIs…", "outlines.zip"))) == len(round_ones)
    columns = [step.parameters["column"] for step in recipe_of(kept).steps]
    assert columns == ["on_border", "circularity"]


def test_the_area_over_time(user, viewer, data, save):
    (movie,) = viewer.open(data / "assays/golgi/movie.tif", plugin=PLUGIN)
    find = user.open("Find objects")
    user.pick(find.operation, "Above a threshold")
    golgi = applied(user, find)
    widget = user.open("Measure objects")
    user.pick(widget.column.plot, "Sum over time")
    user.click_row(widget, len(widget.measured) - 1)
    user.screenshot("job-movie")
    axes = widget.column.course.axes[0]
    times, areas = axes.lines[0].get_data()
    assert axes.get_xlabel() == "Time (s)"
    assert times == pytest.approx(movie.scale[0] * np.arange(len(movie.data)))
    assert areas == pytest.approx((golgi.data > 0).sum((1, 2)) * movie.scale[1:].prod())
    assert numbers(save(widget), "time")[-1] == pytest.approx(viewer.dims.point[0])
