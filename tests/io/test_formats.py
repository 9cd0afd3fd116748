import dask.array as da
import numpy as np
import pytest
import tifffile
import yaozarrs
from PIL import Image
from reference import DTYPES, random_image, same

from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.io.storing import windows as _store
from napari_adaptive_morph.io.tiff import reading as _tiff

SIZES = {"T": 2, "Z": 3, "C": 4, "Q": 5, "L": 6, "Y": 10, "X": 11, "S": 3}
TARGETS = [("a.tif", "0.5"), ("a.ome.tif", "0.5"), ("a.ome.zarr", "0.5"), ("a.ome.zarr", "0.4")]


def in_order(image, axes):
    return np.asarray(image.data).transpose([image.axes.index(axis) for axis in axes])


@pytest.mark.parametrize(("name", "version"), TARGETS)
@pytest.mark.parametrize(
    "axes", ["YX", "ZYX", "TYX", "CYX", "QYX", "YXS", "ZCYX", "CZYX", "TZCYX", "TYXS", "QZYX"]
)
def test_axes_and_calibration_survive(tmp_path, name, version, axes):
    data = random_image([SIZES[axis] for axis in axes], "u1")
    spacing = {
        a: size for a, size in {"T": 1.5, "Z": 0.4, "Y": 0.0941, "X": 0.25}.items() if a in axes
    }
    write_image(tmp_path / name, ImageFile(data, axes, spacing, "um", "min"), zarr_version=version)
    back = read_image(tmp_path / name)
    same(in_order(back, axes), data)
    assert back.spacing == pytest.approx(spacing) and back.unit == "µm"
    assert back.time_unit == ("min" if "T" in axes else None)
    if "zarr" in name:
        assert yaozarrs.validate_zarr_store(tmp_path / name)
    elif "Q" not in axes:
        with tifffile.TiffFile(tmp_path / name) as file:
            assert file.is_ome if "ome" in name else file.is_imagej


@pytest.mark.parametrize("dtype", [*DTYPES, ">u2"])
@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_every_dtype_keeps_its_values(tmp_path, dtype, name):
    data = random_image((3, 10, 11), dtype.lstrip(">")).astype(dtype)
    write_image(tmp_path / name, ImageFile(data, "ZYX"))
    back = read_image(tmp_path / name)
    assert np.array_equal(back.data, data) and back.axes == "ZYX" and not back.spacing


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [((5, 6), "?"), ((5, 6), "u1"), ((5, 6), "u2"), ((5, 6, 3), "u2"), ((5, 6, 4), "u1")],
)
def test_png(tmp_path, shape, dtype):
    data = random_image(shape, dtype)
    write_image(
        tmp_path / "a.png", ImageFile(data, "YXS"[: len(shape)], {"Y": 200, "X": 250}, "nm")
    )
    back = read_image(tmp_path / "a.png")
    same(back.data, data)
    assert back.spacing == pytest.approx({"Y": 0.2, "X": 0.25}) and Image.open(
        tmp_path / "a.png"
    ).size == (6, 5)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_palettes_keep_their_indices(tmp_path, name):
    data, palette = random_image((5, 6), "u1"), random_image((3, 256), "u1") * np.uint16(257)
    write_image(tmp_path / name, ImageFile(data, "YX", palette=palette))
    back = read_image(tmp_path / name)
    same(back.data, data)
    same(back.palette, palette)


@pytest.mark.parametrize("unit", ["micron", "microns", "um", "µm", "\\u00B5m", "nm"])
def test_spellings_of_a_unit(tmp_path, unit):
    size = 250 if unit == "nm" else 0.25
    description = f"ImageJ=1.53f\nunit={unit}\n".encode()
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.ones((4, 4), "u1"),
        resolution=(1 / size,) * 2,
        description=description,
        metadata=None,
    )
    image = read_image(tmp_path / "a.tif")
    assert (image.spacing["X"], image.unit) == (size, "nm" if unit == "nm" else "µm")


@pytest.mark.parametrize(
    ("dots", "unit", "size"),
    [(72, "inch", None), (0, "centimeter", None), (1, "none", None), (40000, "centimeter", 0.25)],
)
def test_resolution_tags(tmp_path, dots, unit, size):
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((4, 4), "u1"), resolution=(dots, dots), resolutionunit=unit
    )
    assert read_image(tmp_path / "a.tif").spacing.get("X") == size


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"compression": "zlib", "tile": (16, 16)}]
)
def test_large_tiffs_are_read_and_written_in_pieces(tmp_path, monkeypatch, options):
    data = random_image((5, 40, 50))
    tifffile.imwrite(tmp_path / "a.tif", data, metadata={"axes": "ZYX"}, **options)
    monkeypatch.setattr(_tiff, "_IN_MEMORY", 100)
    monkeypatch.setattr(_store, "window_size", lambda _: (2, 16, 32))
    image = read_image(tmp_path / "a.tif")
    assert not isinstance(image.data, np.ndarray)
    write_image(tmp_path / "b.ome.tif", image)
    same(tifffile.imread(tmp_path / "b.ome.tif"), data)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr", "a.png"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, name):
    def full(block):
        raise OSError("No space left on device")

    old = ImageFile(random_image((9, 9)), "YX")
    broken = ImageFile(
        da.ones((9, 9), dtype="u2").map_blocks(full, meta=np.empty((0, 0), "u2")), "YX"
    )
    write_image(tmp_path / name, old)
    with pytest.raises(FileExistsError):
        write_image(tmp_path / name, old)
    with pytest.raises(OSError, match="No space"):
        write_image(tmp_path / name, broken, overwrite=True)
    same(np.asarray(read_image(tmp_path / name).data), old.data)
    write_image(tmp_path / name, ImageFile(old.data[::-1], "YX"), overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {}])
def test_a_file_that_was_cut_short_is_refused(tmp_path, options):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, random_image((6, 50, 50)), metadata={"axes": "ZYX"}, **options)
    path.write_bytes(path.read_bytes()[:12000])
    with pytest.raises(ValueError, match="cannot be read as TIFF"):
        read_image(path)


@pytest.mark.parametrize(
    ("name", "axes", "spacing", "unit"),
    [
        # From MetaMorph's tags. Its resolution of 72 dpi would be 353 µm.
        ("real/bbbc039_A02_s1.tif", "YX", {"Y": 0.645, "X": 0.645}, "µm"),
        ("real/stack3d_spots_2ch.tif", "ZCYX", {"Z": 0.4, "Y": 0.0941, "X": 0.0941}, "µm"),
        ("real/em_mitochondria_er.tif", "YX", {"Y": 8, "X": 8}, "nm"),
        ("real/timelapse_cell_migration.tif", "QYX", {}, None),
        ("formats/imagej_tyx_f32.tif", "TYX", {"T": 59.86, "Y": 0.3514, "X": 0.3514}, "µm"),
        ("formats/ome_tzyx_int8.ome.tif", "TZYX", {}, None),
        ("formats/idr6001240_v05.ome.zarr", "CZYX", {"Z": 0.5002, "Y": 1.4416, "X": 1.4416}, "µm"),
    ],
)
def test_public_files(data, name, axes, spacing, unit):
    image = read_image(data / name)
    assert (image.axes, image.unit) == (axes, unit) and image.spacing == pytest.approx(
        spacing, 1e-3
    )


@pytest.mark.parametrize(
    ("shape", "axes", "dtype"), [((16, 16, 3), "YXS", "?"), ((3, 5, 1), "ZYX", "u2")]
)
def test_shapes_that_tiff_finds_ambiguous(tmp_path, shape, axes, dtype):
    data = random_image(shape, dtype)
    write_image(tmp_path / "a.tif", ImageFile(data, axes))
    assert np.array_equal(read_image(tmp_path / "a.tif").data, data)
