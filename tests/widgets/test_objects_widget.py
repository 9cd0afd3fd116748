import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from reference import same
from scipy import ndimage
from skimage import draw

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.core.notices import Choice, collecting

MODES = ("Nuclei and round cells", "Spots", "Cells from nuclei", "Above a threshold")


@pytest.fixture
def image():
    clean = np.full((64, 96), 100.0)
    clean[draw.disk((30, 25), 12)] = 400
    clean[draw.disk((34, 70), 8)] = 300
    return np.random.default_rng(0).normal(clean, 5).astype("u2")


def test_objects_are_labelled_measured_and_counted(viewer, dock, press, image):
    viewer.add_image(image, scale=(0.5, 0.5), units="um")
    widget = dock("Find objects")
    (layer,) = press(widget)
    same(layer.data, morph.find_nuclei(image))
    assert list(layer.features["radius"]) == pytest.approx([6, 4], abs=0.3)
    assert list(layer.features["mean"]) == pytest.approx(
        [image[layer.data == n].mean() for n in (1, 2)]
    )
    assert "2 objects" in widget.status.value


def type_into(qtbot, number, text):
    number.box.native.selectAll()
    qtbot.keyClicks(number.box.native, text)
    qtbot.keyClick(number.box.native, Qt.Key.Key_Return)


def test_the_chosen_radius_is_shown_and_is_the_start_for_ones_own(
    viewer, dock, press, settle, qtbot, image
):
    viewer.add_image(image)
    widget = dock("Find objects")
    assert widget.operation.choices == MODES and not widget.advanced_button.visible
    with collecting() as noticed:
        expected = morph.find_nuclei(image)
    (radius,) = (each.value for each in noticed if isinstance(each, Choice))
    widget.preview.button.native.click()
    preview = settle(widget)
    same(preview.data, expected)
    assert preview.contour == 1 and widget.status.value == "Preview of 2 objects."
    assert float(widget.radius.box.value) == pytest.approx(radius, rel=0.01)
    assert widget.radius.value is None and not widget.notices.value
    widget.radius.automatic.native.click()
    (layer,) = press(widget)
    assert layers.recipe_of(layer).steps[0].parameters["radius"] == radius and not layer.contour
    type_into(qtbot, widget.radius, "1 2")
    assert not press(widget) and "one number" in widget.status.value


def test_a_dragged_threshold_serves_a_whole_movie(viewer, dock, press, settle, qtbot, image):
    movie = np.stack([image, image - 70])
    viewer.add_image(movie, axis_labels=("t", "y", "x"))
    widget = dock("Find objects")
    widget.operation.value = "Above a threshold"
    settle(widget)
    line, canvas = widget.histogram.line, widget.histogram.canvas
    assert line.get_visible() and 100 < line.get_xdata()[0] == widget.level.shown < 300
    own = widget.level.shown
    widget.one_level.value = True
    settle(widget)
    assert widget.level.shown < own and "gets its own" not in widget.targets.note.value
    canvas.draw()
    for act, level in ((qtbot.mousePress, 200), (qtbot.mouseRelease, 280)):
        x = line.axes.transData.transform((level, 1))[0] / canvas.device_pixel_ratio
        act(canvas, Qt.MouseButton.LeftButton, pos=QPoint(round(x), canvas.height() // 2))
    assert widget.level.value == pytest.approx(280, abs=3)
    same(settle(widget).data[0], morph.find_objects(image, level=widget.level.value))
    assert list(press(widget)[0].features["t"]) == [0, 0, 1]


def test_the_preview_of_a_large_volume_is_what_apply_gives(viewer, dock, press, settle):
    stack = np.zeros((8, 400, 400), bool)
    stack[2:6, 5:15, 5:15] = stack[1:3, 380:395, 380:395] = True
    viewer.add_image(stack, axis_labels=tuple("zyx"))
    widget = dock("Find objects")
    assert widget.operation.value == "Above a threshold"
    widget.split.value = False
    previewed = settle(widget).data.copy()
    assert widget.status.value == "Preview of 2 objects in the volume."
    same(previewed[0], press(widget)[0].data[viewer.dims.current_step[0]])


def test_spots_in_nuclei_as_points_and_cells_from_those_nuclei(viewer, dock, press, image):
    stain = np.full(image.shape, 20.0)
    stain[8:56, 6:90] = 120
    spots = np.zeros(image.shape)
    spots[[26, 34, 50], [22, 70, 48]] = 4000
    stain = np.random.default_rng(1).normal(stain + ndimage.gaussian_filter(spots, 1.3), 4)
    gfp, _ = viewer.add_image(stain), viewer.add_image(image)
    widget = dock("Find objects")
    (nuclei,) = press(widget)
    widget.operation.value = "Spots"
    viewer.layers.selection = {gfp}
    widget.within.value, widget.as_points.value = nuclei, True
    found, points = press(widget)
    same(found.data, morph.find_spots(stain, within=nuclei.data))
    assert np.allclose(points.data, [[26, 22], [34, 70]], atol=0.5)

    widget.operation.value = "Cells from nuclei"
    assert widget.layer.value is nuclei and widget.stain.value is gfp
    (cells,) = press(widget)
    same(cells.data, morph.grow_cells(nuclei.data, stain))
    means = ndimage.mean(stain, cells.data, [1, 2])
    assert list(cells.features["mean"]) == pytest.approx(means)
    again = layers.made_by(layers.recipe_of(cells).steps, layers.Source.of(viewer.layers[1]))
    assert list(again.options["features"]["mean"]) == pytest.approx(means)


def test_a_cure_leads_to_its_mode(viewer, dock, press, image):
    viewer.add_image(image)
    widget = dock("Find objects")
    widget.operation.value = "Cells from nuclei"
    assert not press(widget) and "set to 'Nuclei and round cells'" in widget.status.value
    widget.offer_button.native.click()
    assert widget.operation.value == MODES[0] and press(widget)[0].data.max() == 2


def test_each_object_of_a_lazy_movie_has_its_own_row(viewer, dock, press, image):
    movie = da.from_array(np.stack([image, 0 * image, image // 2]), (1, 40, 40))
    viewer.add_image(movie, axis_labels=("t", "y", "x"))
    (layer,) = press(dock("Find objects"))
    assert list(layer.data[2, [30, 34], [25, 70]]) == [3, 4]
    assert layer.features[["index", "t", "label"]].to_numpy().tolist()[2:] == [[3, 2, 1], [4, 2, 2]]


def test_noise_gives_no_objects_and_colour_is_refused(viewer, dock, press):
    viewer.add_image(np.random.default_rng(0).normal(size=(64, 64)))
    widget = dock("Find objects")
    assert not press(widget)[0].data.any() and "noise" in widget.notices.value
    assert "0 objects" in widget.status.value
    widget.layer.value = viewer.add_image(np.ones((8, 8, 3), "u1"), rgb=True)
    assert not press(widget) and "Prepare image" in widget.status.value


def test_the_preview_of_a_part_has_a_count_and_no_mode_an_empty_section(
    viewer, dock, settle, image, monkeypatch
):
    monkeypatch.setattr(layers._objects, "_MOST_PIXELS", 100)
    viewer.add_image(image)
    widget = dock("Find objects")
    widget.preview.button.native.click()
    settle(widget)
    assert widget.status.value.startswith("Preview of 2 objects in a part of the image.")
    for mode in MODES:
        with widget.quietly():
            widget.operation.value = mode
        assert widget.operation.visible and not widget.advanced_button.visible
    settle(widget)
