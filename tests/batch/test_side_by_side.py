"""Small files run side by side, and nothing but the time shows it."""

import math
import os
import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_adaptive_morph as morph
from napari_adaptive_morph import io
from napari_adaptive_morph.batch import Search, _side_by_side
from napari_adaptive_morph.batch._loading import Loader
from napari_adaptive_morph.core.progress import checkpoint
from napari_adaptive_morph.recipes import _signatures

pytestmark = pytest.mark.filterwarnings("ignore::napari_adaptive_morph.Notice")
RECIPE = io.Recipe([io.Step("white_tophat", {"radius": 2})])
NOISE = np.random.default_rng(0).integers(0, 200, (12, 20, 30), "u1")


@pytest.fixture
def inputs(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for number, plane in enumerate(NOISE):
        tifffile.imwrite(folder / f"{number:02}.tif", plane)
    return folder


def spy_on_loading(monkeypatch, spy):
    load = Loader.load

    def spied(self, task, content=None):
        spy(task)
        return load(self, task, content)

    monkeypatch.setattr(Loader, "load", spied)


def header_of(path):
    (found,) = Search(path, recursive=False).inputs
    return found.values, found.is_plain


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("steps", [RECIPE.steps, [io.Step("find_objects")]])
def test_outputs_and_reports_are_those_of_one_thread(inputs, tmp_path, steps):
    tifffile.imwrite(inputs / "03.tif", NOISE[3], resolution=(2400, 2400))
    (inputs / "05.tif").write_bytes((inputs / "05.tif").read_bytes()[:-50])
    tifffile.imwrite(inputs / "07.tif", NOISE[:5], imagej=True)
    io.write_image(inputs / "08.png", io.ImageFile(NOISE[8], "YX"))
    io.write_image(inputs / "09.ome.tif", io.ImageFile(NOISE[9], "YX"))
    results = []
    for count in (1, 3):
        seen, output = [], tmp_path / str(count)
        target = output if steps is RECIPE.steps else output / "objects.csv"
        with morph.threads(count):
            reports = io.run_batch(io.Recipe(steps), inputs, target, on_report=seen.append)
        assert seen == reports
        told = [(each.source.name, each.status, each.message, each.notices) for each in reports]
        results.append((told, contents(output)))
    assert results[0] == results[1]
    assert [name for name, status, *_ in told if status != "done"] == ["05.tif"]
    assert [name for name, *_, notices in told if "dpi" in str(notices)] == ["03.tif"]


def test_files_overlap_but_callbacks_stay_on_the_callers_thread(inputs, tmp_path, monkeypatch):
    meeting, callers, shares = threading.Barrier(2, timeout=20), set(), []
    spy_on_loading(monkeypatch, lambda task: task.target.stem in ("01", "02") and meeting.wait())

    def note(share):
        callers.add(threading.current_thread())
        shares.extend([share] if isinstance(share, float) else [])

    with morph.threads(2), morph.progress(note):
        reports = io.run_batch(RECIPE, inputs, tmp_path / "out", on_report=note)
    assert {report.status for report in reports} == {"done"}
    assert callers == {threading.current_thread()} and 0.9 < max(shares) <= 1


def test_an_image_that_is_large_for_the_memory_runs_alone(inputs, tmp_path, monkeypatch):
    loaders = set()
    spy_on_loading(monkeypatch, lambda task: loaders.add(threading.current_thread()))
    monkeypatch.setattr(_side_by_side, "local_limit", lambda: 100 * NOISE[0].size)
    with morph.threads(2):
        io.run_batch(RECIPE, inputs, tmp_path / "out")
    assert loaders == {threading.current_thread()}


def test_ctrl_c_stops_running_files_and_leaves_only_whole_ones(inputs, tmp_path, monkeypatch):
    is_running, fsync = threading.Event(), os.fsync

    def endless(descriptor):
        while threading.current_thread() is not threading.main_thread():
            is_running.set()
            checkpoint()
        fsync(descriptor)

    def interrupt(_):
        if is_running.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", endless)
    with morph.threads(2), morph.progress(interrupt), pytest.raises(KeyboardInterrupt):
        io.run_batch(RECIPE, inputs, tmp_path / "out")
    assert list(contents(tmp_path / "out")) == ["00.tif"]
    assert not [each for each in threading.enumerate() if each.name.startswith("morph-file")]


def test_a_plain_tiff_is_read_and_parsed_once(inputs, tmp_path, monkeypatch):
    read, parsed, read_bytes, parse = [], [], Path.read_bytes, tifffile.TiffFile.__init__
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    monkeypatch.setattr(
        tifffile.TiffFile, "__init__", lambda self, file: parsed.append(file) or parse(self, file)
    )
    assert io.run_batch(RECIPE, inputs / "00.tif", tmp_path / "out.tif")[0].status == "done"
    assert read.count(inputs / "00.tif") == 1
    assert [each.getvalue() for each in parsed] == [read_bytes(inputs / "00.tif")]


def test_held_bytes_give_the_signature_of_their_file(inputs):
    path = inputs / "00.tif"
    assert _signatures.signature_of_bytes(path.read_bytes()) == _signatures.signature(path)


@pytest.mark.parametrize(
    ("shape", "options", "expected"),
    [
        ((200, 300), {}, (60_000, True)),
        ((200, 300), {"byteorder": ">", "compression": "zlib"}, (60_000, True)),
        ((200, 300, 3), {"tile": (16, 16)}, (180_000, True)),
        ((200, 300), {"ome": True}, (60_000, False)),
        ((200, 300), {"description": "<OME></OME>"}, (60_000, False)),
        (
            (16, 32, 32),
            {"volumetric": True, "tile": (16, 16, 16), "compression": "zlib"},
            (16_384, True),
        ),
        ((200, 300), {"bigtiff": True, "byteorder": ">"}, (math.inf, False)),
        ((200, 300), {"bigtiff": True}, (60_000, True)),
        ((2, 200, 300), {}, (math.inf, False)),
    ],
)
def test_the_header_tells_the_size_of_one_page(tmp_path, shape, options, expected):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros(shape, "u1"), **options)
    assert header_of(tmp_path / "a.tif") == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_a_file_with_a_cut_header_counts_as_large(tmp_path, name):
    io.write_image(path := tmp_path / name, io.ImageFile(NOISE[0], "YX"))
    whole = path.read_bytes()
    assert header_of(path)[0] >= NOISE[0].size
    for length in range(24):
        path.write_bytes(whole[:length])
        assert header_of(path) == (math.inf, False)
