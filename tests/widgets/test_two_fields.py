"""A widget works on the layers that it shows, whatever else is open, renamed or moved."""

import numpy as np
import pytest
from mouse import Mouse
from napari.layers import Image
from napari_plugins import register_both
from qtpy.QtCore import Qt
from reference import same
from skimage import draw

import napari_adaptive_morph as morph
from napari_adaptive_morph.io import ImageFile, write_image
from napari_adaptive_morph.layers import KEY
from napari_adaptive_morph.widgets.controls import dialogs
from napari_adaptive_morph.widgets.showing.fields_of_view import field_in_file

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("undrawn")]

PLUGIN = "napari-adaptive-morph"
NUCLEI, CELLS = "Nuclei and round cells", "Cells from nuclei"


def channels(count):
    """Some nuclei, and the cells around them."""
    clean = np.full((2, 48, 120), 100.0)
    for x in range(20, 40 * count, 40):
        clean[0][draw.disk((24, x), 8)] = clean[1][draw.disk((24, x), 16)] = 400
    return np.random.default_rng(count).normal(clean, 5).astype("u2")


@pytest.fixture
def user(viewer, npe2pm, qtbot, tmp_path):
    register_both(npe2pm)
    return Mouse(viewer, qtbot, tmp_path)


@pytest.fixture(params=["one file", "a file for each channel"])
def open_field(request, viewer, user, tmp_path):
    def open_field(name, count):
        pixels, names = channels(count), ("DAPI", "GFP")
        files = {f"{name}.ome.tif": ImageFile(pixels, "CYX", channels=names)}
        if request.param != "one file":
            files = {f"{name}_w{n + 1}.tif": ImageFile(pixels[n], "YX") for n in range(2)}
        for file, image in files.items():
            write_image(tmp_path / file, image)
        return [x for file in files for x in viewer.open(tmp_path / file, plugin=PLUGIN)]

    return open_field


def nuclei_and_cells(viewer, widget, press, dapi):
    viewer.layers.selection = {dapi}
    widget.operation.value = NUCLEI
    (nuclei,) = press(widget)
    widget.operation.value = CELLS
    (cells,) = press(widget)
    return nuclei, cells


def showing(viewer):
    return {each for each in viewer.layers if each.visible}


def test_a_new_mode_takes_the_selected_layer_and_shows_it(viewer, dock, press, settle, open_field):
    first, widget = open_field("A01", 2), dock("Find objects")
    first += nuclei_and_cells(viewer, widget, press, first[0])
    dapi, gfp = open_field("A02", 3)
    viewer.layers.selection = {dapi}
    before = showing(viewer)
    widget.operation.value = NUCLEI
    preview = settle(widget)
    assert widget.layer.value is dapi and preview.data.max() == 3
    if dapi.blending == "additive":
        assert showing(viewer) == {dapi, gfp, preview}
    else:  # It is opaque, and covers the first field.
        assert showing(viewer) - set(first) == {dapi, preview}
    widget.preview.stop()
    assert showing(viewer) == before

    (nuclei,) = press(widget)
    same(nuclei.data, morph.find_nuclei(dapi.data))
    widget.operation.value = CELLS
    assert (widget.layer.value, widget.stain.value) == (nuclei, gfp)
    viewer.layers.selection = {first[2]}
    preview = settle(widget)
    assert widget.stain.value is first[1] and not widget.notices.value
    assert {first[1], first[2], preview} <= showing(viewer)
    assert not {dapi, gfp, nuclei} & showing(viewer)
    widget.stain.value = gfp
    assert "another field" in widget.notices.value


def test_a_new_mode_keeps_the_source_of_a_result_and_a_picked_layer(viewer, dock, press):
    first, second = (viewer.add_image(each) for each in channels(2))
    widget = dock("Basic morphology")
    press(widget)
    widget.operation.value = widget.operation.choices[1]
    assert widget.layer.value is second
    viewer.layers.selection = {second}
    widget.layer.value = first
    widget.operation.value = widget.operation.choices[0]
    assert widget.layer.value is first


def test_a_layer_that_served_the_last_mode_is_the_source_of_the_next(viewer, dock):
    other, labels = (viewer.add_labels((each > 250).astype("u1")) for each in channels(2))
    widget = dock("Label filter")
    widget.operation.value, widget.other.value = "Subtract another layer", other
    viewer.layers.selection = {other}
    assert widget.layer.value is labels
    widget.operation.value = widget.operation.choices[0]
    assert widget.layer.value is other


@pytest.mark.parametrize(
    ("name", "menu"),
    [
        ("Measure objects", "layer"),
        ("Basic morphology", "layer"),
        ("Label filter", "other"),
        ("Find objects", "within"),
        ("Alternating sequential filter", "reference"),
    ],
)
def test_a_menu_keeps_its_layer_through_a_rename_and_a_move(viewer, dock, name, menu):
    layers = [viewer.add_labels(np.eye(8, dtype="u1"), name=each) for each in "abc"]
    box = getattr(dock(name), menu)
    box.value = chosen = layers[1]
    for new_name in ("cells", "a", "none"):
        chosen.name = new_name
        assert box.value is chosen and box.current_choice == chosen.name
    viewer.layers.move(1, 0)
    assert box.value is chosen and [x for x in box.choices if x] == list(viewer.layers)


def test_only_the_labels_own_channels_are_ticked(viewer, dock, press, user, open_field):
    finder, fields = dock("Find objects"), []
    for name, count in (("A1", 2), ("A11", 3)):
        images = open_field(name, count)
        fields.append((images, nuclei_and_cells(viewer, finder, press, images[0])[1]))
    widget = dock("Measure objects")
    for images, cells in fields:
        widget.layer.value = cells
        user.wait()
        assert widget.channels.ticked == images and "not ticked" in widget.notices.value
    first, first_cells = fields[0]
    for _ in range(2):
        widget.channels.boxes[images[0]].click()
    widget.layer.value = first_cells
    assert widget.channels.ticked == first

    for name, expected in (("A1_masks", first), ("A11_masks", images), ("drawn", [])):
        viewer.add_labels(cells.data.copy(), name=name)
        assert widget.channels.ticked == expected
    for image in first:
        viewer.layers.remove(image)
    widget.layer.value = first_cells
    assert widget.channels.ticked == []


def test_a_file_of_any_name_is_ticked_once_it_was_the_stain(viewer, dock, press, user, tmp_path):
    paths = [tmp_path / "first.tif", tmp_path / "second.tif"]
    for path, pixels in zip(paths, channels(2), strict=True):
        write_image(path, ImageFile(pixels, "YX"))
    dna, stain = (viewer.open(path, plugin=PLUGIN)[0] for path in paths)
    nuclei, _ = nuclei_and_cells(viewer, dock("Find objects"), press, dna)
    widget = dock("Measure objects")
    assert widget.channels.ticked == [dna, stain]
    widget.layer.value = nuclei
    user.wait()
    assert widget.channels.ticked == [dna] and "not ticked" in widget.notices.value


@pytest.mark.parametrize(
    ("first", "second", "are_one"),
    [
        ("x_D03f00d0", "x_D03f00d2", True),
        ("p_A01_s1_w1DAPI", "p_A01_s1_w2Cy5", True),
        ("r02c03f01p01-ch1sk1", "r02c03f01p01-ch2sk1", True),
        ("a_DAPI", "a_GFP", True),
        ("DAPI/a", "GFP/a", True),
        ("x_D03f00d0", "x_D03f01d0", False),
        ("r02c03f01p01-ch1sk1", "r02c04f01p01-ch1sk1", False),
        ("plate_C01", "plate_C02", False),
        ("img_1", "img_2", False),
        ("control", "treated", False),
        ("monday/a_DAPI", "friday/a_GFP", False),
    ],
)
def test_files_are_one_field_if_only_a_channels_name_differs(first, second, are_one):
    records = ({KEY: {"file": {"paths": [f"{each}.tif"]}}} for each in (first, second))
    fields = {field_in_file(Image(np.eye(2), metadata=each)) for each in records}
    assert (len(fields) == 1) == are_one


def test_cells_show_with_their_nuclei_and_replace_other_cells(viewer, dock, press):
    dapi, _ = viewer.add_image(channels(2), channel_axis=0)
    widget = dock("Find objects")
    nuclei, cells = nuclei_and_cells(viewer, widget, press, dapi)
    nuclei.visible = False
    nuclei.visible = True
    assert cells.visible
    (again,) = press(widget)
    assert nuclei.visible and again.visible and not cells.visible
    (smooth,) = press(dock("Label filter"))
    assert nuclei.visible and smooth.visible and not again.visible


def test_messages_go_with_their_data(viewer, dock, press, user):
    noise = viewer.add_image(np.random.default_rng(0).normal(size=(48, 120)))
    widget = dock("Find objects")
    for outdate in (
        lambda found: viewer.layers.remove(found),
        lambda found: found.paint((5, 5), 1),
        lambda found: setattr(noise, "data", -noise.data),
        lambda found: viewer.add_image(channels(2)[0]),
    ):
        viewer.layers.selection = {noise}
        (found,) = press(widget)
        assert "0 objects" in widget.status.value and widget.notices.value
        outdate(found)
        assert not widget.status.value and not widget.notices.value

    (found,) = press(widget)
    widget = dock("Measure objects")
    user.wait()
    press(widget, widget.saving.copy_button)
    assert widget.status.value == "Copied the table."
    found.paint((5, 5), 9)
    user.wait()
    assert not widget.status.value


def test_labels_are_saved_with_their_scale(viewer, dock, press, user, tmp_path, monkeypatch):
    viewer.add_image(channels(2)[0], scale=(0.45, 0.45), units="um")
    (found,) = press(dock("Find objects"))
    widget, path = dock("Measure objects"), tmp_path / "labels.ome.tif"
    monkeypatch.setattr(dialogs, "save_path", lambda *_: (path, False))
    for said in ("Saved labels.ome.tif.", "labels.ome.tif exists."):
        press(widget, widget.saving.labels_button)
        assert widget.status.value.startswith(said)
    (reopened,) = viewer.open(path, plugin=PLUGIN)
    user.wait()
    assert widget.layer.value is reopened and not widget.notices.value
    assert np.array_equal(reopened.data, found.data) and reopened.units == found.units
    assert widget.measured.table["area"] == pytest.approx(list(found.features["area"]))


@pytest.mark.parametrize("calibrated", ["image", "labels"])
def test_a_lost_scale_is_noticed_and_cured(viewer, dock, press, user, calibrated):
    where = {calibrated: {"scale": (0.5, 0.5), "units": "um", "translate": (7, 9)}}
    image = viewer.add_image(np.ones((8, 8)), name="GFP", **where.get("image", {}))
    viewer.add_labels(np.eye(8, dtype="u1"), **where.get("labels", {}))
    widget = dock("Measure objects")
    user.wait()
    assert "0.5 × 0.5 µm" in widget.notices.value and not widget.channels.ticked
    press(widget, widget.scale_cure.button)
    assert list(widget.measured.table["area"]) == [2] and widget.channels.ticked == [image]
    assert not widget.notices.value and not widget.scale_cure.button.visible


def test_the_means_of_long_names_fit_in_a_narrow_table(viewer, dock, user):
    for name in ("DAPI", "GFP"):
        viewer.add_image(np.full((8, 8), 1234.5), name=f"2024-03-01_experiment_12_B04 {name}")
    viewer.add_labels(np.eye(8, dtype="u1"))
    table = dock("Measure objects").table
    user.wait()
    headings = [table.model().headerData(n, Qt.Orientation.Horizontal) for n in (2, 3)]
    assert headings[0].endswith("DAPI") and headings[1].endswith("GFP")
    assert sum(map(table.columnWidth, range(5))) < 310
