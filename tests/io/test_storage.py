"""What files are beside their pixels: valid, told apart, closed, and on the disk."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
import yaozarrs
import zarr
from reference import random_image, same

from napari_adaptive_morph import io
from napari_adaptive_morph.core import atomic

PLANE = random_image((16, 24), "u1")


@pytest.mark.parametrize(("side", "labels_side"), [(2048, 512), (512, 2048), (2048, 2)])
def test_attached_labels_have_as_many_levels_as_their_image(tmp_path, side, labels_side):
    path, encoding = tmp_path / "a.ome.zarr", io.Encoding()
    io.write_image(path, io.ImageFile(np.ones((side, side), "u1"), "YX"))
    zarr.create_group(path / "labels", attributes={"ome": {"version": "0.5", "labels": ["a"]}})
    labels = io.ImageFile(np.full((labels_side, labels_side), 7, "u1"), "YX", kind="labels")
    io.write_zarr_image(path / "labels" / "a", labels, "", encoding)
    yaozarrs.validate_zarr_store(str(path))
    levels = io.read_levels(path / "labels" / "a")
    assert len(levels) == len(io.read_levels(path)) and (levels[-1][:] == 7).all()


def test_different_images_of_one_name_have_different_uuids(tmp_path):
    recipe, found = io.Recipe([io.Step("dilation")]), set()
    for number in range(2):
        (folder := tmp_path / str(number)).mkdir()
        io.write_image(folder / "a.ome.tif", io.ImageFile(PLANE // (number + 1), "YX"))
        io.run_batch(recipe, folder / "a.ome.tif", folder / "out")
    for path in tmp_path.rglob("a.ome.tif"):
        found.add(tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]["UUID"])
    assert len(found) == 4


def test_a_lazy_compressed_tiff_is_open_only_while_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_adaptive_morph.io.tiff.reading._IN_MEMORY", 0)
    stack, path = random_image((40, 16, 24)), tmp_path / "a.tif"
    tifffile.imwrite(path, stack, compression="zlib")
    pixels = io.read_image(path).data
    with ThreadPoolExecutor(4) as pool:
        same(np.array(list(pool.map(pixels.__getitem__, range(40)))), stack)
    same(np.asarray(pixels), stack)
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


@pytest.mark.parametrize("format", ["ome.tif", "tif", "png", "ome.zarr"])
def test_a_name_that_is_not_unicode(tmp_path, format):
    try:
        source = tmp_path / os.fsdecode(b"5\xb5m.tif")
        tifffile.imwrite(source, PLANE)
    except (OSError, UnicodeError):
        pytest.skip("This file system allows no such name.")
    recipe = io.Recipe([io.Step("opening", {"radius": 0})])
    (report,) = io.run_batch(recipe, source, tmp_path / "out", format=format)
    assert (report.status, report.message) == ("done", "")
    same(np.asarray(io.read_image(report.target).data), PLANE)


def test_all_of_a_zarr_is_on_the_disk_before_it_gets_its_name(tmp_path, monkeypatch):
    synced, before_the_move, move = set(), set(), atomic.move
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(
        atomic, "move", lambda *paths: (before_the_move.update(synced), move(*paths))
    )
    io.write_image(path := tmp_path / "a.zarr", io.ImageFile(random_image((2, 600, 600)), "ZYX"))
    parts = [each for each in path.rglob("*") if each.is_file() or os.name == "posix"]
    assert len(parts) > 4 and {each.stat().st_ino for each in parts} <= before_the_move


def test_a_folder_is_listed_by_name_and_number(tmp_path):
    for name in ("t10.tif", "t2.tif", "t02.tif", ".hidden.tif", "Thumbs.db", "a.txt"):
        Path(tmp_path, name).touch()
    names = [entry.name for entry in io.entries_of(tmp_path)]
    assert names == ["a.txt", "t02.tif", "t2.tif", "t10.tif"]
