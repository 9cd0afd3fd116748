import gc
from types import SimpleNamespace

import pytest

from napari_adaptive_morph.widgets.controls import dialogs
from napari_adaptive_morph.widgets.showing.history import ROLES


@pytest.fixture
def viewer(make_napari_viewer):
    # napari collects garbage whenever a layer is removed. Let it search only this test's objects.
    gc.collect()
    gc.freeze()
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    return viewer


@pytest.fixture
def undrawn(viewer, monkeypatch):
    """For tests of many layers, whose time would go on drawing in software and on collecting."""
    viewer.window._qt_viewer.canvas.native.hide()
    viewer.window._qt_window.setUpdatesEnabled(False)
    monkeypatch.setattr("napari._vispy.canvas.gc", SimpleNamespace(collect=lambda: gc.collect(1)))


@pytest.fixture
def dock(viewer, npe2pm):
    """Open a widget through napari's plugin API, which hands it a proxy of the viewer."""
    import npe2

    manifest = npe2.PluginManifest.from_distribution("napari-adaptive-morph")
    if manifest.name not in npe2pm:
        npe2pm.register(manifest)

    def dock(name):
        from_menu = viewer.window.dock_widgets.get(f"{name} ({manifest.display_name})")
        return from_menu or viewer.window.add_plugin_dock_widget(manifest.name, name)[1]

    return dock


@pytest.fixture
def settle(qtbot):
    """Wait for a widget's work, and return its preview."""

    def settle(widget):
        qtbot.wait(10)
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
        return widget.preview.shown.layer

    return settle


@pytest.fixture
def press(viewer, qtbot):
    """Click a button, wait for the work, and return the new layers."""

    def press(widget, button=None):
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
        before = [layer for layer in viewer.layers if layer not in ROLES]
        (button or widget.apply_button).native.click()
        qtbot.waitUntil(lambda: not widget.busy, timeout=120_000)
        return [layer for layer in viewer.layers if layer not in before and layer not in ROLES]

    return press


@pytest.fixture(autouse=True)
def no_question(monkeypatch):
    """A question that a test does not expect would wait for ever."""
    monkeypatch.setattr(dialogs, "_ask", lambda _, question, *__: pytest.fail(question))
