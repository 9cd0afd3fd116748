import threading

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox, QLineEdit
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers, metrics, samples
from napari_adaptive_morph.core import reconstruction

# For each widget, a change that a user makes with the mouse.
CHANGES = {
    "Denoise": lambda w: setattr(w.strength, "value", 1.5),
    "Remove hot pixels": lambda w: setattr(w.max_radius, "value", 2),
    "Subtract background": lambda w: setattr(w.radius.slider, "value", 4),
    "Basic morphology": lambda w: w.footprint.native.setCurrentText("disk"),
    "Alternating sequential filter": lambda w: setattr(w.radius.slider, "value", 3),
    "Adaptive filter": lambda w: w.sequence.native.setCurrentText("close-open"),
    "Residue decomposition": lambda w: w.operation.native.setCurrentText("Size map"),
    "Spatially variant filter": lambda w: w.operation.native.setCurrentText("Ramp"),
    "Soft and fuzzy filter": lambda w: setattr(w.radius.slider, "value", 2),
    "Skeleton": lambda w: (
        w.operation.native.setCurrentText("Points with radii"),
        w.footprint.native.setCurrentText("diamond"),
    ),
}
STACK = samples.cells((6, 48, 56), (4, 1, 1)) + random_image((6, 48, 56)) % 60
LAYERS = {
    "2D": lambda v, x: v.add_image(x[2], rotate=20, translate=(5, 9)),
    "RGB": lambda v, x: v.add_image(np.dstack(x[:3] % 251).astype("u1"), rgb=True),
    "3D": lambda v, x: v.add_image(x, scale=(2, 0.5, 0.5), units="um"),
    "time-lapse": lambda v, x: v.add_image(x, axis_labels=tuple("tyx")),
    "multiscale": lambda v, x: v.add_image([x[2], x[2, ::2, ::2]], multiscale=True),
    "lazy": lambda v, x: v.add_image(da.from_array(x, (1, 20, 20))),
    "labels": lambda v, x: v.add_labels((x[2] > x[2].mean()) * 3),
}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::FutureWarning", "error::DeprecationWarning:napari"),
]


def window_of(preview, source):
    """Where a preview lies."""
    corner = np.rint(source.world_to_data(preview.data_to_world((0,) * preview.ndim))).astype(int)
    return tuple(slice(c, c + n) for c, n in zip(corner, preview.data.shape, strict=False))


def under(preview, source, result):
    """The part of a result that a preview lies over."""
    return np.asarray(result[window_of(preview, source)])


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("kind", LAYERS)
def test_every_widget_on_every_kind_of_layer(viewer, dock, press, settle, kind):
    source = LAYERS[kind](viewer, STACK)
    for name, change in CHANGES.items():
        del viewer.layers[1:]
        viewer.layers.selection = {source}
        if name == "Skeleton":
            viewer.layers.clear()
            source = LAYERS[kind](viewer, (STACK > 400) * np.uint16(9))
        widget = dock(name)
        change(widget)
        preview = settle(widget)
        if name == "Denoise" and kind == "labels":
            assert preview is None and "is for grey levels" in widget.status.value
            viewer.window.remove_dock_widget(widget.native)
            continue
        if name == "Skeleton" and kind == "RGB":
            assert preview is None and not press(widget) and "Find objects" in widget.status.value
            viewer.window.remove_dock_widget(widget.native)
            continue
        assert list(viewer.layers) == [source, preview], (name, widget.status.value)
        assert viewer.layers.selection.active is source and preview.name == "preview"
        window, previewed = window_of(preview, source), np.array(preview.data)
        made = press(widget)
        assert list(viewer.layers) == [source, *made]
        assert source.visible == (name == "Skeleton")
        if name == "Skeleton":
            same(
                layers.rebuild_mask(made[0]).data > 0,
                np.asarray(source.data[0] if source.multiscale else source.data) > 0,
            )
        else:
            same(previewed, np.asarray(made[0].data[window]))
        viewer.window.remove_dock_widget(widget.native)


def test_the_newest_request_wins_and_the_sliders_are_followed(viewer, dock, settle):
    source = viewer.add_image(STACK)
    widget = dock("Alternating sequential filter")
    for radius in range(1, 9):
        widget.radius.slider.value = radius
    for frame in (4, 0):
        viewer.dims.set_current_step(0, frame)
        preview = settle(widget)
        same(preview.data[0], morph.asf(STACK[frame], 8))
        assert preview.translate[0] == frame and len(viewer.layers) == 2
    viewer.window.remove_dock_widget(widget.native)
    assert list(viewer.layers) == [source]


@pytest.mark.parametrize("multiscale", [False, True])
def test_large_images_preview_what_is_visible(viewer, dock, settle, qtbot, multiscale):
    image = random_image((1500, 1600)) % 99
    source = viewer.add_image([image, image[::2, ::2]] if multiscale else image, scale=(2, 2))
    widget = dock("Basic morphology")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (300, 300), 2
    qtbot.waitUntil(lambda: np.ptp(source.corner_pixels, axis=0).max() < 400, timeout=20_000)
    widget.radius.slider.value = 5
    assert settle(widget).data.size < 1e5
    viewer.scene.camera.center = (1000, 2000)
    qtbot.waitUntil(lambda: settle(widget).translate[1] > 1000, timeout=20_000)
    preview = settle(widget)
    same(preview.data, under(preview, source, morph.opening(image, 5)))
    assert (preview.extent.world[0] < (1000, 2000)).all() and (
        preview.extent.world[1] > (1000, 2000)
    ).all()

    other = dock("Adaptive filter")
    other.preview.button.native.click()
    assert settle(other).name == "preview (approximate)" and "approximate" in other.status.value
    assert len(viewer.layers) == 2 and not widget.preview.active


def test_holding_the_button_or_the_key_shows_the_original(viewer, dock, settle, qtbot):
    source = viewer.add_labels((STACK[2] > 400).astype("u1"))
    widget = dock("Basic morphology")
    widget.preview.button.native.click()
    preview, button = settle(widget), widget.preview.original_button.native
    canvas = viewer.window._qt_viewer.canvas.native
    for down, up, target, which in [
        (qtbot.mousePress, qtbot.mouseRelease, button, Qt.MouseButton.LeftButton),
        (qtbot.keyPress, qtbot.keyRelease, canvas, Qt.Key.Key_O),
    ]:
        down(target, which)
        assert source.visible and not preview.visible
        up(target, which)
        assert preview.visible and not source.visible
    widget.preview.button.native.click()
    widget.radius.slider.value = 4
    assert settle(widget) is None and source.visible and not viewer.keymap


def test_removing_the_source_takes_the_preview_and_its_threads(viewer, dock, settle, qtbot):
    viewer.add_image(random_image((900, 900)))
    widget = dock("Adaptive filter")
    widget.preview.button.native.click()
    settle(widget)
    widget.strength.value = 7
    viewer.layers.pop(0)
    qtbot.waitUntil(
        lambda: not any(t.name.startswith("morph-") for t in threading.enumerate()), timeout=20_000
    )
    assert settle(widget) is None and not viewer.layers


@pytest.mark.parametrize("name", ["Adaptive filter", "Spatially variant filter"])
def test_a_click_outlines_the_pixels_element(viewer, dock, settle, qtbot, name):
    image = np.pad(np.full((21, 21), 100, "u1"), 10)
    source = viewer.add_image(image, scale=(2, 2))
    widget = dock(name)
    with widget.quietly():
        widget.operation.value = "Opening" if name == "Adaptive filter" else "Intensity"
    viewer.reset_view()
    settle(widget)
    canvas = viewer.window._qt_viewer.canvas.native
    for inspecting in (False, True):
        widget.outline.switch.value = inspecting
        middle = QPoint(canvas.width() // 2, canvas.height() // 2)
        qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=middle)
        settle(widget)
        assert (widget.outline.shown.layer is not None) == inspecting
    outline = widget.outline.shown.layer
    expected = image > 0 if name == "Adaptive filter" else morph.dilation(np.pad([[True]], 20), 5)
    same(outline.data > 0, under(outline, source, expected))
    assert outline.data.sum() == expected.sum() and outline.contour == 1
    viewer.window.remove_dock_widget(widget.native)
    assert (
        list(viewer.layers) == [source]
        and widget.outline._on_mouse not in viewer.mouse_drag_callbacks
    )


@pytest.mark.parametrize("kind", ["2D", "lazy"])
def test_what_was_removed(viewer, dock, press, kind):
    source = LAYERS[kind](viewer, STACK)
    widget = dock("Alternating sequential filter")
    widget.show_removed.native.click()
    result, removed = press(widget)
    assert np.array_equal(
        np.asarray(removed.data), np.asarray(source.data).astype(int) - np.asarray(result.data)
    )
    assert removed.colormap.name == "PiYG" and sum(removed.contrast_limits) == 0
    same(np.asarray(layers.removed(source, result).data), np.asarray(removed.data))


@pytest.mark.parametrize("name", ["Alternating sequential filter", "Adaptive filter"])
def test_levels_and_their_errors(viewer, dock, press, name):
    clean, _ = viewer.open_sample("napari-adaptive-morph", "blobs")
    widget = dock(name)
    (plain,) = press(widget)
    widget.all_levels.value, widget.reference.value = True, clean
    (levels,) = press(widget)
    same(levels.data[-1], plain.data)
    curves = {line.get_label(): line.get_ydata() for line in widget.plot.axes[0].lines}
    own = curves["adaptive" if name == "Adaptive filter" else "fixed"]
    assert len(curves["fixed"]) == len(curves["adaptive"]) and own[-1] == metrics.rms(
        clean.data, plain.data
    )


def test_automatic_tolerances_are_shown_and_can_be_edited(viewer, dock, press, settle):
    (source,) = viewer.open_sample("napari-adaptive-morph", "nuclei")
    widget, automatic = dock("Adaptive filter"), morph.auto_tolerances(source.data)
    assert (
        settle(widget) is None and list(map(float, widget.tolerances.value.split(","))) == automatic
    )
    widget.strength.value = 1
    assert widget.arguments()["tolerances"] == automatic[0]
    widget.tolerances.value = "10, 20"
    same(press(widget)[0].data, morph.adaptive_asf(source.data, [10, 20]))
    widget.auto_button.native.click()
    assert widget.arguments()["tolerances"] is None


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_controls_are_few_explained_and_fit_the_dock(viewer, dock, settle, theme):
    viewer.theme = theme
    viewer.add_image(STACK, scale=(2, 0.5, 0.5), units="um", name="a long name " * 9)
    for name in CHANGES:
        widget = dock(name)
        settle(widget)
        assert widget.purpose_line.visible and widget.purpose_line.value
        assert sum(control.visible for control in widget.controls.values()) <= 5
        assert widget.scroll.verticalScrollBar().maximum() == 0
        widget.advanced_button.native.click()
        for operation in widget.operations:
            with widget.quietly():
                if operation not in widget.operation.choices:
                    widget.literal.value = True
                widget.operation.value = operation
            settle(widget)
            assert widget.scroll.widget().minimumSizeHint().width() <= 330, (name, operation)
            assert (
                widget.native.minimumSizeHint().width() <= 360
                and viewer.window._qt_window.height() <= 800
            )
        for kind in (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox, QLineEdit):
            for control in widget.scroll.widget().findChildren(kind):
                tips = [
                    control.toolTip(),
                    control.parent().toolTip(),
                    control.parent().parent().toolTip(),
                ]
                assert not control.isVisible() or any(tips), (name, control)
        viewer.window.remove_dock_widget(widget.native)


def test_the_preview_and_the_controls_follow_the_layers(viewer, dock, settle, press):
    source, radii = viewer.add_image(STACK[2]), viewer.add_labels(np.zeros(STACK.shape[1:], "u1"))
    widget = dock("Spatially variant filter")
    widget.layer.value, widget.radii.value, widget.operation.value = source, radii, "Another layer"
    settle(widget)
    radii.paint((20, 20), 3)
    source.translate, source.contrast_limits = (5, 5), (100, 700)
    preview = settle(widget)
    same(preview.data, morph.variant_opening(STACK[2], radii.data))
    assert tuple(preview.translate) == (5, 5) and preview.contrast_limits == [100, 700]

    copy = viewer.add_layer(type(preview)(preview.data, metadata=dict(preview.metadata)))
    assert widget.layer.value is copy
    widget.layer.value, source.data = source, STACK
    same(press(widget)[0].data, morph.variant_opening(STACK, radii.data, axes=(1, 2)))
    widget.space.native.setCurrentText("3D")
    source.axis_labels = tuple("abc")
    settle(widget)
    assert widget.space.current_choice == "3D" and copy in viewer.layers


def test_the_outline_follows_the_settings_above_the_preview(viewer, dock, settle):
    viewer.add_image(STACK[2])
    widget = dock("Adaptive filter")
    settle(widget)
    widget.outline.show_at((5, 5))
    settle(widget)
    widget.tolerances.value = "5000"
    settle(widget)
    assert [layer.name for layer in viewer.layers][1:] == ["preview", "element"] and viewer.layers[
        -1
    ].data.all()


def test_previews_reconstruct_with_numba_and_apply_with_the_chosen_engine(
    viewer, dock, press, settle, monkeypatch
):
    viewer.add_image(STACK[2])
    sequential, residue = dock("Alternating sequential filter"), dock("Residue decomposition")
    for widget, change in (
        (sequential, lambda: setattr(sequential.by_reconstruction, "value", True)),
        (residue, lambda: residue.select_sizes(1, 3)),
    ):
        with monkeypatch.context() as patch:
            patch.delattr(reconstruction, "_by_scikit_image")
            change()
            previewed = np.array(settle(widget).data)
            widget.engine.value = "numba"
            same(press(widget)[0].data, previewed)
        widget.engine.value = "scikit-image"
        settle(widget)
        with monkeypatch.context() as patch:
            patch.delattr(reconstruction, "_by_sweeps")
            same(press(widget)[0].data, previewed)
