"""OME-Zarr as others write it: collections, early versions and broken metadata."""

import json
import pickle
import shutil

import pytest
import zarr
from reference import random_image, same

from napari_adaptive_morph.io import (
    attached_labels,
    layout_of,
    list_series,
    read_image,
    read_levels,
    zarr_folder_of,
)

PIXELS = random_image((1, 2, 3, 8, 10))
XML = """<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{0}{0}</OME>""".format(
    '<Image Name="spot"><Pixels PhysicalSizeX="0.5" PhysicalSizeY="0.5">'
    '<Channel Name="a" Color="16711935"/><Channel Name="b" Color="-16776961"/>'
    '<Plane PositionX="1.5" PositionXUnit="mm" PositionY="7"/></Pixels></Image>'
)


def write_group(path, pixels=PIXELS, attributes=None, **pyramid):
    notes = {"multiscales": [{"datasets": [{"path": "0"}, {"path": "1"}]} | pyramid]}
    group = zarr.create_group(path, zarr_format=2, attributes=notes | (attributes or {}))
    nested = {"name": "v2", "separator": "/"}
    group.create_array("0", data=pixels, chunk_key_encoding=nested)
    group.create_array("1", data=pixels[..., ::2, ::2])
    return path


@pytest.mark.parametrize(
    "pyramid",
    [
        {"version": "0.1"},
        {"version": "0.3", "axes": list("tczyx")},
        {"version": "0.4", "axes": [{"name": name} for name in "tczyx"]},
    ],
)
def test_early_versions_and_axes_without_a_type(tmp_path, pyramid):
    path = write_group(tmp_path / "a.zarr", **pyramid)
    image = read_image(path)
    assert (image.axes, image.spacing, image.calibrated_by) == ("TCZYX", {}, "")
    same(image.data[:], PIXELS)
    same(read_levels(path)[1][:], PIXELS[..., ::2, ::2])


def test_nested_chunks_that_the_array_does_not_declare(tmp_path):
    file = write_group(tmp_path / "a.zarr", version="0.2") / "0" / ".zarray"
    notes = json.loads(file.read_text())
    del notes["dimension_separator"]
    file.write_text(json.dumps(notes))
    same(pickle.loads(pickle.dumps(read_image(tmp_path / "a.zarr").data))[:], PIXELS)


@pytest.mark.parametrize(
    ("pyramid", "words"),
    [
        ({"axes": ["y", "x"]}, "names 2 axes, but the array has 5"),
        ({"axes": list("tcxyx")}, "names an axis twice"),
        ({"axes": 5}, "no list of axes"),
        ({"datasets": []}, "no list of datasets"),
        ({"datasets": [{"path": "7"}]}, "array 7 is missing"),
        ({"datasets": [{"path": "../b"}]}, "as a folder inside it"),
        ({"coordinateTransformations": [{"type": "scale", "scale": [1]}]}, "of 5 numbers"),
    ],
)
def test_invalid_metadata_gets_a_plain_sentence(tmp_path, pyramid, words):
    with pytest.raises(ValueError, match=rf"cannot be read as ZARR: its [^\n]*{words}"):
        read_image(write_group(tmp_path / "a.zarr", **pyramid))


def test_a_bioformats2raw_root(tmp_path):
    root = tmp_path / "a.zarr"
    zarr.create_group(root, zarr_format=2, attributes={"bioformats2raw.layout": 3})
    for index in range(2):
        write_group(root / str(index), PIXELS // (index + 1))
    assert list_series(root) == ["0", "1"] and layout_of(root) == "series"
    (root / "OME").mkdir()
    (root / "OME" / "METADATA.ome.xml").write_text(XML)
    assert list_series(root) == ["spot", "spot (2)"]
    image = read_image(root, series="spot (2)")
    same(image.data[:], PIXELS // 2)
    assert (image.position, image.origin, image.spacing) == ({"X": 1500}, {}, {"Y": 0.5, "X": 0.5})
    assert (image.channels, image.colours) == (("a", "b"), ("00FF00", "FF0000"))
    assert zarr_folder_of(root, 1) == root / "1"


def test_a_plate_and_its_wells(data, tmp_path):
    plate = data / "collections" / "plate-rows-2.zarr"
    assert list_series(plate) == ["A/1/0", "B/1/0"] and layout_of(plate) == "plate"
    assert list_series(plate / "B" / "1") == ["0"]
    image = read_image(plate, series="B/1/0")
    same(image.data[:], zarr.open_array(plate / "B/1/0/0", mode="r")[:])
    assert (image.name, image.axes, image.unit) == ("B/1/0", "TCZYX", "µm")
    partial = shutil.copytree(plate, tmp_path / "a.zarr", ignore=shutil.ignore_patterns("A"))
    assert read_image(partial, series=1).name == "B/1/0"
    with pytest.raises(ValueError, match="0 is missing"):
        read_image(partial, series=0)


def test_attached_labels_and_colours(tmp_path):
    omero = {"channels": [{"color": "00ff00"}, {"color": "#FF00FF"}]}
    path = write_group(tmp_path / "a.zarr", attributes={"omero": omero})
    assert attached_labels(path) == []
    zarr.create_group(path / "labels", zarr_format=2, attributes={"labels": ["nuclei"]})
    write_group(path / "labels" / "nuclei", attributes={"image-label": {}})
    (labels,) = attached_labels(path)
    assert (read_image(labels).kind, read_image(path).kind) == ("labels", "intensity")
    assert read_image(path).colours == ("00FF00", "FF00FF")


@pytest.mark.parametrize("notes", ["{", [], {"version": 99}, {"version": 1, "kind": "soup"}])
def test_bad_notes_leave_the_pixels_readable(tmp_path, notes):
    path = write_group(tmp_path / "a.zarr", attributes={"adaptive_morph_notes": notes})
    with pytest.warns(UserWarning, match="without its kind and recipe"):
        same(read_image(path).data[:], PIXELS)
