"""Each input gets its true partner, or fails by name."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from release.promises import rows_of

from napari_adaptive_morph.batch import Search
from napari_adaptive_morph.batch._partners import with_partners
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import ImageFile, Recipe, Step, run_batch, write_image

FIELDS = ["{row}{n}", "{row}{n:02}", "p_{row}{n}_s1", "{row} - {n}", "img_{n}", "{n}", "t{n:03}"]
FIELDS += ["0.{n}uM", "{n}.5uM", "s1_{row}{n}"]
# What a mask's name and its image's make of their field's.
FORMS = [
    ("{}", "{}"),
    ("{}_cp_masks", "{}"),
    ("{}_cyto3_masks", "{}"),
    ("{}mask", "{}"),
    ("{}", "{}_raw"),
    ("mask_{}", "{}"),
    ("mask_{}", "raw_{}"),
    ("{}_seg", "{}_DAPI"),
    ("{}_w1", "{}_w2"),
    ("{}_w1_mask", "{}_w1"),
]


def pair(masks, images):
    """Each mask's partner by name, or why it has none."""
    with tempfile.TemporaryDirectory() as folder:
        for inner, names in (("masks", masks), ("raw", images)):
            Path(folder, inner).mkdir()
            for name in names:
                Path(folder, inner, f"{name}.png").touch()
        inputs = Search(Path(folder, "masks"), recursive=False).inputs
        found = with_partners(inputs, Path(folder, "raw"), recursive=False)
    return {x.path.stem: x.problem or x.partners[0][1].stem for x in found}


@st.composite
def plates(draw):
    """The fields that have a mask, and those that have an image."""
    form = draw(st.sampled_from(FIELDS))
    numbers = (1, 2, 3, 10, 11, 12, 21, 101, 110, 111)
    names = sorted({form.format(row=row, n=n) for row in "ABC" for n in numbers})
    some = st.sets(st.sampled_from(names), min_size=1)
    masked = draw(some)
    return masked, draw(some | st.just(set(names)) | some.map(lambda more: more | masked))


@settings(max_examples=200, derandomize=True)
@given(plates(), st.sampled_from(FORMS))
def test_each_input_gets_its_true_partner_or_fails_by_name(plate, forms):
    (masked, imaged), (mask, image) = plate, forms
    try:
        found = pair(map(mask.format, masked), map(image.format, imaged))
    except ValueError as error:
        assert len(masked & imaged) < 2
        assert any(f"{mask.format(field)}.png" in str(error) for field in masked)
        return
    for field in masked:
        name = mask.format(field)
        if field in imaged:
            assert found[name] == image.format(field)
        else:
            assert f"no file for {name}.png" in found[name]


@pytest.mark.parametrize(
    ("masks", "images"),
    [
        ("A1 A2", "B1 B2"),
        ("A1_mask B1_mask", "A2 B2"),
        ("A1_mask A2_mask", "A11 A12 A21 A22"),
        ("A1_mask A2_mask A3_mask", "A1_w1 A2_w1 A3_w1 A1_w2 A2_w2"),
    ],
)
def test_other_fields_and_a_choice_of_channels_are_refused(masks, images):
    with pytest.raises(ValueError, match="do not tell which image belongs"):
        pair(masks.split(), images.split())


def test_a_mask_of_one_channel_gets_that_channel():
    found = pair(["A1_w2_mask", "A2_w2_mask"], ["A1_w1", "A1_w2", "A2_w1", "A2_w2"])
    assert found == {"A1_w2_mask": "A1_w2", "A2_w2_mask": "A2_w2"}


@pytest.mark.parametrize("name", ["A{}f00d{}", "A{}_c{}", "C{1}-A{0}", "A{}_ch0{}"])
def test_another_channel_of_each_field_is_paired(name):
    own, its = ([name.format(field, channel) for field in (1, 2)] for channel in (1, 2))
    assert pair(own, its) == dict(zip(own, its, strict=True))


def test_a_long_series_is_paired():
    numbers = range(1, 121)
    found = pair([f"img_{n}_cp_masks" for n in numbers], [f"img_{n}" for n in numbers])
    assert found == {f"img_{n}_cp_masks": f"img_{n}" for n in numbers}


def write_flat(name, value):
    Path(name).parent.mkdir(exist_ok=True)
    write_image(name, ImageFile(np.full((4, 4), value, "u1"), "YX"))


def test_masks_are_measured_on_their_own_wells_which_the_table_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for value, well in enumerate((f"{row}{n}" for row in "ABCDEFGH" for n in range(1, 13)), 1):
        write_flat(f"raw/{well}.tif", value)
    for well in ("A1", "A2"):
        write_flat(f"masks/{well}_cp_masks.tif", 1)
    assert main(["measure-objects", "masks/", "--image", "raw/", "-o", "t.csv"]) == 0
    assert [row["mean"] for row in rows_of("t.csv")] == ["1", "2"]
    assert [row["partner"] for row in rows_of("t_images.csv")] == ["raw/A1.tif", "raw/A2.tif"]


def test_a_channels_number_is_not_the_end_of_a_longer_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in (1, 2, 11, 12):
        write_flat(f"in/f_{number}.tif", number)
    (report,) = run_batch(Recipe([Step("opening")]), "in", "out/", channel_files="1,2")
    assert report.source.name == "f_1.tif"
