"""The levels of OME-Zarr outputs, their files, and what viewers are told."""

import itertools
import math
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import zarr
from distributed import Client
from reference import DTYPES, random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.execution.plan import Plan
from napari_adaptive_morph.core.zarr_folders import ome_attributes
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, run_batch, write_image
from napari_adaptive_morph.io.storing import pyramid as _pyramid
from napari_adaptive_morph.io.storing import windows as _store
from napari_adaptive_morph.io.zarr import writing as _zarr_writing


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _small_levels(monkeypatch):
    monkeypatch.setattr(_pyramid, "_COARSEST_SIDE", 6)


def levels_of(path):
    (pyramid,) = ome_attributes(Path(path))["multiscales"]
    return [zarr.open(f"{path}/{level['path']}", mode="r") for level in pyramid["datasets"]]


def slow_means(plane):
    """The mean of each 2 × 2 pixels that exist and are not NaN. Integers round a half upwards."""
    result = np.empty([-(-n // 2) for n in plane.shape], plane.dtype)
    for y, x in np.ndindex(result.shape):
        group = plane[2 * y : 2 * y + 2, 2 * x : 2 * x + 2].ravel().tolist()
        present = [Fraction(value) for value in group if not math.isnan(value)]
        mean = sum(present) / len(present) if present else math.nan
        result[y, x] = float(mean) if plane.dtype.kind == "f" else math.floor(mean + Fraction(1, 2))
    return result


@pytest.mark.usefixtures("_small_levels")
@pytest.mark.parametrize("dtype", [each for each in DTYPES if np.dtype(each).kind != "b"])
def test_intensities_are_averaged_without_overflow(dtype):
    data = random_image((13, 11), dtype)
    limits = np.finfo(dtype) if data.dtype.kind == "f" else np.iinfo(dtype)
    data[:4, :4], data[4:8, :4] = limits.max, limits.min
    if data.dtype.kind == "f":
        data[10:, 3:6] = np.nan
    write_image("a.zarr", ImageFile(data, "YX"))
    levels = [level[...] for level in levels_of("a.zarr")]
    assert [level.shape for level in levels] == [(13, 11), (7, 6), (4, 3)]
    for finer, coarser in itertools.pairwise(levels):
        if data.dtype.kind == "f":
            np.testing.assert_allclose(coarser, slow_means(finer), rtol=1e-3, atol=1e-4)
        else:
            same(coarser, slow_means(finer))


@pytest.mark.usefixtures("_small_levels")
@pytest.mark.parametrize(
    ("dtype", "fields"),
    [
        ("u2", {"kind": "labels"}),
        ("u1", {"kind": "mask"}),
        ("?", {}),
        ("u1", {"palette": np.zeros((3, 256), "u2")}),
    ],
)
def test_labels_get_no_new_values(dtype, fields):
    data = random_image((2, 13, 11), dtype)
    write_image("a.zarr", ImageFile(data, "ZYX", **fields))
    assert np.array_equal(levels_of("a.zarr")[2], data[:, ::4, ::4])
    assert ("image-label" in ome_attributes(Path("a.zarr"))) == (fields.get("kind") == "labels")


@pytest.mark.usefixtures("_small_levels")
@pytest.mark.parametrize("kind", ["intensity", "labels"])
def test_every_level_lies_over_the_first(kind):
    """Each pixel holds its own place along X, and so must those of the coarser levels."""
    places = np.broadcast_to(100 + 4 * np.arange(24, dtype="u2"), (3, 8, 24))
    spacing, origin = {"Z": 2, "Y": 1, "X": 4}, {"Z": 7, "X": 100}
    image = ImageFile(places, "ZYX", spacing, "um", origin=origin, kind=kind, position={"X": 9})
    write_image("a.zarr", image)
    datasets = ome_attributes(Path("a.zarr"))["multiscales"][0]["datasets"]
    assert len(datasets) == 3
    for level, dataset in zip(levels_of("a.zarr"), datasets, strict=True):
        scale, shift = (each[each["type"]] for each in dataset["coordinateTransformations"])
        assert np.array_equal(level[0, 0], shift[2] + scale[2] * np.arange(level.shape[2]))
        assert (scale[0], shift[0], level.shape[0]) == (2, 7, 3)


@pytest.mark.usefixtures("_small_levels")
@pytest.mark.parametrize("most_files", [4, 1000])
@pytest.mark.parametrize(
    ("chunk", "window"),
    [((7, 9), (7, 7)), ((5, 6), (20, 24)), ((5, 6), (15, 12)), ((9, 8), (40, 31))],
)
def test_each_file_is_written_once_whatever_the_windows(monkeypatch, most_files, chunk, window):
    image = ImageFile(random_image((40, 31)), "XY")
    write_image("whole.zarr", image)
    monkeypatch.setattr(_zarr_writing, "_MOST_FILES", most_files)
    monkeypatch.setattr(_store, "chunk_of", lambda image: chunk)
    monkeypatch.setattr(_store, "window_size", lambda image: window)
    monkeypatch.setattr(_store, "_WINDOW_BYTES", 200)
    written = []

    async def counted(store, key, value, real=zarr.storage.LocalStore.set):
        written.append(key)
        await real(store, key, value)

    monkeypatch.setattr(zarr.storage.LocalStore, "set", counted)
    write_image("a.zarr", image)
    assert set(Counter(key for key in written if "/c/" in key).values()) == {1}
    assert (levels_of("a.zarr")[0].shards is not None) == (most_files == 4 and window != (7, 7))
    for level, expected in zip(levels_of("a.zarr"), levels_of("whole.zarr"), strict=True):
        same(level[...], expected[...])


@pytest.mark.usefixtures("_small_levels")
@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.slow
def test_a_cluster_writes_the_same_bytes(monkeypatch, cluster, version):
    write_image("in.zarr", ImageFile(random_image((40, 45)), "YX"))
    monkeypatch.setattr(Plan, "chunks", (8, 8))
    monkeypatch.setattr(_store, "window_size", lambda image: (16, 32))
    monkeypatch.setattr(_zarr_writing, "_MOST_FILES", 10)
    recipe, contents = Recipe([Step("erosion", {})]), []
    with Client(cluster, set_as_default=False) as client:
        for name, on in (("near.zarr", None), ("far.zarr", client)):
            (report,) = run_batch(recipe, "in.zarr", name, zarr_version=version, client=on)
            assert report.status == "done"
            files = filter(Path.is_file, Path(name).rglob("*"))
            contents.append({file.relative_to(name): file.read_bytes() for file in files})
    assert contents[0] == contents[1] and len(levels_of("far.zarr")) == 4


@pytest.mark.usefixtures("_small_levels")
def test_progress_never_goes_back(monkeypatch):
    monkeypatch.setattr(_store, "chunk_of", lambda image: (8, 8))
    monkeypatch.setattr(_store, "window_size", lambda image: (8, 16))
    for name in ("a.zarr", "a.tif"):
        shares = []
        with morph.progress(shares.append):
            write_image(name, ImageFile(random_image((20, 20)), "YX"), compression="zlib")
        assert shares == sorted(shares) and 0.5 <= shares[-1] <= 1


def test_a_shard_is_bounded_and_divides_a_window():
    shape, chunk, window = (500, 2, 3000, 2048), (1, 1, 512, 1024), (24, 1, 3000, 2048)
    assert _zarr_writing._shard(shape, chunk, window, 2) == (2, 1, 3072, 2048)
    assert _zarr_writing._shard((50, *shape[1:]), chunk, window, 2) is None


@pytest.mark.usefixtures("_small_levels")
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_pyramid_of_labels_is_one_image_to_overwrite(monkeypatch, version):
    monkeypatch.setattr(_zarr_writing, "_MOST_FILES", 1)
    for seed in range(2):
        image = ImageFile(random_image((2, 9, 9)) + seed, "TYX", kind="labels")
        write_image("a.zarr", image, overwrite=True, zarr_version=version)
    same(read_image("a.zarr").data[...], image.data)


def test_the_contrast_suits_each_channel():
    data = np.zeros((4, 100, 100), "u2")
    data[0], data[2, 5, 5], data[3] = 300 + np.arange(100), 9, 7
    data[0, 0, 0] = 65535
    write_image("a.zarr", ImageFile(data, "CYX"))
    windows = [each["window"] for each in ome_attributes(Path("a.zarr"))["omero"]["channels"]]
    assert [(w["start"], w["end"]) for w in windows] == [(300, 399), (0, 1), (0, 9), (0, 7)]
