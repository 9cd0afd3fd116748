"""What a declaration gives a new filter: a command, units, chunks, statistics and tables."""

import re
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from napari.layers import Image
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.arrays import Result
from napari_adaptive_morph.core.errors import StepOfRecipe, message_of
from napari_adaptive_morph.core.execution import memory
from napari_adaptive_morph.core.execution.job import Job
from napari_adaptive_morph.core.execution.measurement import Measurement
from napari_adaptive_morph.core.execution.plan import Plan
from napari_adaptive_morph.core.execution.survey import Survey
from napari_adaptive_morph.core.validation import pooled_axes, prepare
from napari_adaptive_morph.filters.declaration._register import FILTERS, image_filter, table_filter
from napari_adaptive_morph.filters.declaration._types import Area
from napari_adaptive_morph.io import ImageFile, Recipe, Step
from napari_adaptive_morph.layers._calls import Call
from napari_adaptive_morph.layers._source import Source
from napari_adaptive_morph.layers._views import View, preview

MOVIE = random_image((4, 2, 30, 40), "u1")
CALIBRATED = ImageFile(MOVIE, "TCYX", {"Y": 0.5, "X": 0.25}, "um")


@pytest.fixture(autouse=True)
def register():
    before = dict(FILTERS)
    yield
    FILTERS.clear()
    FILTERS.update(before)


def test_a_filter_that_computes_at_once_is_refused_when_it_is_defined():
    with pytest.raises(TypeError, match=r"must return a Plan.*function of one plane"):

        @image_filter(output="difference")
        def edges(image, *, axes=None) -> Result:
            """Find edges."""
            return morph.dilation(image, axes=axes) - morph.erosion(image, axes=axes)


def test_a_job_may_call_other_filters_in_a_command_and_in_a_preview(tmp_path):
    @image_filter(output="difference")
    def edges(image, *, axes=None) -> Plan:
        """Find edges."""
        image, axes, _ = prepare(image, axes)
        job = Job(lambda plane: morph.dilation(plane) - morph.erosion(plane), (1,) * len(axes))
        return Plan(job, image, axes)

    plane = MOVIE[0, 0]
    expected = morph.dilation(plane) - morph.erosion(plane)
    tifffile.imwrite(tmp_path / "a.tif", plane)
    assert main(["edges", str(tmp_path / "a.tif"), "-o", str(tmp_path / "b.tif")]) == 0
    same(tifffile.imread(tmp_path / "b.tif"), expected)
    source, window = Source.of(Image(plane)), np.s_[0:30, 0:40]
    shown, _, exact = preview(source, Call.on(source, edges, {}), View(window, window))
    same(shown.data, expected)
    assert exact and shown.kind == "difference"


@pytest.fixture
def above_mean():
    @image_filter(output="mask")
    def above_mean(image, *, pool=None, axes=None) -> Plan:
        """Mark what is brighter than the mean."""
        image, axes, _ = prepare(image, axes)
        survey = Survey(
            lambda pixels: (int(pixels.sum(dtype=int)), pixels.size),
            lambda parts: np.divide(*np.sum(parts, axis=0)),
            pool=pooled_axes(pool, image.ndim, axes),
        )
        job = Job(np.greater, (0,) * len(axes), dtype=np.dtype(bool), survey=survey)
        return Plan(job, image, axes)

    return above_mean


@pytest.mark.parametrize("pool", [(), (0,), (0, 1)])
@pytest.mark.parametrize("lazy", [np.asarray, da.from_array, zarr.array])
def test_statistics_are_of_whole_planes_whatever_the_chunks(above_mean, lazy, pool):
    movie = MOVIE // np.arange(1, 9, dtype="u1").reshape(4, 2, 1, 1)
    given = movie if lazy is np.asarray else lazy(movie, chunks=(2, 1, 7, 9))
    result = above_mean(given, axes=(2, 3), pool=pool)
    same(np.asarray(result), movie > movie.mean(axis=(*pool, 2, 3), keepdims=True))


def test_recipes_and_layers_pool_frames_but_not_channels(above_mean):
    movie = MOVIE // np.arange(1, 9, dtype="u1").reshape(4, 2, 1, 1)
    expected = movie > movie.mean(axis=(0, 2, 3), keepdims=True)
    same(Recipe([Step("above_mean")]).apply(ImageFile(movie, "TCYX")).data, expected)
    same(layers.apply(above_mean, Image(movie, axis_labels=tuple("tcyx"))).data, expected)


def test_automatic_limits_need_no_whole_plane():
    huge = da.zeros((60_000, 60_000), dtype="u1", chunks=20_000)
    assert morph.intensity_radii(huge.rechunk(5000), 2).chunksize == (5000, 5000)


@pytest.fixture
def covered():
    @table_filter(takes_labels=True)
    def covered(image, least: Area = 0, *, axes=None, spacing=None) -> Measurement:
        """Measure the bright area.

        Parameters
        ----------
        least : float
            What to subtract.
        """
        image, axes, spacing = prepare(image, axes, spacing)

        def measure(plane):
            return {"area": np.array([(plane > 99).sum() * np.prod(spacing) - least])}

        return Measurement(measure, image, axes)


@pytest.mark.usefixtures("covered")
@pytest.mark.parametrize(("least", "square_microns"), [("2um2", 2), ("3e6nm²", 3), (16, 2)])
def test_a_step_can_return_a_table_in_the_images_unit(least, square_microns):
    recipe = Recipe([Step("opening"), Step("covered", {"least": least})])
    table = recipe.apply(CALIBRATED)
    counts = (morph.opening(MOVIE, axes=(2, 3)) > 99).sum(axis=(2, 3))
    assert list(table) == ["t", "c", "area", "unit"] and set(table["unit"]) == {"µm"}
    same(table["area"], counts[table["t"], table["c"]] / 8 - square_microns)


@pytest.mark.usefixtures("covered")
def test_what_a_table_step_cannot_take_is_explained():
    with pytest.raises(ValueError, match="no step can follow"):
        Recipe([Step("covered"), Step("opening")]).apply(CALIBRATED)
    for text in ("2um3", "2um"):
        with pytest.raises(ValueError, match=r"filtered in 2D|not an area"):
            Recipe([Step("covered", {"least": text})]).apply(CALIBRATED)


def _refuse(plane):
    raise ValueError("Not this plane.")


@pytest.fixture
def refusing():
    @image_filter(output="intensity")
    def refusing(image, *, axes=None) -> Plan:
        """Refuse each plane."""
        image, axes, _ = prepare(image, axes, None)
        return Plan(Job(_refuse, (0,) * len(axes)), image, axes)


@pytest.mark.usefixtures("refusing")
@pytest.mark.parametrize("array", [np.asarray, da.from_array])
@pytest.mark.parametrize("step", [("refusing",), ("opening", {"radius": "1um"})])
def test_an_error_names_its_step_whenever_it_is_raised(array, step):
    recipe, data = Recipe([Step("erosion"), Step(*step), Step("dilation")]), array(MOVIE[0, 0])
    for run in (
        lambda: recipe.apply(ImageFile(data, "YX")),
        lambda: layers.apply_recipe(recipe, Image(data)),
    ):
        with pytest.raises(ValueError, match=r"^Step 2 ") as caught:
            np.asarray(run().data)
        assert message_of(caught.value).step == StepOfRecipe(2, step[0])


def test_the_step_that_needs_too_much_memory_is_named(monkeypatch):
    monkeypatch.setattr(memory, "local_limit", lambda: 1 << 30)
    steps = [
        Step("erosion"),
        Step("asf", {"radius": 1, "by_reconstruction": True}),
        Step("dilation"),
    ]
    with pytest.raises(MemoryError, match=r"^Step 2 \(asf\): .*whole plane"):
        Recipe(steps).apply(ImageFile(np.broadcast_to(np.uint8(0), (6000, 6000)), "YX"))


def test_a_recipe_leaves_out_what_is_switched_off():
    off = Step("erosion", is_on=False)
    assert [step.filter for step in Recipe([off, Step("dilation")]).steps] == ["dilation"]
    with pytest.raises(ValueError, match="No step is switched on"):
        Recipe([off])


STEPS = [
    Step("foreground"),
    Step("closing", {"radius": "0.5um"}),
    Step("white_tophat", {"radius": 3}, "YX"),
    Step("adaptive_asf"),
    Step("fuzzy_filter", {"radius": 0.5}, unit="um"),
    Step("asf_levels", {"radius": 2}),
    Step("vanishing_count", {"radius": 2}),
]


@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=3), st.sampled_from("ZT"))
def test_any_recipe_gives_a_layer_what_it_gives_a_file(steps, first):
    data = random_image((4, 12, 13), "u1") // 100
    file = ImageFile(data, f"{first}YX", {first: 1, "Y": 0.25, "X": 0.25}, "um", "s")
    units = ("um" if first == "Z" else "s", "um", "um")
    layer = Image(data, scale=(1, 0.25, 0.25), units=units, axis_labels=tuple(file.axes.lower()))
    same(layers.apply_recipe(Recipe(steps), layer).data, Recipe(steps).apply(file).data)


def test_no_code_outside_the_filters_tests_a_filters_name():
    names = "|".join(FILTERS)
    test = r"(\.filter|\.name|__name__)( ==| !=| in| not in|\.endswith|\.startswith)"
    name = rf"""["']({names})["']|({names})\.__name__"""
    comparison = re.compile(rf"""({test}|"filter"\)?\]? (==|!=|in))[ ({{\[]+(\w+\.)?({name})""")
    assert comparison.search('if record.get("filter") == residue.size_map.__name__:')
    package = Path(morph.__file__).parent
    outside = [path for path in package.rglob("*.py") if "filters" not in path.parts]
    lines = [line for path in outside for line in path.read_text("utf-8").splitlines()]
    assert not [line for line in lines if comparison.search(line)]
