"""Nuclei, spots and cells as steps: on layers, on files and as commands."""

import csv

import numpy as np
import pytest
from napari.layers import Image, Labels
from reference import same
from scipy import ndimage
from skimage import draw

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, Step, read_image, write_image


def field(radius=9):
    """Two nuclei, and a stain of their cells with a spot in each and one outside."""
    dapi, stain, spots = np.full((64, 96), 100.0), np.full((64, 96), 20.0), np.zeros((64, 96))
    for centre in ((30, 25), (34, 70)):
        dapi[draw.disk(centre, radius)] = 400
        stain[draw.disk(centre, 20)] = 120
    spots[[28, 34, 58], [23, 70, 48]] = 4000
    clean = np.stack([dapi, stain + ndimage.gaussian_filter(spots, 1.3)])
    return np.random.default_rng(0).normal(clean, 4).astype("u2")


DAPI, STAIN = field()


def test_within_and_stain_may_be_layers():
    nuclei = layers.apply(morph.find_nuclei, Image(DAPI))
    spots = layers.apply(morph.find_spots, Image(STAIN), within=nuclei)
    cells = layers.apply(morph.grow_cells, nuclei, stain=Image(STAIN))
    assert isinstance(cells, Labels) and nuclei.data.max() == spots.data.max() == 2
    same(spots.data, morph.find_spots(STAIN, within=nuclei.data))
    same(cells.data, morph.grow_cells(nuclei.data, STAIN))
    same(layers.apply_recipe(layers.recipe_of(cells), Image(DAPI)).data, cells.data)


@pytest.mark.parametrize(("measured", "image"), [({}, STAIN), ({"image": Channel(0)}, DAPI)])
def test_a_stain_is_a_channel_of_the_grey_image_and_is_measured(measured, image):
    steps = [Step("find_nuclei"), Step("grow_cells", {"stain": Channel(1)})]
    file, cells = ImageFile(field(), "CYX"), morph.grow_cells(morph.find_nuclei(DAPI), STAIN)
    same(Recipe(steps).apply(file).data[0], cells)
    table = Recipe([*steps, Step("measure_objects", measured)]).apply(file)
    assert table["mean"][table["c"] == 0] == pytest.approx(ndimage.mean(image, cells, [1, 2]))


def test_commands_take_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("dapi.tif", ImageFile(DAPI, "YX"))
    write_image("stain.tif", ImageFile(STAIN, "YX"))
    assert main(["find-nuclei", "dapi.tif", "-o", "nuclei.tif"]) == 0
    assert main(["find-spots", "stain.tif", "--within", "nuclei.tif", "-o", "spots.tif"]) == 0
    assert main(["grow-cells", "nuclei.tif", "--stain", "stain.tif", "-o", "cells.csv"]) == 0
    nuclei = morph.find_nuclei(DAPI)
    same(np.asarray(read_image("spots.tif").data), morph.find_spots(STAIN, within=nuclei))
    rows = csv.DictReader((tmp_path / "cells.csv").read_text("utf-8-sig").splitlines())
    means = ndimage.mean(STAIN, morph.grow_cells(nuclei, STAIN), [1, 2])
    assert [float(row["mean"]) for row in rows] == pytest.approx(means)


def test_the_choices_for_many_files_take_one_line(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    for radius in (6, 9, 12):
        write_image(tmp_path / "in" / f"{radius}.tif", ImageFile(field(radius)[0], "YX"))
    assert main(["find-nuclei", str(tmp_path / "in"), "-o", str(tmp_path / "all.csv")]) == 0
    (line,) = (each for each in capsys.readouterr().err.splitlines() if each.startswith("Note"))
    assert line.startswith("Note: The radius was chosen 3 times: from ")
