"""Datasets of several images, and pyramids, in TIFF."""

import pickle
import shutil

import numpy as np
import psutil
import pytest
import tifffile
from reference import random_image, same

from napari_adaptive_morph.io import (
    layout_of,
    list_series,
    read_image,
    read_levels,
    representative_of,
)
from napari_adaptive_morph.io.tiff import reading as _tiff

STACK = random_image((6, 32, 48))


def write_series(path, arrays, ome=False, **options):
    with tifffile.TiffWriter(path, ome=ome) as writer:
        for array in arrays:
            writer.write(array, **options)
    return path


@pytest.fixture(params=["in memory", "lazy"])
def _either_way(request, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(_tiff, "_IN_MEMORY", 0)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("options", [{}, {"ome": True}, {"metadata": None}])
def test_every_series_is_read(tmp_path, options, compression):
    # The second is half the size of the first, but no level of it.
    arrays = [STACK[0], STACK[1, ::2, ::2], STACK[:5, :7]]
    path = write_series(tmp_path / "a.tif", arrays, compression=compression, **options)
    names = list_series(path)
    assert len(set(names)) == 3 and layout_of(path) == "series"
    for index, name in enumerate(names):
        image = pickle.loads(pickle.dumps(read_image(path, series=name)))
        same(np.asarray(image.data), arrays[index])
        same(np.asarray(read_image(path, series=index).data), arrays[index])
        assert image.name == name


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_appended_frames_are_one_stack(tmp_path, compression):
    path = tmp_path / "a.tif"
    for frame in STACK:
        tifffile.imwrite(path, frame, append=True, compression=compression)
    assert layout_of(path) == "image" and read_image(path).axes == "QYX"
    same(np.asarray(read_image(path).data), STACK)
    with tifffile.TiffFile(path) as file:
        end = file.pages[4].offset
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(ValueError, match="cut short"):
        read_image(path)


@pytest.mark.parametrize(
    "options", [{"ome": True}, {"software": "napari-adaptive-morph"}, {"metadata": {"name": "a"}}]
)
def test_series_of_one_shape_that_are_meant_as_series(tmp_path, options):
    path = write_series(tmp_path / "a.tif", STACK[:3], **options)
    assert len(set(list_series(path))) == 3
    same(read_image(path, series=2).data, STACK[2])


def test_a_thumbnail_is_no_series(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(STACK[0])
        writer.write(np.ones((5, 7, 3), "u1"), subfiletype=1)
    assert list_series(tmp_path / "a.tif") == ["0"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_asking_for_a_series(tmp_path):
    path = write_series(tmp_path / "a.tif", [STACK[0], STACK[1, :5]])
    same(read_image(path, series=0).data, STACK[0])
    with pytest.warns(UserWarning, match="holds 2 images.*give series=1"):
        read_image(path)
    for series in (2, -1, "other"):
        with pytest.raises(ValueError, match=r"has no series.*0 to 1"):
            read_image(path, series=series)
    with pytest.raises(TypeError, match="index or a name"):
        read_image(path, series=1.0)


def test_a_damaged_series_leaves_the_others_readable(tmp_path):
    path = write_series(tmp_path / "a.tif", [STACK, STACK[:5]], ome=True, metadata={"axes": "ZYX"})
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace('SizeZ="6"', 'SizeZ="9"'))
    with pytest.raises(ValueError, match="damaged"):
        read_image(path, series=0)
    same(read_image(path, series=1).data, STACK[:5])


@pytest.mark.parametrize("ome", [False, True])
def test_many_series_are_listed_once_and_anew_after_a_change(tmp_path, monkeypatch, ome):
    arrays = [np.full((5, 5 + n), n, "u1") for n in range(20)]
    path, opened = write_series(tmp_path / "a.tif", arrays, ome), []
    start = tifffile.TiffFile.__init__
    monkeypatch.setattr(
        tifffile.TiffFile, "__init__", lambda *a, **k: opened.append(1) or start(*a, **k)
    )
    for name, array in zip(list_series(path), arrays, strict=True):
        same(read_image(path, series=name).data, array)
    assert len(opened) == 2
    assert str(path) not in [file.path for file in psutil.Process().open_files()]
    write_series(path, arrays[1:], ome)
    same(read_image(path, series=0).data, arrays[1])


@pytest.mark.parametrize("ome", [False, True])
@pytest.mark.parametrize("options", [{}, {"tile": (16, 16), "compression": "zlib"}])
def test_the_levels_of_a_pyramid(tmp_path, ome, options):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=ome) as writer:
        writer.write(STACK, subifds=1, metadata={"axes": "ZYX"}, **options)
        writer.write(STACK[:, ::2, ::2], subfiletype=1, **options, metadata=None)
    fine, coarse = read_levels(tmp_path / "a.tif")
    assert not isinstance(fine, np.ndarray) and len(list_series(tmp_path / "a.tif")) == 1
    same(np.asarray(fine), STACK)
    same(np.asarray(coarse), STACK[:, ::2, ::2])


@pytest.mark.parametrize(
    ("name", "head"),
    [("ome_master", "multifile-Z1.ome.tiff"), ("ome_companion", "multifile.companion.ome")],
)
def test_a_set_is_one_input_from_its_folder_or_any_member(data, tmp_path, name, head):
    folder = shutil.copytree(data / "collections" / name, tmp_path / name)
    folder.chmod(0o755)
    planes = [tifffile.imread(path, key=0) for path in sorted(folder.glob("*.tiff"))]
    for path in (folder, *folder.iterdir()):
        assert representative_of(path) == folder / head
        assert np.array_equal(read_image(path).data, planes) and list_series(path) == ["multifile"]
    tifffile.imwrite(folder / "other.tif", STACK)
    with pytest.raises(ValueError, match="just one multi-file"):
        read_image(folder)
