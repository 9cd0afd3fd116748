"""Tables of objects: their values, and their way through recipes, batches and layers."""

import csv
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels
from reference import random_image, same
from skimage import draw, measure

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, Step, run_batch, write_image

MEASURE = Recipe([Step("find_objects"), Step("measure_objects")])


def disks(count, radius=8, height=500):
    image = np.random.default_rng(count).normal(100, 3, (60, 30 * count + 10))
    for index in range(count):
        image[draw.disk((30, 20 + 30 * index), radius)] += height
    return image.astype("u2")


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("spacing", [(0.5, 0.25), (2, 0.5, 0.25)])
def test_the_columns_equal_scikit_images(spacing):
    shape = (7, 15, 16)[-len(spacing) :]
    labels, image = measure.label(random_image(shape, "u1") // 64), random_image(shape)
    ours = morph.measure_objects(labels, image, spacing=spacing)
    names = ("label", "area", "centroid", "equivalent_diameter_area", "intensity_mean")
    theirs = measure.regionprops_table(labels, image, (*names, "intensity_max"), spacing=spacing)
    pairs = {"label": "label", "area": "area", "mean": "intensity_mean", "max": "intensity_max"}
    pairs |= {f"centre_{a}": f"centroid-{i}" for i, a in enumerate("zyx"[-len(spacing) :])}
    for own, other in pairs.items():
        np.testing.assert_allclose(ours[own], theirs[other])
    np.testing.assert_allclose(2 * ours["radius"], theirs["equivalent_diameter_area"])
    np.testing.assert_allclose(ours["sum"], ours["mean"] * ours["area"] / np.prod(spacing))
    inner = np.isin(ours["label"], morph.clear_border(labels, labels=True))
    same(ours["on_border"], ~inner)


def test_large_numbers_missing_pixels_planes_and_lazy_arrays():
    labels = np.array([[[2**64 - 1, 2**64 - 1, 0, 5]], [[0, 0, 0, 0]], [[5, 0, 0, 0]]], "u8")
    image = np.array([4, np.nan, 1, np.nan])
    for given in (labels, da.from_array(labels, 2)):
        table = morph.measure_objects(given, image, axes=(1, 2))
        assert table["axis_0"].tolist() == [0, 0, 2]
        assert table["label"].tolist() == [5, 2**64 - 1, 5]
        same(table["mean"], np.array([np.nan, 4, 4]))
    empty = morph.measure_objects(np.zeros((0, 4, 4), int), axes=(1, 2))
    assert "radius" in empty and not any(map(len, empty.values()))


def test_what_is_no_label_image_is_pointed_out():
    with pytest.raises((TypeError, ValueError), match="float"):
        morph.measure_objects(np.full((3, 3), 0.5))
    with pytest.raises(ValueError, match="negative"):
        morph.measure_objects(-np.ones((3, 3), int))
    with pytest.warns(morph.Notice, match="find_objects"):
        morph.measure_objects(np.eye(3, dtype=bool))


def test_a_recipe_measures_the_image_that_the_objects_were_found_in():
    data = np.stack([disks(3), disks(3, height=900)])
    image = ImageFile(data, "CYX", {"Y": 0.5, "X": 0.5}, "um")
    table = MEASURE.apply(image)
    assert table["c"].tolist() == [0, 0, 0, 1, 1, 1] and set(table["unit"]) == {"µm"}
    np.testing.assert_allclose(table["radius"], 4, 0.06)
    np.testing.assert_allclose(table["mean"], [600] * 3 + [1000] * 3, 0.06)
    other = Recipe([Step("find_objects"), Step("measure_objects", {"image": Channel(1)})])
    np.testing.assert_allclose(other.apply(image)["mean"], 1000, 0.06)
    layer = layers.apply_recipe(MEASURE, Image(data[0], scale=(0.5, 0.5), units="um"))
    assert isinstance(layer, Labels)
    for column in ("radius", "mean"):
        same(layer.features[column].to_numpy(), table[column][:3])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    write_image("in/a.tif", ImageFile(disks(2), "YX", {"Y": 500, "X": 500}, "nm"))
    write_image("in/b.tif", ImageFile(np.stack([disks(1)] * 3), "TYX"))
    MEASURE.save("recipe.json")


@pytest.mark.usefixtures("folder")
def test_a_batch_writes_one_table_that_can_only_gain_rows(capsys):
    Path("in/c.tif").write_text("broken")
    assert main(["run", "recipe.json", "in", "-o", "all.csv"]) == 1
    places = [(row["file"], row["t"], row["unit"]) for row in rows_of("all.csv")]
    assert places == [("a.tif", "", "nm")] * 2 + [("b.tif", t, "pixel") for t in "012"]
    write_image("in/c.tif", ImageFile(disks(4), "YX"), overwrite=True)
    assert main(["run", "recipe.json", "in", "-o", "all.csv"]) == 0
    assert "1 done, 2 skipped" in capsys.readouterr().out and len(rows_of("all.csv")) == 9
    before = Path("all.csv").read_bytes()
    for line in ("in --pixel-size 2um", "in/a.tif --pixel-size 2um"):
        assert main(["run", "recipe.json", *line.split(), "-o", "all.csv"]) == 2
        assert "--overwrite" in capsys.readouterr().err and Path("all.csv").read_bytes() == before
    assert main(["run", "recipe.json", "in", "-o", "all.csv"]) == 0
    assert Path("all.csv").read_bytes() == before
    assert main(["run", "recipe.json", "in/a.tif", "-o", "all.csv", "--overwrite"]) == 0
    assert len(rows_of("all.csv")) == 2


@pytest.mark.usefixtures("folder")
def test_the_command_and_its_outputs(capsys):
    assert main(["find-objects", "in/a.tif", "-o", "labels.tif"]) == 0
    assert main(["measure-objects", "labels.tif", "--image", "in/a.tif", "-o", "out/"]) == 0
    assert [float(row["mean"]) > 500 for row in rows_of("out/table.csv")] == [True, True]
    Path("mine.csv").write_text("notes")
    for output in ("table.tif", "mine.csv"):
        assert main(["measure-objects", "labels.tif", "-o", output]) == 2
    assert "ends in .csv" in capsys.readouterr().err and Path("mine.csv").read_text() == "notes"


@pytest.mark.usefixtures("folder")
def test_a_cluster_gives_the_same_table(cluster):
    from distributed import Client

    with Client(cluster, set_as_default=False) as client:
        run_batch(MEASURE, "in", "far.csv", client=client)
    run_batch(MEASURE, "in", "near.csv")
    assert rows_of("far.csv") == rows_of("near.csv") != []


@pytest.mark.parametrize(("radius", "count"), [(25, 1), (10, 2), ("12.5um", 1), ("5um", 2)])
def test_a_batch_tells_of_left_over_background(radius, count, data, tmp_path):
    recipe = Recipe([Step("subtract_background", {"radius": radius}), *MEASURE.steps])
    source, target = data / "real/spots_uneven_background.tif", tmp_path / "spots.csv"
    (report,) = run_batch(recipe, source, target, pixel_size="0.5um")
    assert len(target.read_text("utf-8").splitlines()) - 1 == count
    assert any("left-over background" in text for text in report.notices) == (count == 1)


def test_cells_are_selected_by_the_stain_that_their_table_measures():
    stain = np.uint16(disks(2, 12, 20) - 80)
    image = ImageFile(np.stack([disks(2), stain]), "CYX")
    grown = [Step("find_objects"), Step("grow_cells", {"stain": Channel(1), "level": 30})]
    select = Step("select_objects", {"column": "mean", "maximum": 50})
    table = Recipe([*grown, select, Step("measure_objects")]).apply(image)
    assert table["mean"][table["c"] == 0] == pytest.approx([40, 40], abs=3)


def test_children_in_a_channel_are_that_channels_objects():
    image = ImageFile(np.stack([disks(2, 12), disks(2, 5)]), "CYX")
    count = Step("measure_objects", {"children": {"foci": Channel(1)}})
    table = Recipe([Step("find_objects"), count]).apply(image)
    assert table["count_foci"][table["c"] == 0].tolist() == [1, 1]


def test_a_batch_does_not_measure_all_files_in_one_image_in_silence(tmp_path):
    for name in "ab":
        write_image(tmp_path / f"{name}.tif", ImageFile(disks(2), "YX"))
    given = {"column": "mean", "minimum": 150, "image": disks(2)}
    of_a_layer = Step("select_objects", given, inputs={"image": "layers['a'].data"})
    with pytest.raises(ValueError, match=r"Step 2 .* image is one fixed image"):
        run_batch(Recipe([Step("find_objects"), of_a_layer]), tmp_path, tmp_path / "t.csv")
    steps = [Step("find_objects"), Step("select_objects", given)]
    with pytest.warns(morph.Notice, match="image is one fixed image"):
        run_batch(Recipe(steps), tmp_path, tmp_path / "t.csv")
