"""All that is known of an image comes back from every output, and a TIFF may be compressed."""

import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from reference import random_image, same

from napari_adaptive_morph.io import ImageFile, read_image, write_image
from napari_adaptive_morph.io._own_notes import notes_of, with_notes
from napari_adaptive_morph.io._writing import Encoding, write_series
from napari_adaptive_morph.io.storing import windows as _store
from napari_adaptive_morph.io.tiff import writing as _tiff_writing

FIELDS = ("kind", "name", "channels", "colours", "origin", "position", "recipe", "unit")
OUTPUTS = [
    ("a.tif", {}),
    ("a.tif", {"compression": "lzw"}),
    ("a.ome.tif", {}),
    ("a.ome.tif", {"compression": "zlib"}),
    ("a.zarr", {}),
    ("a.zarr", {"zarr_version": "0.4"}),
]
PLANE = ImageFile(random_image((9, 8)), "YX")


def described(axes, dtype="u2"):
    count = 3 if "C" in axes else 1
    return ImageFile(
        random_image([{"Y": 9, "X": 8, "T": 2}.get(axis, 3) for axis in axes], dtype),
        axes,
        {"Y": 0.25, "X": 0.25},
        "um",
        origin={"X": -2.5},
        channels=("GFP", "µ <2>", "two\nlines")[:count],
        colours=("00FF00", "FF8001", "0000FF")[:count],
        kind="difference",
        name="B/3 {µ}",
        position={"Z": 0.0, "Y": -1.5, "X": 1234.5678},
        recipe=json.dumps({"unit": "µm", "text": '"&<\n'}, ensure_ascii=False, indent=1),
    )


def check_comes_back(back, image):
    assert sorted(back.axes) == sorted(image.axes)
    same(np.asarray(back.data).transpose([back.axes.index(a) for a in image.axes]), image.data)
    assert {key: getattr(back, key) for key in FIELDS} == {k: getattr(image, k) for k in FIELDS}
    assert back.spacing == pytest.approx(image.spacing) and back.time_unit is None


@pytest.mark.parametrize(("name", "options"), OUTPUTS)
@pytest.mark.parametrize(
    ("axes", "dtype"),
    [("YX", "u2"), ("CZYX", "f4"), ("YXS", "u1"), ("LQYX", "u2"), ("LTCYX", "u1"), ("ZYX", "?")],
)
def test_every_field_comes_back_and_none_is_made_up(tmp_path, name, options, axes, dtype):
    full = described(axes, dtype)
    for image in (full, ImageFile(full.data, axes)):
        write_image(tmp_path / name, image, overwrite=True, **options)
        check_comes_back(read_image(tmp_path / name), image)


def test_every_field_comes_back_from_png(tmp_path):
    write_image(tmp_path / "a.png", described("YX"))
    check_comes_back(read_image(tmp_path / "a.png"), described("YX"))


def test_imagej_gets_a_composite_with_its_colours_and_labels(tmp_path):
    write_image(tmp_path / "a.tif", replace(described("CTYX"), channels=("a", "b", "µ")))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        notes = file.imagej_metadata
    assert (notes["mode"], notes["Labels"]) == ("composite", ["a", "b", "µ"] * 2)
    assert [lut[:, -1].tobytes().hex() for lut in notes["LUTs"]] == ["00ff00", "ff8001", "0000ff"]


@pytest.mark.parametrize("compression", ["none", "zlib"])
@pytest.mark.parametrize("last_dtype", ["u4", "i8"])
def test_series_keep_their_own_shapes_and_fields(tmp_path, compression, last_dtype):
    kinds = [("CYX", "u2"), ("CYX", "u2"), ("LYX", "f4"), ("YX", "?"), ("YX", last_dtype)]
    images = [replace(described(*kind), name=f"P{n}") for n, kind in enumerate(kinds)]
    images[1] = replace(images[1], data=images[1].data[::-1], spacing={"Y": 2, "X": 2})
    lazy = [replace(image, data=da.from_array(image.data, 4)) for image in images]
    for name, given in (("a.tif", images), ("b.tif", lazy)):
        write_series(tmp_path / name, given, "ours", Encoding("0.5", compression), name="a.tif")
    assert (tmp_path / "a.tif").read_bytes() == (tmp_path / "b.tif").read_bytes()
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.is_ome == (last_dtype == "u4") and file.pages.first.software == "ours"
    for index, image in enumerate(images):
        check_comes_back(read_image(tmp_path / "a.tif", series=index), image)


@pytest.mark.parametrize("compression", ["zlib", "lzw"])
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_an_image_larger_than_memory_is_compressed(tmp_path, monkeypatch, name, compression):
    data = random_image((5, 41, 50)) % 4
    monkeypatch.setattr(_tiff_writing, "_IN_MEMORY", 0)
    monkeypatch.setattr(_tiff_writing, "_STRIP_BYTES", 1000)
    monkeypatch.setattr(_tiff_writing, "_STRIPS_AT_ONCE", 7)
    monkeypatch.setattr(_store, "window_size", lambda _: (2, 16, 32))
    write_image(tmp_path / name, ImageFile(da.from_array(data), "ZYX"), compression=compression)
    same(tifffile.imread(tmp_path / name), data)
    (only_file,) = tmp_path.iterdir()
    assert only_file.stat().st_size < data.nbytes / 2


def test_what_may_not_fit_a_classic_tiff_is_a_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(_tiff_writing, "_CLASSIC_BYTES", 700)
    stack = ImageFile(random_image((3, 9, 8)), "ZYX")
    write_image(tmp_path / "stack.tif", stack, compression="lzw")
    write_series(tmp_path / "series.tif", [PLANE, PLANE], "", Encoding())
    write_series(tmp_path / "small.tif", [PLANE], "", Encoding())
    for name, image in (("stack", stack), ("series", PLANE), ("small", PLANE)):
        with tifffile.TiffFile(tmp_path / f"{name}.tif") as file:
            assert file.is_ome and file.is_bigtiff == (name != "small")
            same(file.series[-1].asarray(), image.data)


@pytest.mark.parametrize(
    ("name", "image", "options", "words"),
    [
        ("a.tif", PLANE, {"compression": "jpeg"}, "compression"),
        ("a.zarr", replace(PLANE, colours=("green",)), {}, "colours such as"),
        ("a.ome.tif", replace(PLANE, position={"X": np.nan}), {}, "finite number"),
        ("a.zarr", described("LTCZYX"), {}, "plain .tif"),
        ("a.ome.tif", described("LTCZYX"), {}, "plain .tif"),
        ("a.zarr", described("TX"), {}, "two or three axes of space"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, name, image, options, words):
    with pytest.raises(ValueError, match=words):
        write_image(tmp_path / name, image, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("notes", "words"),
    [
        ([], "broken"),
        ({}, "broken"),
        ({"version": 2}, "version 2.*Upgrade"),
        ({"version": 1, "kind": "picture"}, "kind must"),
        ({"version": 1, "channels": "DAPI"}, "channels must"),
        ({"version": 1, "origin": {"X": "3"}}, "origin must"),
        ({"version": 1, "axes": {"T": "LL"}}, "axes must"),
        ({"version": 1, "axes": {"Y": "X"}}, "axes must"),
    ],
)
def test_broken_or_newer_notes_are_refused(notes, words):
    with pytest.raises(ValueError, match=words):
        with_notes(PLANE, notes)


def test_what_another_program_has_edited_counts_for_more_than_the_notes():
    image = described("CYX")
    edited = with_notes(ImageFile(image.data, "CYX", channels=tuple("abc")), notes_of(image))
    assert (edited.channels, edited.colours) == (tuple("abc"), image.colours)


def test_labels_painted_into_a_stored_mask_are_not_lost_in_silence(tmp_path):
    mask = ImageFile(np.eye(4, dtype=bool), "YX")
    painted = np.eye(4, dtype="u1") * 2
    same(with_notes(ImageFile(painted, "YX"), notes_of(mask)).data, painted)
    write_image(tmp_path / "a.zarr", mask)
    zarr.open(tmp_path / "a.zarr/0")[...] = painted
    with pytest.raises(ValueError, match="values over 1"):
        read_image(tmp_path / "a.zarr").data[...]


@pytest.mark.parametrize("name", ["a.jpg", "a.czi", "a.stk", "a.companion.ome"])
def test_a_format_that_is_only_read_is_not_written(name, tmp_path):
    with pytest.raises(ValueError, match=r"\.ome\.tif"):
        write_image(tmp_path / name, ImageFile(np.eye(3, dtype="u1"), "YX"))
    assert not any(tmp_path.iterdir())
