"""Whole batches equal the result in memory, on threads and on a cluster."""

import itertools
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster
from families import IMAGE_FILTERS
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.execution.cluster import running
from napari_adaptive_morph.core.execution.plan import Plan
from napari_adaptive_morph.filters.declaration._register import FILTERS
from napari_adaptive_morph.io import (
    Channel,
    ImageFile,
    Recipe,
    Step,
    read_image,
    run_batch,
    write_image,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COMPANIONS = ["channel", "zarr", "tif", "array"]
OUTPUTS = [("ome.zarr", "0.5"), ("ome.zarr", "0.4"), ("ome.tif", "0.5"), ("tif", "0.5")]
# The filters that take a guide or a map are given it in each way in turn.
_TURNS = itertools.cycle(COMPANIONS)
CASES = [
    (name, next(_TURNS) if {"guide", "radii"} & set(declared.parameters) else None)
    for name, declared in IMAGE_FILTERS.items()
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def client(cluster):
    with Client(cluster, set_as_default=False) as connected:
        yield connected


def write_zarr(name, data, chunks):
    """An OME-Zarr image with axes CYX, in chunks of any shape."""
    write_image(name, ImageFile(data, "CYX"))
    layout = {"chunks": tuple(map(int, chunks)), "dimension_names": list("cyx")}
    zarr.create_array(f"{name}/0", data=data, overwrite=True, **layout)


def use_small_windows(monkeypatch, chunk, window):
    """Make a small image many chunks, and ask for windows that do not fit their grid."""

    def fitted(size, shape):
        return (1,) * (len(shape) - 2) + tuple(map(int, size))

    monkeypatch.setattr(Plan, "chunks", property(lambda plan: fitted(chunk, plan.shape)))
    monkeypatch.setattr(
        "napari_adaptive_morph.io.storing.windows.window_size",
        lambda image: fitted(window, image.data.shape),
    )


def as_companion(kind, data, rng):
    """A guide or a map as a step takes it, and as an array."""
    if kind == "channel":
        return Channel(1), data[1:]
    array = rng.integers(0, 3, data.shape).astype("u2")
    if kind == "array":
        return array, array
    if kind == "zarr":
        write_zarr("other.zarr", array, rng.integers((1, 12, 12), (3, 40, 40)))
    else:
        write_image("other.tif", ImageFile(array, "CYX"))
    return Path(f"other.{kind}"), array


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=str)
@pytest.mark.slow
def test_any_batch_equals_the_result_in_memory(seed, case, client, monkeypatch):
    (name, companion), rng = case, np.random.default_rng(seed)
    known = FILTERS[name].parameters
    data = rng.integers(0, 300, (2, *rng.integers(33, 41, 2))).astype("u2")
    data[1] %= 3 if "radii" in known else 300
    if name in ("skeleton_map", "centre_line", "distance_map", "thickness"):
        data = data > 30
    elif "membership" in known:
        data = np.float32(data / 300)
    values = {"membership": np.full((3, 3), 0.75), "size": (1, 2), "attribute": "area"}
    values |= {"column": "area", "image": np.maximum(data, data[:, ::-1])}
    given = {
        k: values.get(k, 2) for k, p in known.items() if p.required or k in ("size", "maximum")
    }
    arrays = dict(given)
    if companion:
        key = "radii" if "radii" in known else "guide"
        given[key], arrays[key] = as_companion(companion, data, rng)
    expected = FILTERS[name].function(data, axes=(1, 2), **arrays)

    write_zarr("in.zarr", data, rng.integers((1, 12, 12), (3, 40, 40)))
    write_image("in.tif", ImageFile(data, "CYX"))
    use_small_windows(monkeypatch, rng.integers(16, 24, 2), rng.integers(10, 30, 2))
    # From zarr to zarr a cluster shares out the windows, and otherwise whole files.
    runs = [("in.zarr", OUTPUTS[rng.integers(2)], client)] + [
        (rng.choice(["in.zarr", "in.tif"]), OUTPUTS[rng.integers(4)], on) for on in (None, client)
    ]
    for number, (source, (format, version), on) in enumerate(runs):
        options = {"format": format, "zarr_version": version, "client": on}
        (report,) = run_batch(Recipe([Step(name, given)]), source, f"out{number}", **options)
        assert report[2:] == ("done", "")
        result = read_image(report.target)
        order = np.argsort(["CYX".find(axis) for axis in result.axes])
        pixels = np.asarray(result.data).transpose(order)
        same(pixels.astype(bool) if expected.dtype == bool else pixels, expected)


@pytest.mark.slow
def test_png_outputs_equal_the_result_in_memory(client, monkeypatch):
    data = random_image((40, 44), "u1")
    zarr.create_array("in.zarr", data=data, chunks=(7, 13))
    use_small_windows(monkeypatch, (9, 11), (18, 22))
    for name, on in (("near.png", None), ("far.png", client)):
        run_batch(Recipe([Step("asf", {"radius": 2})]), "in.zarr", name, client=on)
        same(read_image(name).data, morph.asf(data, 2))


@pytest.mark.parametrize("radii", ["channel:1", "map.zarr"])
@pytest.mark.slow
def test_a_map_in_chunks_loses_no_pixels_on_a_cluster(radii, cluster):
    data = random_image((2, 768, 768)) % 3 + 1
    write_zarr("in.zarr", data, (1, 256, 256))
    write_zarr("map.zarr", data[1:], (1, 200, 300))
    line = f"variant-erosion in.zarr --radii {radii} -o out.zarr --scheduler {cluster}"
    assert main(line.split()) == 0
    same(read_image("out.zarr").data[...], morph.variant_erosion(data, data[1:], axes=(1, 2)))


@pytest.mark.slow
def test_notices_come_back_from_workers_with_their_file(cluster, capsys):
    for name in "abc":
        tifffile.imwrite(f"{name}.tif", random_image((2, 9, 9)), photometric="minisblack")
    for options in ("-o near", f"-o far --scheduler {cluster}"):
        assert main(f"erosion a.tif b.tif c.tif {options}".split()) == 0
        first, rest = capsys.readouterr().err.splitlines()
        assert first.count(".tif") == 1 and rest.startswith("Note: also ")
        assert all("--axes ZYX" in line for line in (first, rest))
        assert all(f"{name}.tif" in first + rest for name in "abc")


@pytest.mark.slow
def test_a_notice_of_a_window_task_is_in_the_report(client):
    data = np.pad(np.full((1, 30, 30), 900, "u2"), ((0, 0), (2, 2), (2, 2)))
    write_zarr("in.zarr", data, (1, 17, 17))

    def noticing(plan, window, load=Plan.load):
        from napari_adaptive_morph.core.notices import notice

        notice("From a worker.")
        return load(plan, window)

    def patch(on):
        from napari_adaptive_morph.core.execution.plan import Plan

        Plan.load = noticing if on else noticing.__defaults__[0]

    client.run(patch, True)
    try:
        (report,) = run_batch(Recipe([Step("erosion")]), "in.zarr", "out.zarr", client=client)
    finally:
        client.run(patch, False)
    assert report.notices == ("From a worker.",)


@pytest.mark.parametrize("cause", ["broken chunk", "interrupt"])
@pytest.mark.slow
def test_no_task_outlives_a_failed_run(cause, client, monkeypatch):
    write_zarr("in.zarr", random_image((2, 200, 200)), (1, 50, 50))
    use_small_windows(monkeypatch, (10, 10), (50, 50))
    recipe = Recipe([Step("erosion")])

    def interrupt(share):
        if share > 0.2:
            raise KeyboardInterrupt

    if cause == "interrupt":
        with pytest.raises(KeyboardInterrupt), morph.progress(interrupt):
            run_batch(recipe, "in.zarr", "out/", client=client)
    else:
        Path("in.zarr/0/c/0/2/2").write_text("broken")
        assert run_batch(recipe, "in.zarr", "out/", client=client)[0].status == "failed"
    assert not any(client.processing().values()) and not list(Path("out").iterdir())


@pytest.mark.slow
def test_the_longest_recipe_runs_on_a_cluster(client):
    write_zarr("in.zarr", data := random_image((1, 20, 20)), (1, 10, 10))
    recipe = Recipe([Step("opening", {"footprint": "square"})] * 256)
    assert run_batch(recipe, "in.zarr", "out.zarr", client=client)[0][2:] == ("done", "")
    same(read_image("out.zarr").data[...], morph.opening(data, footprint="square", axes=(1, 2)))


def test_workers_that_join_later_are_given_tasks(tmp_path):
    def meet(number):
        """The first ends at once. Any other tells whether four have run together."""
        (tmp_path / f"begun-{number}").touch()
        for _ in range(400):
            if not 1 < len(list(tmp_path.glob("begun-*"))) < 5:
                return True
            time.sleep(0.05)
        return False

    options = {"processes": False, "protocol": "tcp", "threads_per_worker": 1, "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    results = []
    with (
        LocalCluster(n_workers=1, **options) as local,
        Client(local, set_as_default=False) as client,
        running(client, meet, range(16)) as ended,
    ):
        for _, future in ended:
            results.append(future.result())
            local.scale(8)
    assert results == [True] * 16
