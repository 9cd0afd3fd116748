"""A batch replaces only what it may, knows what is finished, and leaves nothing behind."""

import asyncio
import errno
import hashlib
import os
import pickle
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from ome_sets import make_set
from reference import random_image, same
from zarr.storage import LocalStore

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, run_batch, write_image

IMAGE = random_image((30, 32)) % 300
PLANE = ImageFile(IMAGE, "YX")
EROSION = Recipe([Step("erosion")])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("in.tif", PLANE)
    return tmp_path


def run(line):
    return main(line.split())


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def make_plate(version):
    def group(path, notes):
        notes = notes if version == "0.4" else {"ome": notes}
        zarr.create_group(path, zarr_format=2 if version == "0.4" else 3, attributes=notes)

    group("plate.zarr", {"plate": {"wells": [{"path": "A/1"}]}})
    group("plate.zarr/A", {})
    group("plate.zarr/A/1", {"well": {"images": [{"path": "0"}]}})
    write_image("field.zarr", PLANE, zarr_version=version)
    Path("field.zarr").rename("plate.zarr/A/1/0")


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("part", ["", "/", "/A/1/0", "/A/1/0/", "/A/1/0/0/new.tif", "/A/new"])
def test_no_output_harms_a_plate(version, part, capsys):
    make_plate(version)
    before = contents()
    assert run(f"erosion in.tif -o plate.zarr{part} --overwrite") != 0
    assert "Choose a" in capsys.readouterr().err
    assert contents() == before


def test_no_writer_replaces_more_than_one_image():
    make_plate("0.5")
    make_set()
    write_image("one.zarr", PLANE)
    write_image("noted.zarr", PLANE)
    Path("noted.zarr/notes.txt").write_text("mine")
    before = contents()
    for name in ("plate.zarr", "plate.zarr/A/1/0", "noted.zarr", "z1.ome.tif"):
        with pytest.raises(FileExistsError, match="will not be"):
            write_image(name, PLANE, overwrite=True)
    for saved in (EROSION, morph.skeleton(IMAGE > 9)):
        for name in ("one.zarr", "one.zarr/zarr.json"):
            with pytest.raises(FileExistsError, match="will not be"):
                saved.save(name, overwrite=True)
    assert contents() == before
    assert run("erosion in.tif -o one.zarr --overwrite") == 0
    same(read_image("one.zarr").data[...], morph.erosion(IMAGE))


def test_a_trailing_slash_means_a_folder(capsys):
    assert run("erosion in.tif -o results.v2") == 2
    assert "add a slash: results.v2/" in capsys.readouterr().err
    for name in ("results.v2", "results.zarr"):
        assert run(f"erosion in.tif -o {name}/") == 0
        same(tifffile.imread(f"{name}/in.tif"), morph.erosion(IMAGE))


@pytest.mark.parametrize(
    "line", ["erosion z0.ome.tif", "variant-erosion in.tif --radii z0.ome.tif"]
)
def test_no_member_of_an_input_is_replaced(line, capsys):
    make_set()
    before = contents()
    assert run(f"{line} -o z1.ome.tif --overwrite") == 2
    assert "would change an input" in capsys.readouterr().err and contents() == before


@pytest.mark.parametrize(
    "line", ["erosion z0.ome.tif", "variant-erosion stack.tif --radii z0.ome.tif"]
)
def test_an_output_is_stale_once_any_member_has_changed(line, capsys):
    write_image("stack.tif", ImageFile(np.stack([IMAGE, IMAGE]), "ZYX"))
    make_set((1, 2))
    assert run(f"{line} -o out.tif") == run(f"{line} -o out.tif") == 0
    make_set((1, 3))
    assert run(f"{line} -o out.tif") == 1
    assert "not made from this input" in capsys.readouterr().err


def refuse_renames(monkeypatch, count):
    """Refuse to give a result its name, as Windows does while a file is open."""
    refusals = iter(range(count))

    def move(source, target, real=os.replace):
        if Path(source).name.startswith(".partial") and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "rename", move)
    monkeypatch.setattr(os, "replace", move)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_a_refused_rename_is_tried_again(name, monkeypatch):
    write_image(name, PLANE)
    refuse_renames(monkeypatch, 2)
    assert run(f"erosion in.tif -o {name} --overwrite") == 0
    same(read_image(name).data[...], morph.erosion(IMAGE))
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_the_old_output_stays_if_the_rename_is_always_refused(name, monkeypatch, capsys):
    write_image(name, PLANE)
    before = contents()
    refuse_renames(monkeypatch, 1000)
    assert run(f"erosion in.tif -o {name} --overwrite") == 1
    assert "The old one is kept" in capsys.readouterr().err and contents() == before


def test_an_output_that_a_killed_run_had_set_aside_comes_back(monkeypatch):
    from napari_adaptive_morph.core.atomic import _hidden_name

    assert run("erosion in.tif -o my-out.zarr") == 0
    before = contents()
    Path("my-out.zarr").rename(f"{_hidden_name('replaced')}-my-out.zarr")
    monkeypatch.setattr("psutil.pid_exists", lambda pid: False)
    assert run_batch(EROSION, "in.tif", "my-out.zarr")[0].status == "skipped"
    assert contents() == before


def test_a_drive_without_file_numbers_works_and_keeps_its_inputs(monkeypatch, capsys):
    def stat(path, real=os.stat, **options):
        mode, _, *rest = real(path, **options)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(os, "stat", stat)
    assert run("erosion in.tif -o out/") == 0
    same(tifffile.imread("out/in.tif"), morph.erosion(IMAGE))
    assert run("erosion in.tif -o out/../in.tif --overwrite") == 2
    assert "would change an input" in capsys.readouterr().err


@pytest.mark.parametrize("litter", [".DS_Store", "0/Thumbs.db", "0/._zarr.json"])
def test_litter_in_a_zarr_input_or_map_changes_nothing(litter):
    write_image("in.zarr", ImageFile(IMAGE % 3, "YX"))
    recipe = Recipe([Step("variant_erosion", {"radii": Path("in.zarr")})])
    assert run_batch(recipe, "in.zarr", "out.tif")[0].status == "done"
    Path("in.zarr", litter).write_text("icons")
    assert run_batch(recipe, "in.zarr", "out.tif")[0].status == "skipped"


def test_a_stamp_for_which_litter_counted_is_still_known():
    write_image("in.zarr", PLANE)
    Path("in.zarr/.DS_Store").write_text("icons")
    # The first release's rule.
    files = [path.read_bytes() for path in sorted(Path("in.zarr").rglob("*")) if path.is_file()]
    parts = [repr(list(map(len, files))).encode(), *(hashlib.sha256(f).digest() for f in files)]
    EROSION.save("r.json")
    settings = Path("r.json").read_text().rstrip(), None, False
    text = f"{settings}{hashlib.sha256(b''.join(parts)).hexdigest()}"
    stamp = f"napari-adaptive-morph {hashlib.sha256(text.encode()).hexdigest()[:24]}"
    tifffile.imwrite("out.tif", morph.erosion(IMAGE), software=stamp)
    assert run_batch(EROSION, "in.zarr", "out.tif")[0].status == "skipped"
    Path("in.zarr/Thumbs.db").write_text("later")
    os.utime("in.zarr/Thumbs.db", (time.time() + 60,) * 2)
    assert run_batch(EROSION, "in.zarr", "out.tif")[0].status == "skipped"


@pytest.mark.parametrize("pattern", ["exp [2]/*.tif", "e*/a [1]*", "exp [2]/[ab] *.tif"])
def test_brackets_in_names_are_matched_as_they_stand(pattern):
    for name in ("exp [2]/a [1].tif", "exp 2/other.tif"):
        Path(name).parent.mkdir()
        Path(name).write_bytes(Path("in.tif").read_bytes())
    reports = run_batch(EROSION, pattern, "out")
    assert [(r.source, r.status) for r in reports] == [(Path("exp [2]/a [1].tif"), "done")]


@pytest.mark.parametrize("cause", ["full disk", "interrupt"])
def test_nothing_is_left_or_still_written_after_a_failure(cause, monkeypatch):
    write_image("many.tif", ImageFile(np.stack([IMAGE] * 6), "TYX"))
    before, first, writing = contents(), iter([True]), []

    async def slow_set(store, name, value, real=LocalStore.set):
        writing.append(name)
        try:
            if name.startswith("0/c/") and next(first, False):
                if cause == "full disk":
                    raise OSError(errno.ENOSPC, "No space left on device")
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            await asyncio.sleep(0.1)
            await real(store, name, value)
        finally:
            writing.remove(name)

    if cause == "interrupt" and not hasattr(signal, "pthread_kill"):
        pytest.skip("this system cannot signal a thread")
    monkeypatch.setattr(LocalStore, "set", slow_set)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status = run("erosion many.tif -o out.zarr")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert status == (1 if cause == "full disk" else 130)
    assert not writing and contents() == before


def test_a_report_keeps_its_notices_beside_its_four_fields():
    tifffile.imwrite("plain.tif", np.stack([IMAGE] * 2), photometric="minisblack")
    with pytest.warns(UserWarning, match=r"^plain\.tif: The file does not name") as caught:
        quiet, report = run_batch(EROSION, ["in.tif", "plain.tif"], "out")
    assert [str(each.message) for each in caught] == [f"plain.tif: {report.notices[0]}"]
    assert quiet.notices == () and report == (Path("plain.tif"), Path("out/plain.tif"), "done", "")
    assert pickle.loads(pickle.dumps(report._replace(message="x"))).notices == report.notices
