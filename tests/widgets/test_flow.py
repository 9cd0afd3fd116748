"""How layers behave: the selection, versions of a channel, Undo, limits and playing a movie."""

import threading

import numpy as np
import pytest
from qtpy.QtCore import Qt
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import samples
from napari_adaptive_morph.layers._results import LayerData
from napari_adaptive_morph.widgets.base import form
from napari_adaptive_morph.widgets.controls.layer_box import shown_name

pytestmark = pytest.mark.slow

IMAGE = random_image((40, 48)) % 500


def showing(viewer):
    return [layer for layer in viewer.layers if layer.visible]


def add_channels(viewer, names=("DAPI", "GFP")):
    rng, clean = np.random.default_rng(0), samples.fibres(96)
    both = np.stack([rng.normal(100 + clean, sigma) for sigma in (4, 16)])
    return viewer.add_image(both, channel_axis=0, name=list(names))


def click(viewer, qtbot, layer):
    view = viewer.window._qt_viewer.layers
    row = view.model().index(len(viewer.layers) - 1 - viewer.layers.index(layer), 0)
    qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=view.visualRect(row).center())


def test_one_version_of_a_channel_shows_at_a_time(viewer, dock, press, settle):
    other = viewer.add_image(IMAGE)
    source = viewer.add_image(IMAGE, blending="additive")
    widget = dock("Basic morphology")
    (first,) = press(widget)
    assert showing(viewer) == [other, first]
    widget.radius.slider.value = 3
    assert [other, settle(widget)] == showing(viewer)
    widget.preview.button.native.click()
    assert showing(viewer) == [other, first]
    (second,) = press(widget)
    assert showing(viewer) == [other, second]
    same(second.data, morph.opening(IMAGE, 3))

    (third,) = press(dock("Alternating sequential filter"))
    assert showing(viewer) == [other, third] and widget.history.source_of(third) is second
    first.visible = True
    assert showing(viewer) == [other, first]
    viewer.layers.remove(first)
    assert showing(viewer) == [other, source]


def test_found_labels_lie_over_the_image_and_replace_each_other(viewer, dock, press):
    source = viewer.add_image(samples.blobs(96))
    objects = dock("Find objects")
    press(objects)
    (labels,) = press(objects)
    assert showing(viewer) == [source, labels]
    viewer.layers.selection = {source}
    (result,) = press(dock("Basic morphology"))
    assert showing(viewer) == [result, labels]


def test_apply_turns_the_preview_into_the_result(viewer, dock, press, settle):
    stack = random_image((5, 30, 30))
    source = viewer.add_image(stack, name="stack", translate=(3, 4, 5))
    widget = dock("Basic morphology")
    widget.radius.slider.value = 3
    preview, events = settle(widget), []
    for emitter in (viewer.layers.events.inserted, viewer.layers.events.removed):
        emitter.connect(events.append)
    source.events.visible.connect(events.append)
    assert press(widget) == [preview] and not events
    same(preview.data, morph.opening(stack, 3, axes=(1, 2)))
    assert np.array_equal(preview.extent.world, source.extent.world)
    assert preview.name == "stack opening" and preview in widget.layer.choices
    assert morph.layers.recipe_of(preview).steps[0].filter == "opening"


def test_undo_restores_what_was_shown_and_selected(viewer, dock, press):
    source = viewer.add_image(IMAGE)
    widget = dock("Basic morphology")
    assert not widget.undo_button.enabled
    (first,) = press(widget)
    widget.show_removed.value = True
    assert len(press(widget)) == 2
    widget.undo_button.native.click()
    assert list(viewer.layers) == [source, first]
    assert showing(viewer) == list(viewer.layers.selection) == [first]
    widget.undo_button.native.click()
    assert showing(viewer) == list(viewer.layers) == list(viewer.layers.selection) == [source]
    assert not widget.undo_button.enabled


def test_a_source_and_its_preview_can_be_deleted_together(viewer, dock, settle):
    viewer.layers.selection = set(add_channels(viewer))
    widget = dock("Basic morphology")
    widget.preview.request()
    settle(widget)
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    assert settle(widget) is None and not viewer.layers


def test_the_selection_is_followed_but_a_result_only_once_clicked(viewer, dock, press, qtbot):
    first, second = viewer.add_image(IMAGE), viewer.add_image(IMAGE // 2)
    widget = dock("Basic morphology")
    assert widget.layer.value is second
    click(viewer, qtbot, first)
    (result,) = press(widget)
    assert widget.layer.value is first and viewer.layers.selection.active is result
    assert "Click the result" in widget.targets.note.value
    click(viewer, qtbot, result)
    assert widget.layer.value is result and not widget.targets.note.visible


def test_selected_channels_are_filtered_at_once_each_by_its_own_noise(viewer, dock, press, settle):
    channels = add_channels(viewer)
    viewer.add_image(IMAGE, name="finer", scale=(0.5, 0.5))
    viewer.layers.selection = set(channels)
    widget = dock("Denoise")
    viewer.layers.select_all()
    assert "Filters 2 layers: DAPI, GFP." in widget.targets.note.value
    assert "finer" in widget.targets.note.value.partition("Left out")[2]
    settle(widget)
    widget.strength.value = 1.5
    settle(widget)
    previews = [np.array(viewer.layers[f"{each.name} preview"].data) for each in channels]
    results = press(widget)
    for channel, preview, result in zip(channels, previews, results, strict=True):
        same(result.data, morph.denoise(channel.data, strength=1.5))
        same(result.data, preview)
        assert result.colormap == channel.colormap and not channel.visible
    assert set(viewer.layers.selection) == set(results)
    assert dock("Subtract background").layers() == results[::-1]


def test_long_names_can_be_told_apart(viewer, dock, press):
    stem = "2024-03-01_experiment_12_well_B04_stack3d_spots"
    viewer.layers.selection = set(add_channels(viewer, [f"{stem} DAPI", f"{stem} GFP"]))
    widget, shown = dock("Basic morphology"), set()
    press(widget)
    for layer in widget.layer.choices:
        widget.layer.value = layer
        shown.add(shown_name(widget.layer.native, 130))
    assert len(shown) == 4 and {"…DAPI", "…GFP"} < shown
    assert {each.split()[0] for each in shown if each.endswith("opening")} == {"DAPI", "GFP"}


@pytest.mark.parametrize(
    ("raw", "starts"),
    [
        (["stack3d_spots DAPI", "stack3d_spots GFP"], ["DAPI stack3d_spots", "GFP stack3d_spots"]),
        (["plate_0501_D03_w1", "plate_0501_D03_w2"], ["w1 plate_0501_D03", "w2 plate_0501_D03"]),
        (["DAPI", "GFP"], ["DAPI", "GFP"]),
        (["nuclei_noisy_raw", "nuclei_noisy_raw_2"], ["nuclei_noisy_raw", "nuclei_noisy_raw_2"]),
    ],
)
def test_the_channel_stays_in_sight_after_two_steps(viewer, dock, press, raw, starts):
    viewer.layers.selection = set(add_channels(viewer, raw))
    press(dock("Basic morphology"))
    widget = dock("Remove hot pixels")
    results = sorted(press(widget), key=viewer.layers.index)
    assert [x.name for x in results] == [f"{x} opening remove hot pixels" for x in starts]
    for result in results:
        widget.layer.value = result
        assert shown_name(widget.layer.native, 130).startswith(result.name[:4])


@pytest.mark.parametrize(
    "name", ["Remove hot pixels", "Basic morphology", "Connected filter", "Soft and fuzzy filter"]
)
def test_limits_suit_the_result_of_removing_an_outlier(viewer, dock, press, settle, name):
    image = np.random.default_rng(0).normal(200, 5, (48, 48)).astype("u2") + IMAGE[0] // 50
    image[20, 20] = 60_000
    source = viewer.add_image(image, contrast_limits=(0, 60_000))
    widget = dock(name)
    widget.preview.button.native.click()
    assert 200 < settle(widget).contrast_limits[1] < 240, widget.status.value
    assert 200 < press(widget)[0].contrast_limits[1] < 240
    source.contrast_limits = (150, 400)
    assert press(widget)[0].contrast_limits == [150, 400]


def test_settings_of_one_layers_intensities_do_not_pass_to_the_next(viewer, dock, press, settle):
    bright = viewer.add_image(samples.blobs(96).astype("u2") * 200)
    objects, connected = dock("Find objects"), dock("Connected filter")
    objects.choose_filter("find_objects")
    with objects.quietly(), connected.quietly():
        objects.level.value = 20000
        connected.controls["height"].value = 5000
    viewer.add_image((bright.data // 200).astype("u1"))
    assert connected.controls["height"].value == 20 and press(objects)[0].data.any()


def test_a_mask_does_not_change_the_sequence_for_the_next_image(viewer, dock):
    viewer.add_labels((IMAGE > 250).astype("u1"))
    widget = dock("Adaptive filter")
    assert widget.sequence.value != "balanced"
    viewer.add_image(IMAGE)
    assert widget.sequence.value == "balanced"


def test_the_status_is_true_while_a_movie_plays(viewer, dock, settle, qtbot, monkeypatch):
    movie = random_image((6, 30, 30)) // np.arange(1, 7, dtype="u2")[:, None, None]
    source = viewer.add_image(movie, axis_labels=tuple("tyx"))
    widget = dock("Basic morphology")
    widget.radius.slider.value = 3
    preview = settle(widget)
    earlier, limits = np.array(preview.data), preview.contrast_limits

    may_go_on, filter_slice = threading.Event(), form.preview
    monkeypatch.setattr(form, "preview", lambda *given: may_go_on.wait(60) and filter_slice(*given))
    for frame in (3, 4, 5):
        viewer.dims.set_current_step(0, frame)
        qtbot.wait(10)
        assert showing(viewer) == [preview] and "earlier slice" in widget.status.value
        assert preview.translate[0] == frame
        same(preview.data, earlier)
    may_go_on.set()
    same(settle(widget).data[0], morph.opening(movie[5], 3))
    assert widget.status.value == "Preview." and preview.contrast_limits == limits

    source.visible = True
    assert showing(viewer) == [source] and widget.status.value == "Preview hidden."
    preview.visible = True
    preview.visible = False
    widget.preview.stop()
    assert showing(viewer) == [source]


def test_automatic_values_are_those_of_the_channel_not_of_the_frame(viewer, dock, settle):
    movie = np.arange(10, dtype="u2").reshape(5, 2, 1, 1) * np.ones((20, 20), "u2")
    viewer.add_image(movie, axis_labels=tuple("tcyx"))
    widget, found = dock("Basic morphology"), []
    for place in [(0, 0), (4, 0), (4, 1), (1, 1)]:
        viewer.dims.set_current_step((0, 1), place)
        widget.measure(np.max, found.append)
        settle(widget)
    assert found == [4, 5]


def test_a_result_is_replaced_in_place_or_by_another_kind_of_layer(viewer, dock, press):
    source = viewer.add_image(IMAGE)
    widget = dock("Basic morphology")
    (result,) = press(widget)
    assert widget.history.replace(result, LayerData(IMAGE + 1, {}, "image")) is result
    same(result.data, IMAGE + 1)
    labels = widget.history.replace(result, LayerData(IMAGE % 2, {"name": "mask"}, "labels"))
    assert showing(viewer) == [source, labels] and widget.history.last == [labels]
