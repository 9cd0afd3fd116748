import numpy as np
import pytest
import tifffile
from reference import same
from skimage import data
from skimage.measure import label
from skimage.morphology import skeletonize

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.widgets.controls import dialogs as _dialogs

IMAGE = morph.add_grain_noise(data.coins()[:90, :100], 0.002, 2, rng=0)


@pytest.mark.parametrize(
    ("sizes", "expected", "sizes_map"),
    [
        (
            "Detected grains",
            lambda: morph.remove_grains(IMAGE, 2),
            lambda: morph.detect_grains(IMAGE, 2),
        ),
        (
            "Ramp",
            lambda: morph.ramp_filter(IMAGE, 5),
            lambda: morph.ramp_radii(IMAGE, 5).repeat(100, 1),
        ),
        (
            "Intensity",
            lambda: morph.intensity_filter(IMAGE, 5),
            lambda: morph.intensity_radii(IMAGE, 5),
        ),
        (
            "Fibre direction",
            lambda: morph.oriented_filter(IMAGE, 5),
            lambda: morph.orientation_index(IMAGE, 5),
        ),
    ],
)
def test_each_source_of_sizes_and_its_map(viewer, dock, press, sizes, expected, sizes_map):
    viewer.add_image(IMAGE)
    widget = dock("Spatially variant filter")
    widget.operation.value, widget.show_map.value = sizes, True
    result, shown = press(widget)
    same(result.data, expected())
    same(np.asarray(shown.data), sizes_map())


def test_sizes_from_painted_labels(viewer, dock, press):
    viewer.add_image(IMAGE)
    widget = dock("Spatially variant filter")
    widget.operation.value, widget.operator.value = "Another layer", "median"
    assert not press(widget) and "Choose the layer" in widget.status.value
    widget.radii.value = painted = viewer.add_labels(np.zeros_like(IMAGE))
    painted.paint((40, 40), 3)
    same(press(widget)[0].data, morph.variant_median(IMAGE, painted.data))


def test_skeleton_points_rebuild_the_mask_also_after_edits(
    viewer, dock, press, tmp_path, monkeypatch
):
    horse = ~data.horse()
    source = viewer.add_labels(horse, scale=(2, 2))
    widget = dock("Skeleton")
    widget.operation.value = "Points with radii"
    widget.footprint.native.setCurrentText("best of three")
    (points,) = press(widget)
    assert f"{len(points.data)} points; the classical skeleton has 1,470" in widget.status.value
    scripted = layers.skeleton_points(source, footprint=("square", "diamond", "disk"), minimal=True)
    assert scripted.features.equals(points.features) and list(points.features) == [
        "radius",
        "shape",
    ]
    (mask,) = press(widget, widget.rebuild_button)
    same(mask.data > 0, horse)
    assert tuple(mask.scale) == (2, 2)

    points.selected_data = set(np.flatnonzero(points.features["radius"] > 20).tolist())
    points.remove_selected()
    (fewer,) = press(widget, widget.rebuild_button)
    assert 0 < fewer.data.sum() < horse.sum() and horse[fewer.data > 0].all()
    same(layers.rebuild_mask(points).data, fewer.data)

    monkeypatch.setattr(_dialogs, "save_path", lambda *_: (tmp_path / "horse.npz", False))
    monkeypatch.setattr(_dialogs, "open_path", lambda *_: tmp_path / "horse.npz")
    press(widget, widget.save_button)
    same(layers.rebuild_mask(press(widget, widget.open_button)[0]).data, fewer.data)


def test_a_grey_image_gets_the_hint_to_threshold(viewer, dock, press):
    viewer.add_image(IMAGE)
    widget = dock("Skeleton")
    assert not press(widget) and "use the Find objects widget" in widget.status.value
    assert widget.offer_button.visible and "Find objects" in widget.offer_button.text


def test_the_first_kind_of_skeleton_is_a_connected_line(viewer, dock, press, data):
    viewer.add_image(tifffile.imread(data / "real" / "mask_glial_cell.tif"))
    (line,) = press(dock("Skeleton"))
    same(line.data > 0, skeletonize(viewer.layers[0].data > 0))
    assert label(line.data).max() == 1


def test_it_opens_on_fibres_also_in_a_stack_and_in_plain_words(viewer, dock, press, settle):
    stack = np.stack([IMAGE, IMAGE[::-1]])
    viewer.add_image(stack, axis_labels=tuple("zyx"))
    widget = dock("Spatially variant filter")
    settle(widget)
    assert widget.meaning.visible
    assert "along each fibre" in widget.meaning.value and not widget.space.visible
    same(press(widget)[0].data, morph.oriented_filter(stack, 5, axes=(1, 2)))
    widget.operation.value = "Detected grains"
    assert widget.space.current_choice == "3D" and widget.operator.value == "opening"
    assert (widget.method.value, widget.method.current_choice) == ("asf", "open and close")
