import os
import subprocess
import sys
import threading
from types import ModuleType

import numba
import numpy as np
import pytest
from napari.layers import Image

import napari_adaptive_morph as morph
from napari_adaptive_morph import kernels, samples
from napari_adaptive_morph.filters.compiling.one_filter import rehearse
from napari_adaptive_morph.layers._calls import Call
from napari_adaptive_morph.layers._source import Source
from napari_adaptive_morph.widgets.work import warm_up as _warm_up

pytestmark = pytest.mark.slow


class Recorder:
    """Stands for a module of kernels, and notes the signatures that are called."""

    def __init__(self, module, called):
        self.module, self.called = module, called

    def __getattr__(self, name):
        found = getattr(self.module, name)
        if not isinstance(found, numba.core.dispatcher.Dispatcher):
            return found

        def call(*arguments):
            self.called.add((self.module.__name__, name, tuple(map(numba.typeof, arguments))))
            return found(*arguments)

        return call


@pytest.fixture
def called(monkeypatch, idle):
    """The kernels that are called, once no earlier test's widget is still warming up."""
    called = set()
    for name in set(kernels.__all__) - {"jit", "vectors"}:
        if isinstance(module := getattr(kernels, name), ModuleType):
            monkeypatch.setattr(kernels, name, Recorder(module, called))
    return called


@pytest.fixture
def idle(qtbot, monkeypatch):
    def wait():
        qtbot.waitUntil(
            lambda: all(each.name != "morph-warm-up" for each in threading.enumerate()),
            timeout=120_000,
        )

    wait()
    monkeypatch.setattr(_warm_up, "_SEEN", set())
    return wait


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (morph.denoise, {}),
        (morph.remove_grains, {"max_radius": 1, "method": "median"}),
        (morph.subtract_background, {"radius": 25}),
        (morph.find_objects, {}),
        (morph.area_opening, {"area": 20}),
        (morph.adaptive_asf, {}),
    ],
)
def test_a_rehearsal_reaches_the_kernels_of_a_large_image(called, function, arguments):
    rehearse(function, arguments, "u2", 2)
    rehearsed = called.copy()
    image = samples.cells((740, 740)).astype("u2")
    image[99, 99] = 60_000
    function(image, **arguments)
    assert rehearsed and called == rehearsed


def test_opening_a_widget_compiles_for_its_preview(viewer, dock, idle, called, settle):
    viewer.add_image(samples.cells((200, 200)))
    widget = dock("Subtract background")
    idle()
    rehearsed = called.copy()
    widget.radius.value = 12
    assert settle(widget) is not None, widget.status.value
    assert rehearsed and called == rehearsed


def test_each_signature_runs_once_and_errors_stay_quiet(idle, monkeypatch):
    runs = []
    monkeypatch.setattr(_warm_up, "rehearse", lambda *given: runs.append(given[2]) or 1 / 0)
    for dtype, radius in [("u1", 1), ("u1", 2), ("u2", 2)]:
        source = Source.of(Image(np.eye(8, dtype=dtype)))
        _warm_up.warm_up(Call.on(source, morph.opening, {"radius": radius}), source)
    idle()
    assert runs == ["u1", "u2"] and not _warm_up.is_warming_up()


def test_only_a_compile_that_holds_work_up_is_reported():
    said = []
    with kernels.on_compile(said.append):
        with kernels.in_background(lambda: None):
            numba.njit(lambda: 1)()
        assert not any(said)
        numba.njit(lambda: 2)()
    assert any(said) and not said[-1]


EXIT = """
import threading, numpy as np
from numba.core import event
from napari.layers import Image
from napari_adaptive_morph import denoise
from napari_adaptive_morph.widgets.work.warm_up import Call, Source, is_warming_up, warm_up

started = threading.Event()
class Started(event.Listener):
    def on_start(self, _): started.set()
    def on_end(self, _): pass
source = Source.of(Image(np.eye(8, dtype="u2")))
event.register("numba:run_pass", Started())
warm_up(Call.on(source, denoise, {}), source)
assert started.wait(60) and is_warming_up()
"""


def test_the_interpreter_ends_cleanly_in_the_middle_of_a_compile(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ended = subprocess.run(
        [sys.executable, "-c", EXIT], env=environment, capture_output=True, text=True, check=False
    )
    assert (ended.returncode, ended.stderr) == (0, "")
    assert not list(tmp_path.rglob("spectra*.nbi"))
