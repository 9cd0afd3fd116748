"""The files of microscopes and cameras."""

import pickle
import re
import struct
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
from PIL import Image
from reference import random_image, same

from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.io import list_series, output_suffix_of, read_image, stem_of
from napari_adaptive_morph.io._suffixes import written_format_of

STACK = random_image((3, 16, 24))


@pytest.mark.parametrize(
    ("name", "stem", "output"),
    [
        ("a.b.CZI", "a.b", ".ome.tif"),
        ("a.ome.btf", "a", ".ome.tif"),
        ("a.companion.ome", "a", ".ome.tif"),
        ("a.stk", "a", ".ome.tif"),
        ("a.JPG", "a", ".png"),
        ("a.TIFF", "a", ".TIFF"),
    ],
)
def test_stems_and_outputs(name, stem, output):
    assert (stem_of(Path(name)), output_suffix_of(Path(name))) == (stem, output)


@pytest.mark.parametrize("name", ["a.jpg", "a.czi", "a.stk", "a.companion.ome"])
def test_formats_that_are_only_read(name):
    with pytest.raises(ValueError, match="only read"):
        written_format_of(Path(name))


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_jpeg(tmp_path, mode):
    path = tmp_path / "a.jpg"
    Image.fromarray(random_image((40, 48, 3), "u1")).convert(mode).save(path, dpi=(50800, 50800))
    image = read_image(path)
    with Image.open(path) as expected:
        same(image.data, np.asarray(expected))
    assert image.spacing == {"Y": 0.5, "X": 0.5} and image.calibrated_by == "JPEG resolution"
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(ValueError, match=r"as JPEG.*truncated"):
        read_image(path)


def test_bigtiff_with_colours_and_a_stage_position(tmp_path):
    notes = {
        "axes": "CYX",
        "PhysicalSizeX": 0.2,
        "Channel": {"Color": [-16776961, 16711935, 65535]},
        "Plane": {"PositionX": [2] * 3, "PositionXUnit": ["mm"] * 3},
    }
    tifffile.imwrite(tmp_path / "a.ome.btf", STACK, bigtiff=True, ome=True, metadata=notes)
    image = read_image(tmp_path / "a.ome.btf")
    same(image.data, STACK)
    assert image.colours == ("FF0000", "00FF00", "0000FF") and image.calibrated_by == "OME-XML"
    assert (image.position, image.origin, image.spacing) == ({"X": 2000}, {}, {"X": 0.2})


def test_imagej_colours(tmp_path):
    tables = [np.outer(rgb, range(256)).astype("u1") for rgb in ((0, 1, 0), (1, 0, 1))]
    for notes, colours in [
        ({"LUTs": tables}, ("00FF00", "FF00FF")),
        ({"mode": "composite"}, ("FF0000", "00FF00")),
        ({"mode": "grayscale"}, ()),
    ]:
        tifffile.imwrite(tmp_path / "a.tif", STACK[:2], imagej=True, metadata=notes)
        assert read_image(tmp_path / "a.tif").colours == colours


@pytest.mark.parametrize(("state", "spacing"), [("on", {"Y": 3.2, "X": 3.2}), ("off", {})])
def test_metamorph_xml(tmp_path, state, spacing):
    notes = {"state": state, "x": 3.2, "y": 3.2, "units": "um"}
    notes = {f"spatial-calibration-{key}": value for key, value in notes.items()}
    notes["stage-position-x"] = -120.5
    text = "".join(f'<prop id="{key}" value="{value}"/>' for key, value in notes.items())
    text = f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], description=text, metadata=None)
    image = read_image(tmp_path / "a.tif")
    assert (image.spacing, image.position) == (spacing, {"X": -120.5})


def test_stk(tmp_path):
    """One page of tags, the planes in a row, and then what the UIC tags point to."""
    path = tmp_path / "a.stk"
    pixels_end = 8 + STACK.nbytes
    size, unit, planes, settings = (pixels_end + offset for offset in (0, 8, 16, 88))
    content = STACK.tobytes() + struct.pack("<III4s", 13, 40, 3, b"um")
    content += struct.pack("<6I", 3, 2, 2455000, 0, 2455000, 0) * 3
    content += struct.pack("<8I", 3, 1, 4, size, 5, size, 6, unit)
    tags = [(256, 4, 1, 24), (257, 4, 1, 16), (258, 3, 1, 16), (262, 3, 1, 1), (273, 4, 1, 8)]
    tags += [(279, 4, 1, STACK[0].nbytes), (33628, 4, 4, settings), (33629, 5, 3, planes)]
    page = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(content)) + content + page + bytes(4))
    image = read_image(path)
    same(image.data, STACK)
    assert (image.axes, image.unit, image.calibrated_by) == ("ZYX", "µm", "MetaMorph")
    assert image.spacing == {"Z": 1.5, "Y": 0.325, "X": 0.325}


def test_lsm(tmp_path):
    notes = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    values = {"MagicNumber": 67127628, "StructureSize": notes.nbytes, "DimensionChannels": 1}
    values |= {"DimensionX": 24, "DimensionY": 16, "DimensionZ": 3, "DimensionTime": 1}
    for key, value in (
        values | {"VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7, "VoxelSizeZ": 1e-6}
    ).items():
        notes[key] = value
    tag = (34412, "B", notes.nbytes, notes.tobytes(), True)
    with tifffile.TiffWriter(tmp_path / "a.lsm") as writer:
        for index, plane in enumerate(STACK):
            writer.write(plane, metadata=None, extratags=[tag] * (index == 0))
            writer.write(np.ones((4, 6, 3), "u1"), metadata=None, subfiletype=1)
    image = read_image(tmp_path / "a.lsm")
    same(image.data, STACK)
    assert (image.axes, image.spacing) == ("ZYX", {"Z": 1, "Y": 0.2, "X": 0.2})
    assert len(list_series(tmp_path / "a.lsm")) == 1


def test_without_the_plugin_the_error_gives_the_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioio_nd2", None)
    (tmp_path / "a.nd2").touch()
    with pytest.raises(ValueError, match=r"a\.nd2.*pip install bioio-nd2"):
        read_image(tmp_path / "a.nd2")


@pytest.mark.parametrize("suffix", ["czi", "nd2", "lif"])
def test_a_file_that_the_plugin_cannot_read_is_named(tmp_path, suffix):
    pytest.importorskip("liffile" if suffix == "lif" else f"bioio_{suffix}")
    (tmp_path / f"a.{suffix}").write_bytes(b"nothing" * 100)
    with pytest.raises(ValueError, match=rf"a\.{suffix} cannot be read as {suffix.upper()}: \w"):
        read_image(tmp_path / f"a.{suffix}")


def test_czi_scenes(data):
    pytest.importorskip("bioio_czi")
    path = data / "collections" / "two_scenes.czi"
    images = [read_image(path, series=name) for name in list_series(path)]
    assert [np.asarray(image.data).sum() for image in images] == [1704845714, 1551195176]
    assert (images[1].axes, images[1].data.shape) == ("ZYX", (2, 251, 251))
    assert images[1].spacing == pytest.approx({"Z": 0.3, "Y": 0.1956, "X": 0.1956}, 1e-3)
    assert images[1].position == {"Z": 4016.68, "Y": 7132.4, "X": -7512.8}
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


def test_nd2(data):
    nd2 = pytest.importorskip("nd2")
    pytest.importorskip("bioio_nd2")
    path = data / "collections" / "cluster.nd2"
    image, expected = read_image(path), nd2.imread(path)
    pixels = pickle.loads(pickle.dumps(image.data))
    assert (image.axes, image.calibrated_by, expected.sum()) == ("TZCYX", "bioio-nd2", 4832891)
    for key in (np.s_[...], np.s_[1, 8:2:-2, ..., -1], np.s_[:, 3:3], np.s_[[2, 0], 1]):
        same(pixels[key], expected[key])
    assert [image.spacing[a] for a in "ZYX"] == pytest.approx([0.5, 0.1678, 0.1678], 1e-3)
    assert (image.channels[0], image.colours) == ("5-FAM/pH 9.0", ("78E90F", "FE0100"))
    assert image.position["X"] == pytest.approx(-26056.95) and not image.origin
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


@pytest.mark.parametrize("tiles", [1, 2])
@pytest.mark.parametrize("samples", [1, 3])
def test_czi_mosaics_are_stitched_and_colours_are_rgb(tmp_path, tiles, samples):
    pytest.importorskip("bioio_czi")
    from pylibCZIrw import czi

    rgb, path = random_image((16, 24 * tiles, samples), "u1"), tmp_path / "a.czi"
    with czi.create_czi(str(path)) as file:
        for left in range(0, 24 * tiles, 24):
            file.write(rgb[:, left : left + 24, ::-1].copy(), location=(left + 100, -5))
        file.write_metadata(scale_x=2e-7, scale_y=2e-7)
    image = read_image(path)
    assert image.axes == "YXS"[: rgb.squeeze().ndim] and image.spacing["X"] == pytest.approx(0.2)
    same(np.asarray(image.data), rgb.squeeze())
    same(image.data[3:9, 20:30], rgb.squeeze()[3:9, 20:30])


@pytest.mark.parametrize(("gap", "axes"), [(10, "QYX"), (100, "YX")])
def test_czi_scenes_that_overlap_are_not_stitched_into_each_other(tmp_path, gap, axes):
    pytest.importorskip("bioio_czi")
    from pylibCZIrw import czi

    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene, tile in np.ndindex(2, 2):
            pixels = np.full((16, 24, 1), scene + 1, "u1")
            file.write(pixels, location=(gap * scene + 24 * tile, 0), scene=scene)
    with pytest.raises(ValueError, match="2 scenes that its metadata does not list"):
        read_image(tmp_path / "a.czi")
    scenes = b'<S><Scenes><Scene Index="0"/><Scene Index="1"/></Scenes></S>'
    content = (tmp_path / "a.czi").read_bytes()
    listed = re.sub(rb"(?s)<Channels>.*</Channels>", lambda old: scenes.ljust(len(old[0])), content)
    (tmp_path / "a.czi").write_bytes(listed)
    for scene in range(2):
        image = read_image(tmp_path / "a.czi", series=scene)
        assert image.axes == axes and np.unique(image.data).tolist() == [scene + 1]


def write_lif(path, pixels, dimensions):
    """`dimensions` gives Leica's number, the step and the unit of each axis."""
    described = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{count}" Origin="0" '
        f'BitInc="0" Length="{step * (count - 1)}" Unit="{unit}" BytesInc="{stride}"/>'
        for (number, step, unit), count, stride in zip(
            dimensions, pixels.shape, pixels.strides, strict=True
        )
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="cells">'
        '<Data><Image><ImageDescription><Channels><ChannelDescription DataType="0" ChannelTag="0" '
        'Resolution="16" BytesInc="0" BitInc="0" LUTName="Green" IsLUTInverted="0" Min="0" Max="1" '
        'NameOfMeasuredQuantity="" Unit=""/></Channels>'
        f"<Dimensions>{described}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{pixels.nbytes}" MemoryBlockID="B"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, pixels.nbytes, 0x2A, 1) + b"B\0"
    path.write_bytes(head + block + pixels.tobytes())


@pytest.mark.parametrize(
    ("first", "axes", "spacing"),
    [((3, -2e-6, "m"), "ZYX", {"Z": 2}), ((4, 5, "s"), "TYX", {"T": 5}), ((10, 1, ""), "QYX", {})],
)
def test_lif(tmp_path, first, axes, spacing):
    pytest.importorskip("liffile")
    write_lif(tmp_path / "a.lif", STACK, [first, (2, 2e-7, "m"), (1, 2e-7, "m")])
    image = read_image(tmp_path / "a.lif")
    same(np.asarray(image.data), STACK)
    assert image.axes == axes and image.spacing == pytest.approx(spacing | {"Y": 0.2, "X": 0.2})


@pytest.mark.parametrize(
    ("name", "series", "axes", "order"),
    [
        ("xz_scan.lif", "xzt", "TCZYX", (0, 1, 2, 3)),
        ("xz_scan.lif", "xzy", "CZYX", (1, 2, 0, 3)),
        ("xz_scan.lif", "xz", "CZYX", (0, 1, 2)),
        ("wavelength_sweep.lif", "x_y_lambdaEmi", "QYX", (0, 1, 2)),
        ("wavelength_sweep.lif", "x_y_lambdaExc", "QYX", (0, 1, 2)),
        ("wavelength_sweep.lif", "x_y_z_t_lambdaEmi", "QTZYX", (1, 0, 2, 3, 4)),
    ],
)
def test_lif_xz_scans_and_wavelength_sweeps(data, name, series, axes, order):
    liffile = pytest.importorskip("liffile")
    path = data / "odd" / "leica" / name
    with collecting() as notices:
        image = read_image(path, series)
    expected = liffile.imread(path, image=list_series(path).index(series)).transpose(order)
    assert image.axes == axes and ("wavelengths" in str(notices)) == ("Q" in axes)
    pixels = pickle.loads(pickle.dumps(image.data))
    same(np.asarray(pixels).squeeze(), expected)
    same(pixels[1:, ..., 5:9].squeeze(), expected[1:, ..., 5:9].squeeze())
    assert image.unit == "µm" and 0.1 < image.spacing["X"] < 0.15
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


def test_a_tile_scan_with_gaps_is_not_called_damaged(data):
    (path,) = (data / "odd" / "sparse_tiles").glob("*.tif")
    with pytest.raises(ValueError, match="tile scan that fills only 2 of the 4 places"):
        read_image(path)


@pytest.mark.parametrize("tiles", [1, 2])
@pytest.mark.parametrize("dtypes", [("u1", "u2"), ("u2", "u1"), ("u1", "f4")])
def test_czi_channels_of_different_depths_are_never_cut(tmp_path, dtypes, tiles):
    pytest.importorskip("bioio_czi")
    from pylibCZIrw import czi

    values = [200 if dtype == "u1" else 1000 for dtype in dtypes]
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for channel, tile in np.ndindex(2, tiles):
            pixels = np.full((16, 24, 1), values[channel], dtypes[channel])
            file.write(pixels, location=(24 * tile, 0), plane={"C": channel})
    if tiles > 1:
        with pytest.raises(ValueError, match="mosaic whose channels differ in bit depth"):
            read_image(tmp_path / "a.czi")
        return
    pixels = read_image(tmp_path / "a.czi").data
    expected = np.ones((2, 16, 24), np.result_type(*dtypes))
    expected *= np.array(values, expected.dtype)[:, None, None]
    same(np.asarray(pixels), expected)
    same(pixels[1], expected[1])
