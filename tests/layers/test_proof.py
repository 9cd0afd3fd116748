"""A recipe gives on a file what the viewer showed, or says where and why it does not."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.layers._layer_actions import _project, _split_rgb
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.io import Channel, ImageFile, Recipe, Step, read_image, write_image
from napari_adaptive_morph.layers import Source, disproof
from napari_adaptive_morph.layers.files.reader import get_reader
from napari_adaptive_morph.layers.repeating import proof
from napari_adaptive_morph.recipes import with_table

STACK = np.random.default_rng(0).integers(5, 15, (3, 48, 60), "u1")
for place in range(3):
    STACK[place, 4:14, 4 + 16 * place : 14 + 16 * place] += 100
STACK[2, 30:42, 20:32] += 150
SIZES = {"Z": 2, "Y": 0.5, "X": 0.5}


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def opened(viewer, tmp_path):
    def opened(image):
        path = tmp_path / "a.ome.tif"
        if isinstance(image, ImageFile):
            write_image(path, image)
        else:
            path = image
        made = get_reader(str(path))(str(path))
        return [getattr(viewer, f"add_{kind}")(data, **options) for data, options, kind in made]

    return opened


def found_in(viewer, layer, function=morph.find_objects, **given):
    return viewer.add_layer(layers.apply(function, layer, **given))


def why(viewer, result, **options):
    others = [Source.of(each) for each in viewer.layers]
    return disproof(Source.of(result), getattr(result, "features", {}), others, **options)


@pytest.mark.parametrize("method", ["max", "mean", "sum"])
@pytest.mark.parametrize("is_filtered", [False, True])
def test_naparis_projection_is_a_step(viewer, opened, tmp_path, method, is_filtered):
    (stack,) = opened(ImageFile(STACK, "ZYX", SIZES, "um"))
    if is_filtered:
        found_in(viewer, stack, morph.median, radius=0.5, axes=(1, 2))
    _project(viewer.layers, mode=method)
    found = found_in(viewer, viewer.layers[-1])
    recipe = layers.recipe_of(found)
    assert recipe.steps[-2].parameters == {"method": method, "along": "Z"}
    table = with_table(recipe).apply(read_image(tmp_path / "a.ome.tif"))
    assert list(table["area"]) == list(found.features["area"]) and len(table["area"]) == 4
    assert why(viewer, found) is None


def test_the_projected_nuclei_of_a_real_stack_are_counted_once(viewer, opened, data):
    opened(data / "assays/stack/nuclei.tif")
    _project(viewer.layers)
    nuclei = found_in(viewer, viewer.layers[-1], morph.find_nuclei)
    table = with_table(layers.recipe_of(nuclei)).apply(read_image(data / "assays/stack/nuclei.tif"))
    assert len(table["area"]) == len(nuclei.features) == pytest.approx(59, abs=3)


def test_another_projection_stops_the_run(viewer, opened):
    opened(ImageFile(STACK, "ZYX"))
    _project(viewer.layers, mode="std")
    said = why(viewer, found_in(viewer, viewer.layers[-1]))
    assert "Before step 1" in said and "48 × 60 pixels, but its file gives 3 × 48 × 60" in said


@pytest.mark.parametrize("by_napari", [False, True])
def test_split_colours_are_taken_by_name(viewer, opened, tmp_path, by_napari):
    picture = ImageFile(np.dstack(STACK), "YXS")
    opened(picture)
    if by_napari:  # As its own reader gives a PNG, with no metadata.
        viewer.layers.clear()
        viewer.add_image(picture.data, rgb=True, name="a")
    _split_rgb(viewer.layers)
    red, green, blue = viewer.layers
    found = found_in(viewer, blue)
    assert layers.recipe_of(found).steps[0].start == Channel("blue") and len(found.features) == 2
    table = found_in(viewer, found, morph.measure_objects, channels={"g": green, "r": red})
    again = layers.recipe_of(table).apply(picture)
    assert set(again) == set(table.features) - {"index"}
    for name in ("mean", "mean_g", "mean_r"):
        assert list(again[name]) == list(table.features[name])
    assert why(viewer, table, folder=tmp_path) is None


def test_a_channel_has_no_place_that_it_did_not_have():
    first, second = (Image(STACK[place].copy(), name=name) for place, name in enumerate("ab"))
    found = layers.apply(morph.find_objects, second)
    recipe = layers.recipe_of(layers.apply(morph.measure_objects, found, channels={"a": first}))
    with pytest.raises(ValueError, match="has 3 channels, but not b"):
        recipe.apply(ImageFile(STACK, "CYX"))


def test_a_crop_and_a_foreign_filter_are_named(viewer, opened):
    (raw,) = opened(ImageFile(STACK[2], "YX"))
    crop = viewer.add_image(raw.data[:30], name="crop", metadata=raw.metadata)
    assert "'crop' has 30 × 60 pixels" in why(viewer, found_in(viewer, crop))
    bare = viewer.add_image(raw.data[:30], name="bare")
    assert "'bare' does not tell which file" in why(viewer, found_in(viewer, bare))
    smooth = found_in(viewer, raw, morph.median)
    smooth.data = smooth.data[::-1]
    said = why(viewer, found_in(viewer, smooth))
    assert said.startswith("Step 1 (median): 'a median' has been changed by something")


@pytest.mark.parametrize("most_pixels", [100, 1 << 25])
def test_painting_is_found_at_its_step_also_in_a_window(viewer, opened, monkeypatch, most_pixels):
    monkeypatch.setattr(proof, "_MOST_PIXELS", most_pixels)
    monkeypatch.setattr(proof, "_SIDE", 30)
    (raw,) = opened(ImageFile(STACK[2], "YX"))
    found = found_in(viewer, found_in(viewer, raw, morph.median))
    assert why(viewer, found_in(viewer, found, morph.label_filter)) is None
    found.data[44:47, 2:5] = 9
    said = why(viewer, found_in(viewer, found, morph.label_filter, operator="dilation"))
    assert said.startswith("Step 2 (find_objects): 'a median find objects' has been painted on")


def test_a_shifted_channel_is_named(viewer, opened):
    first, second = opened(ImageFile(STACK[1:], "CYX"))
    table = found_in(viewer, found_in(viewer, second), morph.measure_objects, channels={"a": first})
    assert why(viewer, table) is None
    first.translate = (10, 10)
    assert "shifted" in why(viewer, table)


def test_another_pixel_size_is_named(viewer, opened):
    (raw,) = opened(ImageFile(STACK[2], "YX", {"Y": 0.5, "X": 0.5}, "um"))
    raw.scale = (0.4, 0.4)
    assert "have 0.4 µm, but a batch would take 0.5 µm" in why(viewer, found_in(viewer, raw))


def test_channels_movies_and_a_stack_of_files_are_proved(viewer, opened, tmp_path):
    pixels = np.stack([STACK, STACK[::-1]], axis=1)
    _, second = opened(ImageFile(pixels, "TCYX", channels=("DAPI", "GFP")))
    source = Source.of(second)
    found = layers.filtered(source, layers.Call.on(source, morph.find_objects, {}), counts=True)
    assert found.data.max() == 4
    assert why(viewer, viewer.add_labels(found.data, **found.options)) is None
    (tmp_path / "in").mkdir()
    for place, plane in enumerate(STACK):
        tifffile.imwrite(tmp_path / "in" / f"{place}.tif", plane)
    (stacked,) = opened(tmp_path / "in")
    assert why(viewer, found_in(viewer, stacked, morph.opening)) is None


def test_labels_are_never_their_own_intensities():
    labels = morph.find_objects(STACK[2])
    steps = [Step("select_objects", {"column": "area", "minimum": 1}), Step("measure_objects")]
    assert "mean" not in Recipe(steps).apply(ImageFile(labels, "YX"))
    assert "mean" not in layers.apply_recipe(Recipe(steps), Labels(labels)).features
    by_mean = Recipe([steps[0], Step("select_objects", {"column": "mean", "minimum": 2})])
    with pytest.raises(ValueError, match="needs a second image"):
        by_mean.apply(ImageFile(labels, "YX"))


def test_a_file_of_channels_is_measured_on_a_layer_as_on_a_file(tmp_path):
    write_image(tmp_path / "c.tif", ImageFile(STACK[:2], "CYX", channels=("a", "b")))
    labels = morph.find_objects(STACK[2])
    recipe = Recipe([Step("measure_objects", {"image": tmp_path / "c.tif"})])
    on_layer = layers.apply_recipe(recipe, Labels(labels)).features
    same(on_layer["mean_b"].to_numpy(), recipe.apply(ImageFile(labels, "YX"))["mean_b"])


def test_the_cells_of_an_8_bit_movie_are_all_counted():
    nuclei = np.zeros((3, 40, 40), "u1")
    nuclei[:, ::4, ::4] = np.arange(1, 101).reshape(10, 10)
    source, given = Source.of(Labels(nuclei)), {"stain": np.ones_like(nuclei), "level": 0}
    cells = layers.filtered(source, layers.Call.on(source, morph.grow_cells, given), counts=True)
    assert len(cells.options["features"]["area"]) == len(np.unique(cells.data)) == 300
