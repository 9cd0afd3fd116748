"""Which files are calibrated, and that sizes, units and names come back as they were."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.layers.files.reader import get_reader

PLANE, STACK = np.ones((4, 5), "u1"), np.ones((3, 4, 5), "u1")
quietly = pytest.mark.filterwarnings("error::UserWarning")


def with_dpi(path, dpi):
    Image.fromarray(PLANE).save(path, dpi=(dpi, dpi))
    return path


def by_imagej(path, notes, dots=4, data=STACK):
    description = f"ImageJ=1.54f\nimages={len(data)}\nslices={len(data)}\n{notes}\n"
    options = {"resolution": (dots, dots), "photometric": "minisblack", "metadata": None}
    tifffile.imwrite(path, data, description=description, **options)
    return path


@quietly
@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize("dpi", [0.0254, 72, 96, 150, 300, 600, 1200])
def test_a_printers_resolution_is_no_calibration(tmp_path, name, dpi):
    image = read_image(with_dpi(tmp_path / name, dpi))
    assert (image.spacing, image.unit) == ({}, None)


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
@pytest.mark.parametrize(
    ("dpi", "size", "words"),
    [(508, None, "uncalibrated"), (4800, None, "scanner"), (5080, 5, "taken as its calibration")],
)
def test_a_doubtful_resolution_gets_a_notice(tmp_path, name, dpi, size, words):
    with pytest.warns(UserWarning, match=words):
        assert read_image(with_dpi(tmp_path / name, dpi)).spacing.get("X") == size


@quietly
def test_our_own_png_is_believed_at_a_scanners_resolution(tmp_path):
    write_image(tmp_path / "a.png", ImageFile(PLANE, "YX", {"Y": 6.35, "X": 6.35}, "um"))
    assert read_image(tmp_path / "a.png").spacing["X"] == pytest.approx(6.35, 1e-5)


def test_a_size_that_png_cannot_keep_gets_a_notice(tmp_path):
    with pytest.warns(UserWarning, match="Write .ome.tif"):
        write_image(tmp_path / "a.png", ImageFile(PLANE, "YX", {"Y": 50, "X": 50}, "um"))


def test_a_print_resolution_that_imagej_copied_is_no_calibration(tmp_path):
    with pytest.warns(UserWarning, match="uncalibrated"):
        assert read_image(by_imagej(tmp_path / "a.tif", "unit=inch", 300)).spacing == {}


def test_a_stated_size_is_believed_even_if_it_equals_a_print_resolution(tmp_path):
    with pytest.warns(UserWarning, match="200 dpi"):
        image = read_image(by_imagej(tmp_path / "a.tif", "unit=um", (1, 127)))
    assert image.spacing["X"] == 127


@quietly
@pytest.mark.parametrize("unit", ["µm", None])
@pytest.mark.parametrize("known", ["YX", "Z", "ZX"])
@pytest.mark.parametrize(
    ("name", "dtype"), [("a.tif", "u1"), ("a.tif", "i8"), ("a.ome.tif", "u1"), ("a.zarr", "u1")]
)
def test_an_unknown_spacing_stays_unknown(tmp_path, name, dtype, known, unit):
    spacing = dict.fromkeys(known, 0.25)
    write_image(tmp_path / name, ImageFile(STACK.astype(dtype), "ZYX", spacing, unit))
    back = read_image(tmp_path / name)
    assert (back.spacing, back.unit) == (spacing, unit)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr"])
def test_a_spacing_of_one_stays_known(tmp_path, name):
    spacing = dict.fromkeys("ZYX", 1)
    write_image(tmp_path / name, ImageFile(STACK, "ZYX", spacing, "um"))
    assert read_image(tmp_path / name).spacing == spacing


def test_imagej_itself_leaves_out_a_spacing_of_one(tmp_path):
    image = read_image(by_imagej(tmp_path / "a.tif", "unit=micron"))
    assert image.spacing == {"Z": 1, "Y": 0.25, "X": 0.25}


def test_a_layer_has_no_unit_along_an_unknown_z(tmp_path):
    path = str(tmp_path / "a.ome.tif")
    write_image(path, ImageFile(STACK, "ZYX", {"Y": 0.25, "X": 0.25}, "um"))
    with pytest.warns(UserWarning, match="no Z spacing"):
        ((_, options, _),) = get_reader(path)(path)
    assert options["units"] == ["pixel", "micrometer", "micrometer"]


def test_an_origin_is_converted_with_its_axis(tmp_path):
    path, spacing = tmp_path / "a.zarr", {"Z": 2, "Y": 100, "X": 100}
    write_image(path, ImageFile(STACK, "ZYX", spacing, "nm", origin={"Z": 5, "X": 300}))
    notes = json.loads((path / "zarr.json").read_text())
    notes["attributes"]["ome"]["multiscales"][0]["axes"][0]["unit"] = "micrometer"
    (path / "zarr.json").write_text(json.dumps(notes))
    image = read_image(path)
    assert (image.unit, image.spacing["Z"], image.origin) == ("nm", 2000, {"Z": 5000, "X": 300})


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr"])
@pytest.mark.parametrize("unit", ["ps", "ns", "µs"])
def test_short_time_steps_are_kept(tmp_path, name, unit):
    write_image(tmp_path / name, ImageFile(STACK, "TYX", {"T": 12.5}, time_unit=unit))
    back = read_image(tmp_path / name)
    assert (back.spacing, back.time_unit) == ({"T": 12.5}, unit)


def test_rare_units_are_converted(tmp_path):
    notes = {"axes": "TYX", "TimeIncrement": 2, "TimeIncrementUnit": "cs"}
    notes |= {"PhysicalSizeX": 0.5, "PhysicalSizeXUnit": "thou"}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata=notes)
    image = read_image(tmp_path / "a.ome.tif")
    assert (image.spacing, image.unit, image.time_unit) == ({"T": 0.02, "X": 12.7}, "µm", "s")


@pytest.mark.parametrize("name", ["a.ome.tif", "a.zarr"])
@pytest.mark.parametrize("channels", [("001", "488.10", "true"), ('a "b"', "<µ> & c", "&amp;")])
def test_channel_names_are_kept_letter_for_letter(tmp_path, name, channels):
    write_image(tmp_path / name, ImageFile(STACK, "CYX", channels=channels))
    assert read_image(tmp_path / name).channels == channels
