"""Measuring layers, and steps that take named images."""

import csv

import numpy as np
import pytest
import roifile
from napari.layers import Image, Labels

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, Step, write_image
from napari_adaptive_morph.layers import Source, apply, python_from, recipe_of, table_of
from napari_adaptive_morph.widgets.measure._export import as_spreadsheet_text, save_csv, save_rois

LABELS = np.array([[0, 7, 7, 0], [0, 0, 0, 3]], "i4")
GREY = np.arange(8, dtype="i4").reshape(2, 4)


def test_a_table_has_places_times_and_the_names_of_its_images():
    where = {"scale": (30, 2, 2), "translate": (0, 1000, 2000), "units": ("s", "um", "um")}
    labels = Labels(np.stack([LABELS] * 2), name="cells", **where)
    still = Image(GREY, name="GFP", scale=(2, 2), translate=(1000, 2000), units="um")
    table = table_of(labels, [still], [labels])
    assert table["time"].tolist() == [0, 0, 30, 30] and table["time_unit"][0] == "s"
    assert table["position_x"].tolist() == [2006, 2003] * 2 and table["unit"][0] == "µm"
    assert table["mean_GFP"].tolist() == [7, 1.5] * 2 and table["count_cells"].tolist() == [1] * 4
    assert not len(table_of(Labels(LABELS * 0))["position_x"])
    with pytest.raises(ValueError, match=r"channel 'moved' does not lie over .* shifted"):
        table_of(labels, [Image(GREY, name="moved")])
    with pytest.raises(ValueError, match=r"child layer 'small' does not lie over .* 2 × 2"):
        table_of(labels, children=[Labels(LABELS[:, :2], name="small")])


def test_a_spacing_that_is_given_counts_for_the_features():
    assert list(apply(morph.measure_objects, Labels(LABELS), spacing=2).features["area"]) == [4, 8]


def test_named_images_are_recorded_saved_and_exported(tmp_path):
    kept = apply(morph.select_objects, Labels(LABELS), column="area", minimum=2)
    result = apply(morph.measure_objects, kept, channels={"file": Image(GREY, name="GFP")})
    code = python_from(recipe_of(result).steps, {None: Source.of(Labels(LABELS))})
    assert "channels={'file': layers['GFP'].data}" in code
    recipe_of(result).save(tmp_path / "recipe.json")
    table = Recipe.load(tmp_path / "recipe.json").apply(ImageFile(LABELS, "YX", kind="labels"))
    assert table["mean_file"].tolist() == list(result.features["mean_file"]) == [1.5]
    Recipe([Step("measure_objects", {"channels": {"GFP": Channel(1)}})]).save(tmp_path / "c.json")
    assert Recipe.load(tmp_path / "c.json").steps[0].parameters["channels"] == {"GFP": Channel(1)}
    with pytest.raises(ValueError, match="'GFP' in channels must be an array"):
        Step("measure_objects", {"channels": {"GFP": 1}})


def test_the_command_line_takes_named_images(tmp_path):
    write_image(tmp_path / "in.tif", ImageFile(np.stack([LABELS, GREY]).astype("u2"), "CYX"))
    write_image(tmp_path / "rfp.tif", ImageFile((GREY * 2).astype("u2"), "YX"))
    named = ["--channels", "GFP=channel:1", f"RFP={tmp_path / 'rfp.tif'}"]
    output = tmp_path / "out.csv"
    assert not main(["measure-objects", str(tmp_path / "in.tif"), "-o", str(output), *named])
    rows = list(csv.DictReader(output.read_text("utf-8-sig").splitlines()))[:2]
    assert [(row["mean_GFP"], row["mean_RFP"]) for row in rows] == [("7", "14"), ("1.5", "3")]


def test_decimal_commas_come_with_semicolons(tmp_path):
    table = {"mean_a.tif": np.array([1.5]), "label": np.array([2**63 - 1])}
    save_csv(table, tmp_path / "a.csv", decimal_comma=True)
    lines = (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    assert lines == ["mean_a.tif;label", f"1,5;{2**63 - 1}"]
    assert as_spreadsheet_text(table) == f"mean_a.tif\tlabel\n1.5\t{2**63 - 1}\n"


def test_outlines_enclose_exactly_their_pixels(tmp_path):
    labels = np.random.default_rng(0).choice([0, 5, 5, 2**40], (2, 2, 9, 11))
    labels[0, 0] = 0
    labels[0, 0, 2:4, 3:7] = 5
    assert save_rois(labels, tmp_path / "rois.zip", "TZYX") == 7
    for roi in roifile.roiread(tmp_path / "rois.zip"):
        inside = np.zeros((9, 11), bool)
        for path in roi.coordinates(multi=True):
            corners = np.asarray(path, int)
            for (x, y), (_, next_y) in zip(corners, np.roll(corners, -1, 0), strict=True):
                inside[min(y, next_y) : max(y, next_y), x:] ^= True
        plane = labels[roi.t_position - 1, roi.z_position - 1]
        np.testing.assert_array_equal(inside, plane == int(roi.name.partition("-")[0]))


def test_a_filter_slice_by_slice_leaves_cells_of_a_volume_whole():
    cells = np.zeros((3, 6, 6), "u1")
    cells[:, 2:4, 2:4] = 7
    layer = Labels(cells, axis_labels=("z", "y", "x"))
    grown = apply(morph.label_filter, layer, operator="dilation", axes=(1, 2))
    assert table_of(grown)["area"].tolist() == [36]
