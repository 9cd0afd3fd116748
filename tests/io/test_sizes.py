"""Files that are very large, that only claim to be, or that lack some of their pixels."""

import logging
import struct
import zlib

import numpy as np
import pytest
import tifffile
import zarr
from reference import random_image, same

from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.io.tiff import reading as _tiff

STACK = random_image((6, 40, 50))


@pytest.fixture(params=["in memory", "lazy"])
def _unlogged(request, monkeypatch):
    monkeypatch.setattr(logging.getLogger("tifffile"), "disabled", True)
    if request.param == "lazy":
        monkeypatch.setattr(_tiff, "_IN_MEMORY", 0)


def redescribe(path, old, new):
    text = tifffile.tiffcomment(path)
    assert old in text
    tifffile.tiffcomment(path, text.replace(old, new))


@pytest.mark.usefixtures("_unlogged")
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("ome", 'SizeZ="6"', 'SizeZ="9"'),
        ("ome", 'PlaneCount="6"', 'PlaneCount="4"'),
        ("ome", 'IFD="0"', 'IFD="0" FirstZ="2"'),
        ("imagej", "=6", "=9"),
        ("shaped", "[6,", "[9,"),
    ],
)
def test_missing_planes_are_refused(tmp_path, compression, kind, old, new):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, metadata={"axes": "ZYX"}, compression=compression, **{kind: True})
    same(np.asarray(read_image(path).data), STACK)
    redescribe(path, old, new)
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_image(path)


@pytest.mark.usefixtures("_unlogged")
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {}, {"metadata": None}])
def test_a_file_cut_anywhere_is_whole_or_refused(tmp_path, compression, options):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, compression=compression, **options)
    content, refused = path.read_bytes(), 0
    for length in range(4, len(content), 397):
        path.write_bytes(content[:length])
        try:
            image = read_image(path)
        except ValueError:
            refused += 1
        else:
            same(np.asarray(image.data), STACK)
    assert refused


@pytest.mark.parametrize(
    ("side", "chunk", "words"),
    [(10**9, 1024, "pixels, and the limit"), (10**6, 8, "chunks, and"), (10, 10**7, "one chunk")],
)
def test_a_zarr_that_claims_too_much_is_refused(tmp_path, side, chunk, words):
    zarr.create_array(tmp_path / "a.zarr", shape=(side, side), chunks=(chunk, chunk), dtype="u2")
    with pytest.raises(ValueError, match=words):
        read_image(tmp_path / "a.zarr")


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("side", [10**5, 10**9])
def test_a_tiff_that_claims_too_much_is_refused(tmp_path, side, compression):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], compression=compression, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[tag].overwrite(side)
    with pytest.raises(ValueError, match=r"it claims|cut short"):
        read_image(tmp_path / "a.tif")


@pytest.mark.parametrize("key", ["SizeZ", "PlaneCount"])
def test_ome_xml_that_claims_too_many_planes_is_refused(tmp_path, key):
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata={"axes": "ZYX"})
    redescribe(tmp_path / "a.ome.tif", f'{key}="6"', f'{key}="20000000"')
    with pytest.raises(ValueError, match="claims 20,000,000 planes"):
        read_image(tmp_path / "a.ome.tif")


@pytest.mark.parametrize("side", [10**4, 10**9])
def test_a_png_that_claims_too_much_is_refused(tmp_path, side):
    path = tmp_path / "a.png"
    write_image(path, ImageFile(STACK[0], "YX"))
    content = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    path.write_bytes(content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:])
    with pytest.raises(ValueError, match="it claims"):
        read_image(path)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("shape", "is_bigtiff"), [((1, 66_000, 66_000), True), ((3, 40_000, 40_000), False)]
)
@pytest.mark.slow
def test_over_four_gibibytes(tmp_path, monkeypatch, shape, is_bigtiff):
    """Only the last pixel is written, so that the file is sparse."""
    corner = tuple(slice(n - 1, n) for n in shape)
    last = [(corner, np.full((1, 1, 1), 7))]
    monkeypatch.setattr("napari_adaptive_morph.io.tiff.writing.computed_windows", lambda *_: last)
    path, spacing = tmp_path / "a.tif", {"Y": 0.25, "X": 0.25}
    write_image(path, ImageFile(np.broadcast_to(np.uint8(0), shape), "ZYX", spacing, "um"))
    with tifffile.TiffFile(path) as file:
        assert file.is_bigtiff == is_bigtiff
    back = read_image(path)
    assert back.data[..., -1, -2:].ravel()[-2:].tolist() == [0, 7]
    assert (back.data.size, back.spacing) == (np.prod(shape), spacing)
    path.unlink()


@pytest.mark.slow
def test_a_large_compressed_tiff_is_read_on_a_cluster(tmp_path, monkeypatch, cluster):
    import dask.array as da
    from distributed import Client

    tifffile.imwrite(tmp_path / "a.tif", STACK, compression="zlib", tile=(32, 32))
    monkeypatch.setattr(_tiff, "_IN_MEMORY", 0)
    monkeypatch.chdir(tmp_path)
    pixels = read_image("a.tif").data
    with Client(cluster):
        same(da.from_array(pixels, chunks=pixels.chunks).compute(), STACK)
