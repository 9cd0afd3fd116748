"""Layers come back from the writer's files as they were, or the user is told what does not."""

import dask.array as da
import npe2
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari_plugins import PLUGIN, register_both
from numpy.testing import assert_array_equal as same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.io import ImageFile, Recipe, read_image, write_image
from napari_adaptive_morph.io._formats import list_series
from napari_adaptive_morph.io._writing import Encoding, write_series
from napari_adaptive_morph.layers._source import full_resolution
from napari_adaptive_morph.layers.files.writer import NotSavedError, write_ome_tiff

NOISE = np.random.default_rng(0).integers(0, 4000, (2, 3, 20, 24), "u2")
STACK, OBJECTS = NOISE[0], (NOISE[0] // 1000).astype("i8")
SPACE = {
    "scale": (0.4, 0.1, 0.1),
    "translate": (2, -1.5, 0),
    "units": ("um",) * 3,
    "axis_labels": tuple("zyx"),
}
every_format = pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.ome.zarr"])


@pytest.fixture(autouse=True)
def plugins(npe2pm):
    register_both(npe2pm)
    npe2pm.activate(PLUGIN)


def saved(path, *some):
    viewer = ViewerModel()
    viewer.layers.extend(some)
    assert viewer.layers.save(str(path), plugin=PLUGIN) == [str(path)]
    return ViewerModel().open(path, plugin=PLUGIN)


def check_alike(found, expected):
    for back, layer in zip(found, expected, strict=True):
        assert (type(back), back.units, back.axis_labels) == (
            type(layer),
            layer.units,
            layer.axis_labels,
        )
        same(full_resolution(back), full_resolution(layer))
        assert list(back.scale) == pytest.approx(layer.scale)
        assert list(back.translate) == pytest.approx(layer.translate)


LAYERS = {
    "bare": lambda: Image(STACK),
    "time": lambda: Image(
        NOISE, scale=(2, 300, 80, 80), units=("min", "nm", "nm", "nm"), axis_labels=tuple("tzyx")
    ),
    "scale without a unit": lambda: Image(STACK[0], scale=(2, 3), axis_labels=tuple("yx")),
    "rgb": lambda: Image(np.moveaxis(STACK, 0, -1).astype("u1"), rgb=True),
    "three columns": lambda: Image(np.resize(STACK, (32, 32, 3)), rgb=False),
    "an image of wide integers": lambda: Image(STACK.astype("i4"), **SPACE),
    "bool": lambda: Image(STACK > 2000, **SPACE),
    "one label": lambda: Labels(STACK > 2000, **SPACE),
    "large labels": lambda: Labels(OBJECTS.astype("u8") * 2**30, **SPACE),
    "pyramid": lambda: Image([da.from_array(STACK), STACK[:, ::2, ::2]], **SPACE),
    "levels": lambda: Image(STACK, axis_labels=("level", "y", "x")),
    "positions": lambda: Image(NOISE, axis_labels=("t", "series", "y", "x")),
}


@every_format
@pytest.mark.parametrize("kind", LAYERS)
def test_a_layer_comes_back(tmp_path, name, kind):
    layer = LAYERS[kind]()
    (back,) = saved(tmp_path / name, layer)
    if layer.axis_labels[-1] == "-1":
        layer.axis_labels = (*layer.axis_labels[:-2], "y", "x")
    check_alike([back], [layer])
    assert getattr(back, "rgb", False) == getattr(layer, "rgb", False)


@pytest.mark.parametrize("order", [("napari", PLUGIN), (PLUGIN, "napari")])
def test_only_ome_names_are_ours_unless_we_are_chosen(npe2pm, tmp_path, order):
    for name in order:
        npe2pm.unregister(name)
        npe2pm.register(npe2.PluginManifest.from_distribution(name))
    ViewerModel().open_sample(PLUGIN, "blobs")
    for types in (["image"], ["labels"]):
        for name in ("a", "a.tif", "a.tiff"):
            assert npe2pm.get_writer(name, types)[0].plugin_name == "napari"
        for name in ("a.ome.tif", "a.ome.zarr"):
            assert npe2pm.get_writer(name, types)[0].plugin_name == PLUGIN
        assert npe2pm.get_writer("a.tif", types, PLUGIN)[0].display_name == "ImageJ TIFF"
    Labels(OBJECTS[0]).save(str(tmp_path / "a.tif"))
    assert tifffile.imread(tmp_path / "a.tif").dtype == "i8"


@every_format
def test_channels_keep_names_and_colours(tmp_path, name):
    pair = [
        Image(NOISE[0], name="nuclei", colormap="cyan", **SPACE),
        Image(NOISE[1], name="spots", colormap="#ff8000", **SPACE),
    ]
    back = saved(tmp_path / name, *pair)
    check_alike(back, pair)
    image = read_image(tmp_path / name)
    assert (image.channels, image.colours) == (("nuclei", "spots"), ("00FFFF", "FF8000"))
    saved(tmp_path / f"again {name}", *(layers.apply(morph.opening, each) for each in back))
    again = read_image(tmp_path / f"again {name}")
    assert (again.channels, again.colours) == (image.channels, image.colours)


@every_format
def test_what_the_file_said_and_the_recipe_are_saved_with_a_result(tmp_path, name):
    said = {"name": "well 3", "position": {"Y": 5.0, "X": 7.0}}
    image = ImageFile(STACK, "ZYX", {"Z": 1, "Y": 0.5, "X": 0.5}, "um", **said)
    write_image(tmp_path / "in.ome.tif", image)
    (layer,) = ViewerModel().open(tmp_path / "in.ome.tif", plugin=PLUGIN)
    result = layers.apply(
        morph.white_tophat, layers.apply(morph.closing, layer, radius=1), radius=2
    )
    (back,) = saved(tmp_path / name, result)
    stored = read_image(tmp_path / name)
    assert (stored.name, stored.position, stored.kind) == (*said.values(), "difference")
    same(Recipe.load(tmp_path / name).apply(image).data, result.data)
    same(layers.recipe_of(back).apply(image).data, result.data)


def test_labels_fit_the_formats_types(tmp_path):
    for name, dtype in {"a.tif": "u2", "a.ome.tif": "i4", "a.zarr": "i8"}.items():
        assert saved(tmp_path / name, Labels(OBJECTS, **SPACE))[0].data.dtype == dtype
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.is_imagej
    with pytest.raises(NotSavedError, match="cannot hold int64"):
        Labels(OBJECTS * 2**40).save(str(tmp_path / "b.ome.tif"))


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
def test_an_image_is_saved_with_its_labels(tmp_path, name):
    some = [Image(channel, **SPACE) for channel in NOISE]
    some += [Labels(OBJECTS, name="cells", **SPACE), Labels(STACK > 9, name="a/mask", **SPACE)]
    back = saved(tmp_path / name, *some)
    check_alike(back, some)
    assert all(layer.visible for layer in back)
    assert "cells" in back[2].name


def test_layers_that_differ_are_series_of_ome_tiff_or_are_refused(tmp_path):
    def some():
        finer = SPACE | {"scale": (1, 0.05, 0.05)}
        return [Image(STACK, **SPACE), Image(STACK / 3, **SPACE), Image(STACK, **finer)]

    check_alike(saved(tmp_path / "a.ome.tif", *some()), some())
    for name in ("b.tif", "b.ome.zarr"):
        with pytest.raises(NotSavedError, match="Save them as OME-TIFF"):
            saved(tmp_path / name, *some())
        assert not (tmp_path / name).exists()


def test_series_stay_series(tmp_path):
    series = [ImageFile(STACK[i], "YX", name=f"P{i}", position={"X": 9.0 * i}) for i in range(3)]
    write_series(tmp_path / "in.ome.tif", series, "", Encoding())
    result = layers.apply(
        morph.opening, ViewerModel().open(tmp_path / "in.ome.tif", plugin=PLUGIN)[0]
    )
    check_alike(saved(tmp_path / "a.ome.tif", result), [result])
    assert list_series(tmp_path / "a.ome.tif") == ["P0", "P1", "P2"]
    assert read_image(tmp_path / "a.ome.tif", 2).position == {"X": 18}
    with pytest.warns(UserWarning, match="without their names"):
        result.save(str(tmp_path / "a.ome.zarr"))
    with pytest.raises(FileExistsError, match="several images"):
        Image(STACK).save(str(tmp_path / "in.ome.tif"))


def test_units_of_space_are_made_one(tmp_path):
    layer = Image(STACK, scale=(2, 100, 100), translate=(1, 0, 0), units=("um", "nm", "nm"))
    layer.save(str(tmp_path / "a.ome.tif"))
    image = read_image(tmp_path / "a.ome.tif")
    assert (image.spacing["Z"], image.origin, image.unit) == (2000, {"Z": 1000}, "nm")


def test_an_unknown_z_stays_unknown(tmp_path):
    write_image(tmp_path / "in.tif", ImageFile(STACK, "ZYX", {"Y": 0.5, "X": 0.5}, "um"))
    ViewerModel().open(tmp_path / "in.tif", plugin=PLUGIN)[0].save(str(tmp_path / "a.ome.tif"))
    assert read_image(tmp_path / "a.ome.tif").spacing == {"Y": 0.5, "X": 0.5}


def test_a_palette_comes_back(tmp_path):
    palette = np.resize(NOISE % 256 * 257, (3, 256))
    write_image(tmp_path / "in.tif", ImageFile(STACK[0].astype("u1"), "YX", palette=palette))
    ViewerModel().open(tmp_path / "in.tif", plugin=PLUGIN)[0].save(
        str(tmp_path / "a.tif"), plugin=PLUGIN
    )
    same(read_image(tmp_path / "a.tif").palette, palette)


@pytest.mark.parametrize(
    "options",
    [{"rotate": 30}, {"shear": [0.5]}, {"scale": (-1, 1)}, {"affine": np.diag([2, 1, 1])}],
)
def test_a_transform_that_is_lost_gets_a_notice(tmp_path, options):
    with pytest.warns(UserWarning, match="the file cannot hold"):
        Image(STACK[0], **options).save(str(tmp_path / "a.ome.tif"))
    same(read_image(tmp_path / "a.ome.tif").data, STACK[0])


def test_the_source_of_a_lazy_layer_is_never_replaced(tmp_path):
    path = tmp_path / "a.ome.zarr"
    (ours,) = saved(path, Image(STACK))
    (theirs,) = ViewerModel().open(path, plugin="napari.get_reader")
    by_hand = Image(zarr.open_array(path / "0"))
    for layer in (ours, theirs, by_hand):
        for each in (layer, layers.apply(morph.dilation, layer)):
            with pytest.raises(FileExistsError, match="still reads its pixels"):
                each.save(str(path))
    same(read_image(path).data, STACK)
    same(saved(path, Image(da.from_array(NOISE[1])))[0].data, NOISE[1])

    tifffile.imwrite(tmp_path / "a.tif", STACK[0])
    with pytest.raises(FileExistsError, match="still reads its pixels"):
        Image(tifffile.memmap(tmp_path / "a.tif")).save(str(tmp_path / "a.tif"), plugin=PLUGIN)


def test_a_typed_name_decides_the_format(tmp_path):
    layer = [Image(STACK[0].astype("u1")).as_layer_data_tuple()]
    assert write_ome_tiff(f"{tmp_path}/r 0.5 um", layer) == [f"{tmp_path}/r 0.5 um.ome.tif"]
    with pytest.raises(FileExistsError, match="exists"):
        write_ome_tiff(f"{tmp_path}/r 0.5 um", layer)
    with pytest.warns(UserWarning, match="holds no calibration"):
        write_ome_tiff(f"{tmp_path}/a.png", layer)
    same(read_image(tmp_path / "a.png").data, layer[0][0])
