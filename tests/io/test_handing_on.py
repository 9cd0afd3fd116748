"""What a batch hands on to the next program or run, and what it says where it cannot."""

import re
import shutil
from pathlib import Path

import bioio_ome_zarr
import numpy as np
import ome_types
import pytest
import tifffile
from bioio import BioImage
from distributed import Client
from ome_sets import make_set
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from PIL import Image
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import (
    ImageFile,
    Recipe,
    Step,
    list_series,
    read_image,
    run_batch,
    write_image,
)
from napari_adaptive_morph.io._writing import COMPRESSIONS, Encoding, write_series

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore:.*parser argument:DeprecationWarning"
)
EROSION = Recipe([Step("erosion")])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(line.split())


def described(collection):
    return ome_types.from_xml(Path(collection, "OME/METADATA.ome.xml"), validate=True).images


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_others_open_each_scene_of_a_collection(data, version, caplog):
    source = data / "collections/two_scenes.czi"
    run_batch(EROSION, source, "o.ome.zarr", zarr_version=version)
    assert not [record for record in caplog.records if record.exc_info]
    images = described("o.ome.zarr")
    assert [each.name for each in images] == list_series(source) == list_series("o.ome.zarr")
    for index, each in enumerate(images):
        scene = read_image(source, index)
        expected = morph.erosion(np.asarray(scene.data), axes=(0, 1, 2))
        opened = BioImage(f"o.ome.zarr/{index}", reader=bioio_ome_zarr.Reader)
        same(opened.get_image_data("ZYX"), expected)
        assert opened.scenes == (each.name,)
        assert tuple(opened.physical_pixel_sizes) == tuple(map(scene.spacing.get, "ZYX"))
        (node,) = Reader(parse_url(f"o.ome.zarr/{index}"))()
        same(node.data[0].compute(), expected)
        assert each.pixels.physical_size_x == scene.spacing["X"]
        assert each.pixels.planes[0].position_x == scene.position["X"]
        assert each.pixels.channels[0].name == scene.channels[0]


def test_the_xml_of_a_collection_follows_its_series_and_changes_none():
    images = [
        ImageFile(random_image((6, 7, 3), "u1"), "YXS", name="µ & <b>"),
        ImageFile(random_image((2, 6, 7), "?"), "QYX", name="mask", position={"X": 2.0}),
        ImageFile(random_image((3, 2, 6, 7)), "ZCYX", name="c", channels=("a", "b")),
    ]
    write_series(Path("in.ome.tif"), images, "", Encoding())
    assert run("erosion in.ome.tif -o o.zarr --series 2") == 0
    assert [each.name for each in described("o.zarr")] == ["c"]
    assert run("erosion in.ome.tif -o o.zarr") == 0
    sizes = [(x.pixels.size_t, x.pixels.size_c, x.pixels.size_z) for x in described("o.zarr")]
    assert sizes == [(1, 3, 1), (2, 1, 1), (1, 2, 3)]
    for index, image in enumerate(images):
        found = read_image("o.zarr", index)
        for field in ("name", "channels", "colours", "spacing", "position"):
            assert getattr(found, field) == getattr(image, field)


@pytest.mark.parametrize("dtype", ["i8", "u8"])
@pytest.mark.parametrize("in_memory", [0, 1000])
def test_series_of_64_bits_go_through_without_ome_xml(dtype, in_memory, monkeypatch):
    monkeypatch.setattr("napari_adaptive_morph.io.tiff.reading._IN_MEMORY", in_memory)
    images = [ImageFile(random_image((n, 7), dtype), "YX") for n in (5, 6)]
    write_series(Path("in.tif"), images, "", Encoding(compression="zlib"))
    for name in ("o.zarr", "o.tif"):
        assert run(f"erosion in.tif -o {name}") == 0
        same(np.asarray(read_image(name, 1).data), morph.erosion(images[1].data))
    assert not list(Path("o.zarr").rglob("*.xml"))


@pytest.mark.slow
def test_vendor_files_on_a_cluster(data, cluster):
    sources = [data / "collections" / name for name in ("two_scenes.czi", "cluster.nd2")]
    run_batch(EROSION, sources, "here/")
    with Client(cluster, set_as_default=False) as client:
        reports = run_batch(EROSION, sources, "there/", client=client)
    assert [report.status for report in reports] == ["done"] * 3
    for name in ("two_scenes.ome.tif", "cluster.ome.tif"):
        assert Path("here", name).read_bytes() == Path("there", name).read_bytes()


@pytest.mark.parametrize("holder", [0, 1, 2])
def test_an_image_that_only_one_member_knows_is_not_left_out(holder):
    file = make_set((1, 2, 3), "in/z")[holder]
    xml = tifffile.tiffcomment(file)
    further = (
        '<Image ID="Image:1"><Pixels ID="Pixels:1" DimensionOrder="XYZCT" Type="uint16" SizeX="32" '
        'SizeY="30" SizeZ="1" SizeC="1" SizeT="1"><TiffData IFD="1" PlaneCount="1">'
        f'<UUID FileName="{file.name}">urn:uuid:{holder}</UUID></TiffData></Pixels></Image></OME>'
    )
    pages = np.stack([np.full((30, 32), value, "u2") for value in (holder + 1, 9)])
    tifffile.imwrite(file, pages, description=xml.replace("</OME>", further), metadata=None)
    assert run("erosion in -o out/ --axes YX") == 0
    outputs = [
        read_image(path, name) for path in Path("out").iterdir() for name in list_series(path)
    ]
    assert {tuple(np.unique(image.data)) for image in outputs} == {(1, 2, 3), (9,)}


@pytest.mark.parametrize("size", ["0.25um", "2um,500nm,500nm"])
def test_a_stored_recipe_names_the_pixel_size_that_reproduces_it(size, capsys):
    write_image("raw.tif", ImageFile(random_image((3, 20, 20)), "ZYX", {"Y": 1.1, "X": 1.1}, "um"))
    assert run(f"erosion raw.tif -o a.tif --radius 1um --axes YX --pixel-size {size}") == 0
    assert run("run a.tif raw.tif -o b.tif --dry-run") == 0
    (option,) = re.findall(r"made with (--pixel-size \S+)\. ", capsys.readouterr().err)
    assert run(f"run a.tif raw.tif -o b.tif {option}") == 0
    assert "made with" not in capsys.readouterr().err
    first, again = read_image("a.tif"), read_image("b.tif")
    same(again.data, first.data)
    assert again.spacing == first.spacing
    assert run("info a.tif") == 0 and option in capsys.readouterr().out


@pytest.mark.parametrize("suffix", ["tif", "png", "ome.tif", "ome.zarr"])
def test_a_palette_is_kept_or_missed_aloud(suffix, capsys):
    palette = random_image((3, 256), "u1").astype("u2") * 257
    write_image("in.tif", ImageFile(random_image((9, 9), "u1"), "YX", palette=palette))
    assert run(f"erosion in.tif -o out.{suffix}") == 0
    is_lost = read_image(f"out.{suffix}").palette is None
    assert is_lost == ("ome" in suffix) == ("without their palette" in capsys.readouterr().err)


def test_the_command_line_offers_the_compressions_that_exist(capsys):
    with pytest.raises(SystemExit):
        run("erosion --help")
    assert f"--compression {{{','.join(COMPRESSIONS)}}}" in capsys.readouterr().out


def test_a_composite_keeps_its_colours():
    tables = [np.outer(colour, np.arange(256)).astype("u1") for colour in ((1, 1, 1), (1, 0, 1))]
    metadata = {"axes": "CYX", "mode": "composite", "LUTs": tables}
    tifffile.imwrite("in.tif", random_image((2, 9, 9)), imagej=True, metadata=metadata)
    assert run("erosion in.tif -o out.tif") == 0
    with tifffile.TiffFile("out.tif") as file:
        assert file.imagej_metadata["mode"] == "composite"
        assert np.array_equal(file.imagej_metadata["LUTs"], tables)


def test_a_mixed_folder_leaves_nothing_unmentioned(data, capsys):
    Path("in/below").mkdir(parents=True)
    for name in ("two_scenes.czi", "cluster.nd2"):
        shutil.copy(data / "collections" / name, "in")
    pixels = random_image((16, 16), "u1")
    Image.fromarray(pixels).save("in/photo.jpg")
    tifffile.imwrite("in/big.ome.btf", pixels, bigtiff=True, ome=True)
    for name in ("plain.tif", "stack.stk", "below/deep.tif"):
        tifffile.imwrite(f"in/{name}", pixels)
    assert run("erosion in -o out/") == 0
    assert "To read them, give --recursive" in capsys.readouterr().err
    stems = ("big", "cluster", "stack", "two_scenes")
    expected = {"photo.png", "plain.tif", *(f"{stem}.ome.tif" for stem in stems)}
    assert {path.name for path in Path("out").iterdir()} == expected
    assert run("erosion in -o out/ --recursive") == 0
    assert "1 done, 7 skipped" in capsys.readouterr().out
