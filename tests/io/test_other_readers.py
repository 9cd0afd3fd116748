"""bioio, ome-zarr and ome-types find the same pixels and calibration in every kind of output."""

import json
import logging

import bioio_ome_tiff
import bioio_ome_zarr
import numpy as np
import ome_types
import pytest
import tifffile
import yaozarrs
from bioio import BioImage
from ome_zarr.io import parse_url
from ome_zarr.reader import Label, Reader
from reference import random_image

from napari_adaptive_morph.io import ImageFile, write_image
from napari_adaptive_morph.io._writing import Encoding, write_series
from napari_adaptive_morph.io.zarr import writing as _zarr_writing

pytestmark = pytest.mark.filterwarnings("ignore:.*parser argument:DeprecationWarning")

SIZES = {"T": 2, "Z": 3, "C": 4, "Q": 5, "L": 6, "Y": 10, "X": 11, "S": 3}
SPACING = {"T": 1.5, "Z": 0.4, "Y": 0.125, "X": 0.25}
NAMES, COLOURS = ("DAPI", "µ & <b>", "3", "far red"), ("0000FF", "00FF00", "FF8000", "FF00FF")
# The axes, the dtype and the kind; and the letters that others see in OME-TIFF and in OME-Zarr.
KINDS = [
    ("YX", "u2", "intensity", "YX", "YX"),
    ("ZYX", "i2", "intensity", "ZYX", "ZYX"),
    ("TCZYX", "u2", "intensity", "TCZYX", "TCZYX"),
    ("ZTYXC", "u1", "intensity", "ZTYXC", "ZTYXC"),
    ("YXS", "u1", "intensity", "YXS", "YXC"),
    ("CYXS", "u2", "intensity", "CYXS", "CYXT"),
    ("LYX", "u2", "difference", "TYX", "TYX"),
    ("LYXS", "u1", "difference", "TYXS", "TYXC"),
    ("LTZYX", "u2", "difference", "CTZYX", "CTZYX"),
    ("LTCYX", "u2", "difference", "ZTCYX", "ZTCYX"),
    ("QYX", "u2", "intensity", "TYX", "TYX"),
    ("LQYX", "u2", "difference", "TZYX", "TCYX"),
    ("ZYX", "?", "mask", "ZYX", "ZYX"),
    ("YX", "u4", "labels", "YX", "YX"),
    ("TYX", "f4", "map", "TYX", "TYX"),
    ("YX", "f8", "intensity", "YX", "YX"),
]
every_kind = pytest.mark.parametrize("case", KINDS, ids=lambda case: "-".join(case[:3]))


def example(axes, dtype, kind, *_, **sizes):
    return ImageFile(
        random_image([(SIZES | sizes)[axis] for axis in axes], dtype),
        axes,
        {axis: size for axis, size in SPACING.items() if axis in axes},
        "um",
        "s" if "T" in axes else None,
        kind=kind,
        channels=NAMES * ("C" in axes),
        colours=COLOURS * ("C" in axes),
        name=f"well {axes}",
        position={"Z": 3.5, "Y": -20.0, "X": 1000.25},
        recipe='{"steps": ["<µ>"]}',
    )


def check_bioio(opened, image, letters):
    assert np.array_equal(opened.get_image_data(letters), image.data)
    assert np.array_equal(opened.get_image_dask_data(letters).compute(), image.data)
    assert opened.data.size == image.data.size
    for axis in set("ZYX") & set(image.axes):
        assert getattr(opened.physical_pixel_sizes, axis) == image.spacing[axis]
    if image.channels:
        assert tuple(opened.channel_names) == image.channels


def check_ome_xml(described, image):
    pixels = described.pixels
    assert described.name == image.name
    sizes = pixels.time_increment, *(getattr(pixels, f"physical_size_{a}") for a in "zyx")
    assert sizes == tuple(map(image.spacing.get, "TZYX"))
    assert pixels.physical_size_x_unit.value == "µm"
    if image.colours:
        found = (bytes(channel.color.as_rgb_tuple()).hex().upper() for channel in pixels.channels)
        assert tuple(found) == image.colours
    assert {(plane.position_y, plane.position_x) for plane in pixels.planes} == {(-20, 1000.25)}
    assert pixels.planes[0].position_z == 3.5
    (reference,) = described.annotation_refs
    assert json.loads(reference.ref.value)["recipe"] == image.recipe


def valid_ome(path):
    """Checked against the copy of the schema that ome-types brings."""
    return ome_types.from_xml(tifffile.tiffcomment(path), validate=True)


@every_kind
def test_ome_tiff(tmp_path, case):
    image, path = example(*case), tmp_path / "a.ome.tif"
    write_image(path, image)
    check_bioio(BioImage(path, reader=bioio_ome_tiff.Reader), image, case[3])
    ome = valid_ome(path)
    check_ome_xml(ome.images[0], image)


@pytest.mark.parametrize("compression", ["none", "zlib", "lzw"])
@pytest.mark.slow
def test_series_of_every_kind_in_one_tiff(tmp_path, compression):
    images, path = [example(*case) for case in KINDS], tmp_path / "a.tif"
    write_series(path, images, "stamp", Encoding(compression=compression))
    opened, ome = BioImage(path, reader=bioio_ome_tiff.Reader), valid_ome(path)
    assert len(opened.scenes) == len(ome.images) == len(images)
    for index, (image, case) in enumerate(zip(images, KINDS, strict=True)):
        opened.set_scene(index)
        check_bioio(opened, image, case[3])
        check_ome_xml(ome.images[index], image)


def check_ome_zarr(path, image, letters):
    assert yaozarrs.validate_zarr_store(path)
    opened = BioImage(path, reader=bioio_ome_zarr.Reader)
    check_bioio(opened, image, letters)
    if image.data.dtype.kind != "f":  # bioio makes no OME metadata for any zarr of floats.
        assert opened.ome_metadata.images[0].pixels.size_y == SIZES["Y"]
    (node,) = Reader(parse_url(path))()
    stored = [axis["name"].upper() for axis in node.metadata["axes"]]
    order = [letters.index(letter) for letter in stored]
    assert np.array_equal(node.data[0].compute(), image.data.transpose(order))
    (scale,) = node.metadata["coordinateTransformations"][0]
    assert scale["scale"] == [image.spacing.get(image.axes[i], 1) for i in order]
    assert node.metadata["axes"][-1]["unit"] == "micrometer"
    assert any(isinstance(spec, Label) for spec in node.specs) == (image.kind == "labels")
    if image.colours:
        found = (
            np.rint(np.multiply(top, 255)).astype("u1") for _, top in node.metadata["colormap"]
        )
        assert tuple(colour.tobytes().hex().upper() for colour in found) == image.colours
    return opened, node


@every_kind
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr(tmp_path, caplog, version, case):
    image, path = example(*case), tmp_path / "a.ome.zarr"
    write_image(path, image, zarr_version=version)
    check_ome_zarr(path, image, case[4])
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_pyramid_and_its_shards(tmp_path, monkeypatch, version):
    monkeypatch.setattr(_zarr_writing, "_MOST_FILES", 2)
    image, path = example("CYX", "u2", "intensity", X=1100), tmp_path / "a.ome.zarr"
    write_image(path, image, zarr_version=version)
    opened, node = check_ome_zarr(path, image, "CYX")
    assert [level.shape for level in node.data] == [(4, 10, 1100), (4, 5, 550), (4, 3, 275)]
    assert version == "0.4" or "sharding" in (path / "0/zarr.json").read_text()
    opened.set_resolution_level(2)
    assert opened.physical_pixel_sizes[1:] == (0.5, 1)
    assert np.array_equal(opened.get_image_data("CYX"), node.data[2].compute())
