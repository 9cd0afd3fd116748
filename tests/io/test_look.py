"""Outputs look like their inputs. Pillow says how an input looks."""

import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from reference import random_image, same

from napari_adaptive_morph.io import read_image, write_image
from napari_adaptive_morph.io.tiff import reading as _tiff

RGB = random_image((20, 30, 3), "u1")


@pytest.fixture(params=["in memory", "lazy"])
def _either_way(request, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(_tiff, "_IN_MEMORY", 0)


def copied(path, words):
    with pytest.warns(UserWarning, match=words):
        image = read_image(path)
    write_image(path.with_name("copy.tif"), pickle.loads(pickle.dumps(image)))
    with Image.open(path.with_name("copy.tif")) as copy:
        return np.asarray(copy)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("mode", ["CMYK", "YCbCr"])
def test_colours_keep_their_look(tmp_path, mode):
    picture = Image.frombytes(mode, (30, 20), random_image((20, 30, 4), "u1").tobytes())
    picture.save(tmp_path / "a.tif")
    expected = np.asarray(picture.convert("RGB"), int)
    assert np.abs(copied(tmp_path / "a.tif", mode) - expected).max() <= 1


@pytest.mark.usefixtures("_either_way")
def test_inks_in_separate_planes(tmp_path):
    red = np.broadcast_to(np.uint8([0, 255, 255, 0])[:, None, None], (4, 5, 6))
    tifffile.imwrite(tmp_path / "a.tif", red, photometric="separated", planarconfig="separate")
    assert (copied(tmp_path / "a.tif", "CMYK") == [255, 0, 0]).all()


def test_cielab_red_stays_red(tmp_path):
    red = np.broadcast_to(np.uint8([136, 80, 67]), (5, 6, 3))
    tifffile.imwrite(tmp_path / "a.tif", red, photometric="cielab")
    assert np.allclose(copied(tmp_path / "a.tif", "CIELAB"), [255, 0, 0], atol=4)


def test_jpeg_is_not_converted_twice(tmp_path):
    red = np.broadcast_to(np.uint8([255, 0, 0]), (16, 16, 3))
    tifffile.imwrite(tmp_path / "a.tif", red, compression="jpeg")
    assert np.allclose(read_image(tmp_path / "a.tif").data, red, atol=2)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_an_image_comes_out_upright(tmp_path, name, orientation):
    picture = Image.fromarray(RGB)
    picture.getexif()[274] = orientation
    picture.save(tmp_path / name, exif=picture.getexif())
    same(copied(tmp_path / name, "Orientation"), np.asarray(ImageOps.exif_transpose(picture)))


def test_pixel_sizes_turn_with_the_image(tmp_path):
    options = {"resolution": (40000, 20000), "resolutionunit": "centimeter"}
    tifffile.imwrite(tmp_path / "a.tif", RGB, extratags=[(274, "H", 1, 6)], **options)
    with pytest.warns(UserWarning, match="Orientation"):
        assert read_image(tmp_path / "a.tif").spacing == {"Y": 0.25, "X": 0.5}


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif"])
@pytest.mark.parametrize("dtype", ["?", "u2", "f4"])
def test_white_stays_zero(tmp_path, name, dtype):
    pixels = random_image((5, 6), dtype)
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="miniswhite")
    write_image(tmp_path / name, read_image(tmp_path / "a.tif"))
    with tifffile.TiffFile(tmp_path / name) as file:
        assert file.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE
        same(file.asarray(), pixels)
