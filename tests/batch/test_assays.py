"""From a plate with a file for each channel to its two tables."""

import csv
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.execution import memory
from napari_adaptive_morph.io import (
    Channel,
    ImageFile,
    Recipe,
    ResultOf,
    Step,
    differing_parts,
    read_channels,
    read_image,
    run_batch,
    write_image,
)

ASSAY = Recipe(
    [
        Step("find_nuclei", {"radius": 9}, name="nuclei", start=Channel("w1")),
        Step("find_spots", {"radius": 2, "threshold": 8}, name="=foci", start=Channel("w2")),
        Step(
            "measure_objects", {"children": {"foci": ResultOf("=foci")}}, start=ResultOf("nuclei")
        ),
    ]
)
WELLS = [f"{row}{column:02}" for row in "ABCDEFGH" for column in range(1, 13)]
EMPTY, BROKEN = "C05", "F02"


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def both(name):
    return Path(f"{name}.csv").read_bytes(), Path(f"{name}_images.csv").read_bytes()


def field(foci, seed):
    """A nucleus for each number, with so many foci."""
    y, x = np.indices((48, 160))
    channels = np.full((2, 48, 160), 100.0)
    for place, count in enumerate(foci):
        centre = 20 + 40 * place
        channels[0] += 600 * (np.hypot(y - 24, x - centre) < 10)
        for down, right in [(-5, 0), (4, -5), (4, 5)][:count]:
            channels[1] += 900 * np.exp(-((y - 24 - down) ** 2 + (x - centre - right) ** 2) / 4)
    return np.random.default_rng(seed).poisson(channels).astype("u2")


def write_plate(folder, wells):
    """Gives each well's foci for each nucleus."""
    random, truth = np.random.default_rng(1), {}
    folder.mkdir()
    for seed, well in enumerate(wells):
        truth[well] = [] if well == EMPTY else list(random.integers(0, 4, random.integers(1, 5)))
        for number, plane in enumerate(field(truth[well], seed), 1):
            write_image(folder / f"p_{well}_w{number}.tif", ImageFile(plane, "YX"))
    return truth


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ASSAY.save("assay.json")


@pytest.fixture
def few():
    return write_plate(Path("in"), WELLS[:3])


def test_a_plate_gives_the_true_counts_on_threads_on_a_cluster_and_after_a_kill(cluster):
    from distributed import Client

    truth = write_plate(Path("in"), WELLS)
    Path(f"in/p_{BROKEN}_w2.tif").write_text("broken")
    run_batch(ASSAY, "in", "t.csv")
    counts = {row["well"]: row["count"] for row in rows_of("t_images.csv")}
    assert counts == {well: "" if well == BROKEN else str(len(truth[well])) for well in WELLS}
    for well in set(WELLS) - {BROKEN}:
        own = [row for row in rows_of("t.csv") if well in row["file"]]
        own.sort(key=lambda row: float(row["centre_x"]))
        assert [int(row["count_foci"]) for row in own] == truth[well]

    # It saves after each image, and is slow enough to be killed halfway.
    script = (
        "import time; from napari_adaptive_morph import batch; batch._table_batch._SAVED_EVERY = 0;"
        "batch.run_batch('assay.json', 'in', 'killed.csv', on_report=lambda _: time.sleep(0.03))"
    )
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", script]) as run:
        images = Path("killed_images.csv")
        while run.poll() is None and not (images.exists() and len(rows_of(images)) > 30):
            time.sleep(0.01)
        run.kill()
    finished = len(rows_of(images))
    assert 30 < finished < 96
    for suffix in (".csv", "_images.csv"):
        shutil.copy(f"killed{suffix}", f"resumed{suffix}")
    reports = run_batch(ASSAY, "in", "killed.csv")
    assert sum(report.status == "skipped" for report in reports) >= finished - 1
    with Client(cluster, set_as_default=False) as client:
        for name in ("far.csv", "resumed.csv"):
            run_batch(ASSAY, "in", name, client=client)
    assert both("t") == both("killed") == both("far") == both("resumed")


@pytest.mark.parametrize(
    ("names", "parts"),
    [
        ("D03f00d0 D03f00d1", "d0 d1"),
        ("1-162hrhoe2 1-162hrh2ax2", "hoe h2ax"),
        ("a_w1 a_w2", "w1 w2"),
        ("a_ch00 a_ch01", "ch00 ch01"),
        ("a_GFP_1 a_RFP_1", "GFP RFP"),
        ("a_DAPI a_DIC", "DAPI DIC"),
        ("a a_mask", "image mask"),
        ("in/masks/a in/raw/a", "masks raw"),
        (
            f"s1_w1{'0' * 8}-0000-0000-0000-{'0' * 12} s1_w2{'A' * 8}-1111-1111-1111-{'1' * 12}",
            "w1 w2",
        ),
    ],
)
def test_the_part_that_differs_names_a_channel_and_finds_its_file(names, parts):
    paths = [Path("in", f"{name}.tif") for name in names.split()]
    assert differing_parts(paths) == parts.split()
    for value, path in enumerate(paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_image(path, ImageFile(np.full((4, 4), value, "u1"), "YX"))
    assert read_channels(paths).channels == tuple(parts.split())
    recipe = Recipe([Step("opening")])
    (report,) = run_batch(recipe, paths, "out/", format="ome.tif", channel_files=parts.split())
    assert read_image(report.target).data[:, 0, 0].tolist() == [0, 1]


def test_the_grouping_is_shown_and_a_field_that_lacks_a_channel_fails_by_name(few, capsys):
    Path("in/p_A02_w1.tif").rename("in/p_A02_w10.tif")
    command = ["run", "assay.json", "in", "-o", "t.csv"]
    assert main([*command, "--dry-run"]) == 1
    said = capsys.readouterr()
    assert (
        "(w1: p_A01_w1.tif, w2: p_A01_w2.tif)" in said.out
        and "differ only in w1 and w2" in said.err
    )
    assert "p_A02_w2.tif has no file for the channel w1" in said.out and "p_A02_w10.tif" in said.out
    assert main(command) == 1
    assert [row["status"] for row in rows_of("t_images.csv")] == ["measured", "failed", "measured"]
    Path("in/p_A02_w10.tif").rename("in/p_A02_w1.tif")
    assert main(command) == 0
    assert [row["count"] for row in rows_of("t_images.csv")] == [str(len(n)) for n in few.values()]


def test_each_step_and_plane_has_its_own_choice():
    movie = np.stack([field([1, 2], 0), field([3, 1, 2], 1) * 3])
    write_image("m.ome.tif", ImageFile(movie, "TCYX"))
    steps = [Step("find_objects", name="a", start=Channel(0))]
    steps += [Step("find_objects", name="b", start=Channel(1))]
    steps += [Step("measure_objects", {"children": {"b": ResultOf("b")}}, start=ResultOf("a"))]
    run_batch(Recipe(steps), "m.ome.tif", "t.csv")
    first, second = rows_of("t_images.csv")
    assert float(second["chosen_level_a"]) == pytest.approx(3 * float(first["chosen_level_a"]), 0.1)
    assert first["chosen_level_a"] != first["chosen_level_b"]


def test_labels_and_outlines_are_written_on_request_also_later(few):
    run_batch(ASSAY, "in", "in/t.csv")
    before, options = both("in/t"), {"save_labels": True, "save_outlines": True, "recursive": True}
    for _ in range(2):
        reports = run_batch(ASSAY, "in", "in/t.csv", **options)
    assert [report.status for report in reports] == ["skipped"] * 3 and both("in/t") == before
    nuclei = read_image("in/t_labels/p_A01_w1_tif nuclei.ome.tif")
    assert nuclei.kind == "labels" and nuclei.data.max() == len(few["A01"])
    assert read_image("in/t_labels/p_A01_w1_tif _foci.ome.tif").data.max() == sum(few["A01"])
    picture = read_image("in/t_outlines/p_A01_w1_tif.png").data
    outline = (picture == (255, 255, 0)).all(axis=-1)
    assert outline.any() and nuclei.data[outline].all()
    Path("in/t_outlines/p_A01_w1_tif.png").write_text("mine")
    assert (
        "p_A01_w1_tif.png is kept" in run_batch(ASSAY, "in", "in/t.csv", **options)[0].notices[-1]
    )
    assert Path("in/t_outlines/p_A01_w1_tif.png").read_text() == "mine"


@pytest.mark.parametrize("ending", ["", "_cp_masks"])
def test_masks_pair_with_their_images_and_each_channel_has_columns(ending, capsys):
    for folder in ("masks", "raw"):
        Path(folder).mkdir()
    for value, name in enumerate(("f1", "f2", "f10"), 1):
        write_image(f"masks/{name}{ending}.png", ImageFile(np.eye(4, dtype="u1"), "YX"))
        pixels = np.full((2, 4, 4), value, "u1") * np.uint8([[[1]], [[10]]])
        write_image(f"raw/{name}.ome.tif", ImageFile(pixels, "CYX", channels=("a", "b")))
    Path("raw/f2.ome.tif").unlink()
    assert main(["measure-objects", "masks/", "--image", "raw/", "-o", "t.csv"]) == 1
    assert f"no file for f2{ending}.png" in capsys.readouterr().err
    assert [(row["mean_a"], row["mean_b"]) for row in rows_of("t.csv")] == [
        ("1", "10"),
        ("3", "30"),
    ]


def test_names_that_tell_nothing_are_not_paired():
    for name in ("masks/a1", "raw/a2"):
        Path(name).parent.mkdir()
        write_image(f"{name}.tif", ImageFile(np.eye(4, dtype="u1"), "YX"))
    with pytest.raises(ValueError, match="do not tell which image belongs"):
        run_batch(Recipe([Step("measure_objects", {"image": Path("raw")})]), "masks", "t.csv")


def test_all_calibrated_images_get_one_unit():
    for name, size, unit in (("a", 0.5, "um"), ("b", 500, "nm"), ("c", None, None)):
        spacing = dict.fromkeys("YX", size) if size else {}
        write_image(f"{name}.ome.tif", ImageFile(np.ones((4, 4), "u1"), "YX", spacing, unit))
    with pytest.warns(morph.Notice, match="mixes pixel² and µm²"):
        run_batch(Recipe([Step("measure_objects")]), "*.tif", "t.csv")
    found = [(row["area"], row["unit"]) for row in rows_of("t.csv")]
    assert found == [("4", "µm"), ("4", "µm"), ("16", "pixel")]


def test_a_dry_run_finds_the_step_that_cannot_work(monkeypatch, capsys):
    write_image("a.tif", ImageFile(np.zeros((2000, 2000), "u1"), "YX"))
    Recipe([Step("opening"), Step("closing"), Step("adaptive_asf")]).save("r.json")
    monkeypatch.setattr(memory, "local_limit", lambda: 1 << 27)
    for recipe, words in (
        ("r.json", "Step 3 (adaptive-asf)"),
        ("assay.json", "Step 1 (find-nuclei)"),
    ):
        assert main(["run", recipe, "a.tif", "-o", "out/", "--dry-run"]) == 1
        assert words in capsys.readouterr().out


def write_flat(**values):
    """Images of one value each. Two underscores in a name stand for a folder."""
    for name, value in values.items():
        path = Path(f"{name.replace('__', '/')}.tif")
        path.parent.mkdir(exist_ok=True)
        write_image(path, ImageFile(np.full((4, 4), value, "u1"), "YX"))


def test_a_mask_that_lies_among_the_images_is_not_its_own_partner():
    write_flat(in__a=10, in__a_mask=1, in__b=20, in__b_mask=1)
    run_batch(Recipe([Step("measure_objects", {"image": Path("in")})]), "in/*_mask.tif", "t.csv")
    assert [row["mean"] for row in rows_of("t.csv")] == ["10", "20"]


def test_a_further_digit_makes_another_field_and_no_partner():
    write_flat(masks__f1=1, raw__f10=10, raw__f2=20)
    with pytest.raises(ValueError, match="do not tell which image belongs"):
        run_batch(Recipe([Step("measure_objects", {"image": Path("raw")})]), "masks", "t.csv")


@pytest.mark.parametrize("form", ["f{field}_{channel}", "c{channel}_f{field}"])
def test_a_fields_number_is_not_taken_for_its_channel(form):
    pairs = [(field, channel) for field in (1, 2, 3, 4) for channel in (1, 2)]
    kept = [pair for pair in pairs if pair not in ((1, 2), (2, 2))]
    write_flat(**{f"in__{form.format(field=f, channel=c)}": 10 * f + c for f, c in kept})
    reports = run_batch(Recipe([Step("opening")]), "in", "out/", channel_files="1,2")
    assert [report.status for report in reports] == ["failed", "failed", "done", "done"]
    found = [read_image(report.target).data[:, 0, 0].tolist() for report in reports[2:]]
    assert found == [[31, 32], [41, 42]]


def test_later_images_get_the_tables_unit_and_a_mix_is_noticed_across_runs():
    def add(name, size, unit):
        spacing = dict.fromkeys("YX", size) if size else {}
        write_image(f"{name}.ome.tif", ImageFile(np.ones((4, 4), "u1"), "YX", spacing, unit))
        run_batch(Recipe([Step("measure_objects")]), "*.tif", "t.csv")

    add("b", 500, "nm")
    add("a", 0.5, "um")
    assert [(row["area"], row["unit"]) for row in rows_of("t.csv")] == [("4000000", "nm")] * 2
    with pytest.warns(morph.Notice, match="mixes nm² and pixel²"):
        add("c", None, None)
