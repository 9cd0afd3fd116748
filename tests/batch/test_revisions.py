"""An output from before a correction is kept, named, and made again only on request."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from reference import random_image

from napari_adaptive_morph import io
from napari_adaptive_morph.batch import schedule_batch
from napari_adaptive_morph.core.errors import Setting
from napari_adaptive_morph.filters import revisions
from napari_adaptive_morph.filters.declaration import FILTERS

STACK = random_image((4, 16, 24), "u1")
RECIPE = io.Recipe([io.Step("dilation"), io.Step("erosion")])


def correct(monkeypatch, *correction):
    added = (*revisions.CORRECTIONS, revisions.Correction(*correction))
    monkeypatch.setattr(revisions, "CORRECTIONS", added)


def told(reports):
    return {
        (each.status, *(n.cause.partition("made, ")[2] for n in each.notices)) for each in reports
    }


def test_corrections_name_real_filters():
    for correction in revisions._SINCE_FIRST_RELEASE + revisions.CORRECTIONS:
        assert set(correction.filters.split()) <= set(FILTERS)


@pytest.mark.parametrize("count", [1, 2], ids=["one image", "series"])
@pytest.mark.parametrize("name", ["b.ome.tif", "b.ome.zarr", "b.png"])
def test_each_correction_outdates_what_was_made_before_it(tmp_path, monkeypatch, name, count):
    for index in range(count):
        tifffile.imwrite(tmp_path / "a.tif", STACK[0, index:], append=True)
    arguments = RECIPE, tmp_path / "a.tif", tmp_path / name
    assert told(io.run_batch(*arguments)) == {("done",)}
    correct(monkeypatch, "opening", "another filter was wrong")
    assert told(io.run_batch(*arguments)) == {("skipped",)}
    for fault in ("it was wrong", "it was still wrong"):
        correct(monkeypatch, "erosion", fault)
        files = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        reports = io.run_batch(*arguments)
        assert told(reports) == {("skipped", f"{fault}.")}
        assert reports[0].notices[0].cures == (Setting("make it again", "overwrite", True),)
        assert all(fault in each.message for each in schedule_batch(*arguments).outlooks())
        assert files == {path: path.read_bytes() for path in files}
        assert told(io.run_batch(*arguments, overwrite=True)) == {("done",)}
        assert told(io.run_batch(*arguments)) == {("skipped",)}


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.ome.zarr"])
@pytest.mark.parametrize(
    ("depth", "given", "is_outdated"),
    [(2, {}, True), (0.5, {}, False), (2, {"footprint": "octagon"}, False)],
)
def test_the_first_releases_default_footprint(
    tmp_path, monkeypatch, name, depth, given, is_outdated
):
    image = io.ImageFile(STACK, "ZYX", {"Z": depth, "Y": 0.5, "X": 0.5}, "um")
    io.write_image(tmp_path / "a.tif", image)
    recipe = io.Recipe([io.Step("asf", {"radius": "1um", **given}, "ZYX")])
    arguments = recipe, tmp_path / "a.tif", tmp_path / name
    io.run_batch(*arguments)
    assert told(io.run_batch(*arguments)) == {("skipped",)}
    # That release wrote the same stamp, and no notes.
    monkeypatch.setattr("napari_adaptive_morph.io.tiff.reading.has_notes", lambda _: False)
    made = io.read_image(tmp_path / name)
    made = replace(made, data=np.asarray(made.data), recipe="")
    io.write_stamped(tmp_path / name, made, io.stamp_of(tmp_path / name), True, io.Encoding())
    (report,) = io.run_batch(*arguments)
    assert report.status == "skipped" and ("unequal voxels" in str(report.notices)) == is_outdated


@pytest.mark.parametrize(("release", "expected"), [("82cc6fa", False), ("d25de55", True)])
def test_the_outputs_of_the_two_releases_are_told_apart(tmp_path, release, expected):
    with zipfile.ZipFile(Path(__file__).parents[1] / "release" / f"{release}.zip") as stored:
        stored.extractall(tmp_path)
    outputs = [path for path in (tmp_path / "out").iterdir() if path.suffix != ".csv"]
    assert len(outputs) >= 6 and {io.has_recipe(path) for path in outputs} == {expected}
