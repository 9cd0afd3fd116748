"""The reader gives all that napari's own does, and what the file says besides."""

import fnmatch
import sys
from dataclasses import replace

import npe2
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from napari_plugins import PLUGIN, register_both
from numpy.testing import assert_array_equal as same
from PIL import Image as Picture

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.io._formats import SUFFIXES, list_series, read_levels
from napari_adaptive_morph.io._writing import Encoding, write_series
from napari_adaptive_morph.layers._source import Source, full_resolution
from napari_adaptive_morph.layers.files import _opening
from napari_adaptive_morph.layers.files import reader as _reader

NOISE = np.random.default_rng(0).integers(0, 255, (12, 40, 44), "u1")
TOUCHING = np.zeros((40, 44), "u1")
TOUCHING[5:20, 5:20], TOUCHING[5:20, 20:35] = 1, 2
PLANE = ImageFile(NOISE[0], "YX", {"Y": 0.5, "X": 0.5}, "um")


@pytest.fixture(autouse=True)
def plugins(npe2pm):
    register_both(npe2pm)


def opened(path, plugin=PLUGIN, **options):
    return ViewerModel().open(path, plugin=plugin, **options)


def as_napari_does(path, **options):
    (ours,), (theirs,) = opened(path, **options), opened(path, "napari.get_reader", **options)
    assert (type(ours), ours.multiscale, ours.ndim) == (
        type(theirs),
        theirs.multiscale,
        theirs.ndim,
    )
    same(full_resolution(ours), full_resolution(theirs))
    return ours


def numbered(folder, suffix):
    paths = [folder / f"slice {index}{suffix}" for index in range(len(NOISE))]
    for path, plane in zip(paths, NOISE, strict=True):
        write_image(path, replace(PLANE, data=plane))
    return paths


def test_the_manifest_offers_every_format_but_pictures():
    (reader,) = npe2.PluginManifest.from_distribution(PLUGIN).contributions.readers
    for suffix in SUFFIXES.keys() - {".png", ".jpg", ".jpeg"}:
        assert any(fnmatch.fnmatch(f"a{suffix}", each) for each in reader.filename_patterns), suffix


@pytest.mark.parametrize("suffix", [".tif", ".png"])
@pytest.mark.parametrize("compared", [0, 1 << 25])
def test_files_and_folders_are_stacks(tmp_path, monkeypatch, suffix, compared):
    monkeypatch.setattr(_opening, "_COMPARED_BYTES", compared)
    paths = numbered(tmp_path, suffix)
    stacks = [as_napari_does(paths, stack=True)] if suffix == ".tif" else []
    for layer in (as_napari_does(tmp_path), *stacks):
        same(layer.data, NOISE)
        assert list(layer.scale) == pytest.approx([1, 0.5, 0.5])
        assert Source.of(layer).axes() == (1, 2)
    (tmp_path / "notes.txt").write_text("not an image")
    same(opened(tmp_path)[0].data, NOISE)


def test_files_that_differ_are_not_stacked(tmp_path, monkeypatch):
    numbered(tmp_path, ".tif")
    write_image(tmp_path / "wide.tif", replace(PLANE, spacing={"Y": 2, "X": 2}))
    write_image(tmp_path / "x.tif", replace(PLANE, data=NOISE[0, :9]))
    found = [(layer.data.shape, layer.scale[-1], layer.visible) for layer in opened(tmp_path)]
    assert found == [(NOISE.shape, 0.5, True), ((40, 44), 2, False), ((9, 44), 0.5, False)]

    monkeypatch.setattr(_opening, "_COMPARED_BYTES", 0)
    (layer,) = opened(tmp_path)
    with pytest.warns(UserWarning, match="wide.tif has another pixel size"):
        np.asarray(layer.data[-2])
    with pytest.raises(ValueError, match=r"x.tif is uint8 of shape \(9, 44\)"):
        np.asarray(layer.data[-1])


@pytest.mark.parametrize("shape", [(40, 44), (3, 40, 44), (40, 44, 3)])
@pytest.mark.parametrize("dtype", ["u1", "i4"])
def test_a_plain_zarr_array(tmp_path, shape, dtype):
    if shape[-1] == 3 and dtype == "i4":
        dtype = "f4"
    zarr.save_array(tmp_path / "a.zarr", np.resize(NOISE, shape).astype(dtype))
    as_napari_does(tmp_path / "a.zarr")


def test_what_is_not_ours_is_declined(tmp_path):
    zarr.save_group(str(tmp_path / "a.zarr"), s0=NOISE[0], s1=NOISE[0, ::2, ::2])
    (tmp_path / "bitmaps").mkdir()
    pictures = [Picture.fromarray(plane) for plane in NOISE[:3]]
    for index, picture in enumerate(pictures):
        picture.save(tmp_path / "bitmaps" / f"{index}.bmp")
    pictures[0].save(tmp_path / "film.png", save_all=True, append_images=pictures[1:])
    for name in ("a.zarr", "bitmaps", "film.png", "missing.tif"):
        assert _reader.get_reader(str(tmp_path / name)) is None, name
    assert _reader.get_reader("https://example.invalid/a.tif") is None


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_napari_opens_a_picture_without_asking(tmp_path, name):
    Picture.fromarray(NOISE[0]).save(tmp_path / name)
    assert opened(tmp_path / name, plugin=None)[0].source.reader_plugin == "napari"
    assert _reader.get_reader(str(tmp_path / name)) is None


def test_a_calibrated_picture_is_not_declined(tmp_path):
    write_image(path := str(tmp_path / "a.png"), PLANE)
    ((_, options, _),) = _reader.get_reader(path)(path)
    assert options["scale"] == pytest.approx([0.5, 0.5])


def test_a_vendors_file_without_its_library_is_declined_with_the_cure(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioio_czi", None)
    (tmp_path / "a.czi").write_bytes(b"ZISRAWFILE")
    with pytest.warns(UserWarning, match="pip install bioio-czi"):
        assert _reader.get_reader(str(tmp_path / "a.czi")) is None


def test_broken_zarr_metadata_is_named_and_the_pixels_still_open(tmp_path):
    zarr.save_group(str(tmp_path / "a.zarr"), s0=NOISE[0])
    zarr.open_group(tmp_path / "a.zarr").attrs["multiscales"] = [{"datasets": 3}]
    with pytest.warns(UserWarning, match="without axes or calibration"):
        as_napari_does(tmp_path / "a.zarr")


def test_a_broken_file_is_named(tmp_path):
    (tmp_path / "a.tif").write_bytes(b"II*\0 and no more")
    with pytest.raises(ValueError, match=r"a\.tif cannot be read"):
        opened(tmp_path / "a.tif")


def test_a_pyramid_is_multiscale(tmp_path):
    image = replace(PLANE, data=np.resize(NOISE, (600, 1100)))
    write_image(tmp_path / "a.ome.zarr", image)
    assert as_napari_does(tmp_path / "a.ome.zarr").multiscale
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(image.data, subifds=1, metadata={"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5})
        file.write(image.data[::2, ::2], subfiletype=1)
    (layer,) = opened(tmp_path / "a.ome.tif")
    same(layer.data[1], image.data[::2, ::2])
    assert list(layer.scale) == [0.5, 0.5]


@pytest.mark.parametrize("suffix", [".tif", ".png", ".jpg"])
def test_rgb(tmp_path, suffix):
    Picture.fromarray(np.moveaxis(NOISE[:3], 0, -1)).save(tmp_path / f"a{suffix}")
    assert as_napari_does(tmp_path).rgb


def test_a_palette_shows_the_colours_that_napari_does(tmp_path):
    picture = Picture.fromarray(NOISE[0])
    picture.putpalette(NOISE[1].ravel()[:768].tolist())
    picture.save(tmp_path / "a.png")
    (ours,), (theirs,) = opened(tmp_path), opened(tmp_path / "a.png", "napari.get_reader")
    same(ours.data, NOISE[0])
    assert list(ours.contrast_limits) == [0, 255]
    same(np.rint(ours.colormap.colors[ours.data, :3] * 255), theirs.data)


def test_labels_open_as_labels(tmp_path):
    tifffile.imwrite(tmp_path / "touching.tif", TOUCHING)
    tifffile.imwrite(tmp_path / "wide.tif", NOISE[0].astype("u4"))
    write_image(tmp_path / "marked.tif", replace(PLANE, kind="labels"))
    as_napari_does(tmp_path / "wide.tif")
    for name in ("wide", "marked", "touching"):
        (layer,) = opened(tmp_path / f"{name}.tif")
        assert type(layer).__name__ == "Labels"
    with pytest.raises(ValueError, match="several labels"):
        layers.apply(morph.dilation, layer)
    layer.paint((0, 0), 7)
    assert layer.data[0, 0] == 7


def test_channels_have_the_files_names_and_colours(tmp_path):
    image = replace(
        PLANE, data=NOISE[:2], axes="CYX", channels=("DAPI", "GFP"), colours=("0000FF", "FF8000")
    )
    write_image(tmp_path / "a.ome.tif", image)
    first, second = opened(tmp_path / "a.ome.tif")
    assert (first.name, first.colormap.name, second.name) == ("a DAPI", "blue", "a GFP")
    same(np.rint(second.colormap.colors[-1] * 255), [255, 128, 0, 255])


@pytest.mark.parametrize("kept", [0, 1 << 28])
def test_series_share_a_slider_that_is_not_depth(tmp_path, monkeypatch, kept):
    monkeypatch.setattr(_opening, "_KEPT_BYTES", kept)
    series = [replace(PLANE, data=NOISE[i], name=f"P{i}", position={"X": 10.0 * i}) for i in (1, 2)]
    overview = replace(PLANE, data=NOISE[0, :20], name="overview")
    write_series(tmp_path / "a.ome.tif", [*series, overview], "", Encoding())
    both, other = opened(tmp_path / "a.ome.tif")
    same(both.data, NOISE[1:3])
    assert (both.axis_labels, both.visible) == (("series", "y", "x"), True)
    assert (other.name, other.visible) == ("a overview", False)
    assert not both.translate.any()
    result = layers.apply(morph.dilation, both, radius=0.5)
    same(result.data, morph.dilation(NOISE[1:3], 1, axes=(1, 2)))
    said = result.metadata["adaptive_morph"]["file"]["series"]
    assert [(each["name"], each["position"]["X"]) for each in said] == [("P1", 10), ("P2", 20)]


def test_very_many_different_series_do_not_flood_the_viewer(tmp_path, monkeypatch):
    monkeypatch.setattr(_opening, "MOST_STACKS", 2)
    series = [replace(PLANE, data=NOISE[0, :rows]) for rows in range(10, 15)]
    write_series(tmp_path / "a.ome.tif", series, "", Encoding())
    with pytest.warns(UserWarning, match="3 images are not"):
        assert len(opened(tmp_path / "a.ome.tif")) == 2


@pytest.mark.slow
def test_vendor_files(data):
    (scenes,) = opened(data / "collections" / "two_scenes.czi")
    assert [int(np.sum(scene)) for scene in scenes.data] == [1704845714, 1551195176]
    assert scenes.axis_labels == ("series", "z", "y", "x")
    assert list(scenes.scale) == pytest.approx([1, 0.3, 0.1956, 0.1956], abs=1e-4)
    channels = opened(data / "collections" / "cluster.nd2")
    assert [layer.data.shape for layer in channels] == [(3, 10, 31, 38)] * 2
    assert sum(int(layer.data.sum()) for layer in channels) == 4832891
    assert all(layer.contrast_limits[1] > layer.data.max() / 2 for layer in channels)


@pytest.mark.parametrize("name", ["ome_master", "ome_companion"])
def test_a_multi_file_set_opens_once(data, name):
    folder = data / "collections" / name
    members = sorted(folder.glob("*.tiff"))
    for (layer,) in (opened(folder), opened(members[2]), opened(members, stack=True)):
        same(layer.data, [tifffile.imread(member, key=0) for member in members])


@pytest.mark.parametrize("compared", [0, 48])
def test_a_plate_is_one_lazy_layer(data, tmp_path, monkeypatch, compared):
    monkeypatch.setattr(_opening, "_COMPARED_FIELDS", compared)
    plate = data / "collections" / "plate-rows-2.zarr"
    (layer,) = opened(plate)
    assert not isinstance(full_resolution(layer), np.ndarray)
    fields = [np.squeeze(read_image(plate, index).data) for index in range(2)]
    same(np.squeeze(full_resolution(layer)), fields)
    same(layer.data[1][1, 0, 0], np.squeeze(read_levels(plate, 1)[1]))
    layer.save(str(tmp_path / "a.ome.tif"))
    assert list_series(tmp_path / "a.ome.tif") == ["A/1/0", "B/1/0"]
    same(np.squeeze(read_image(tmp_path / "a.ome.tif", 1).data), fields[1])
