"""The table of images, and how both tables of a batch grow."""

import csv
from pathlib import Path

import numpy as np
import pytest

import napari_adaptive_morph as morph
from napari_adaptive_morph.batch import _table_batch
from napari_adaptive_morph.io import ImageFile, Recipe, Step, run_batch, write_image

RECIPE = Recipe([Step("find_objects", {"level": 0}), Step("measure_objects")])
COUNTS = {"ctrl/p_A01.tif": 3, "ctrl/p_A02.tif": 0, "drug/p_B01.tif": 1, "drug/p_B02.tif": 2}


def squares(count):
    image = np.full((20, 60), -9, "i2")
    for index in range(count):
        image[6:14, 5 + 15 * index : 13 + 15 * index] = 50
    return image


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def both(name):
    return Path(f"{name}.csv").read_bytes(), Path(f"{name}_images.csv").read_bytes()


@pytest.fixture(autouse=True)
def plate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, count in COUNTS.items():
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        write_image(f"in/{name}", ImageFile(squares(count), "YX"))
    Path("in/drug/p_B03.tif").write_text("broken")


def test_empty_and_broken_fields_have_rows_with_their_paths_and_wells():
    run_batch(RECIPE, "in", "t.csv", recursive=True)
    found = [(r["file"], r["well"], r["count"], r["status"]) for r in rows_of("t_images.csv")]
    expected = [(name, name[-7:-4], str(count), "measured") for name, count in COUNTS.items()]
    assert found == [*expected, ("drug/p_B03.tif", "B03", "", "failed")]
    assert "drug/p_B03.tif" in rows_of("t_images.csv")[-1]["notices"]
    assert [row["file"] for row in rows_of("t.csv")] == [
        n for n, c in COUNTS.items() for _ in range(c)
    ]


def test_each_plane_has_a_row_and_the_chosen_level_is_given():
    noise = np.random.default_rng(0).integers(0, 3, (3, 20, 60), "i2")
    write_image("=movie.tif", ImageFile(np.stack([squares(n) for n in (2, 0, 1)]) + noise, "TYX"))
    run_batch(Recipe([Step("find_objects", {"one_level": True})]), "=movie.tif", "t.csv")
    rows = rows_of("t_images.csv")
    assert [(row["t"], row["count"]) for row in rows] == [("0", "2"), ("1", "0"), ("2", "1")]
    assert rows[0]["file"] == "'=movie.tif" and 0 < float(rows[0]["chosen_level"]) < 50


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_stopped_run_resumes_to_the_same_bytes(is_killed, monkeypatch):
    run_batch(RECIPE, "in", "whole.csv", recursive=True)
    monkeypatch.setattr(_table_batch, "_SAVED_EVERY", -1)
    saved = []

    def stop(report):
        saved.append(both("t") if report.source.name == "p_A02.tif" else None)
        if report.source.name == "p_B01.tif":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch(RECIPE, "in", "t.csv", recursive=True, on_report=stop)
    if is_killed:  # Then only what was saved on the way is left.
        for name, content in zip(("t.csv", "t_images.csv"), saved[1], strict=True):
            Path(name).write_bytes(content)
    statuses = [report.status for report in run_batch(RECIPE, "in", "t.csv", recursive=True)]
    finished = 1 if is_killed else 3
    assert statuses == ["skipped"] * finished + ["done"] * (4 - finished) + ["failed"]
    assert both("t") == both("whole")


def test_later_runs_add_their_rows_and_a_namesake_changes_no_name():
    run_batch(RECIPE, "in/ctrl/p_A01.tif", "t.csv")
    run_batch(RECIPE, "in/drug/p_B01.tif", "t.csv")
    assert [row["file"] for row in rows_of("t.csv")] == ["p_A01.tif"] * 3 + ["p_B01.tif"]
    run_batch(RECIPE, "in", "all.csv", recursive=True)
    write_image("in/drug/p_A01.tif", ImageFile(squares(1), "YX"))
    run_batch(RECIPE, "in", "all.csv", recursive=True)
    assert {row["file"] for row in rows_of("all_images.csv")} > {*COUNTS, "drug/p_A01.tif"}


def test_a_lost_table_is_measured_again_and_a_strangers_file_is_kept():
    run_batch(RECIPE, "in/ctrl", "t.csv")
    before = both("t")
    for lost in ("t.csv", "t_images.csv"):
        Path(lost).unlink()
        run_batch(RECIPE, "in/ctrl", "t.csv")
        assert both("t") == before
    Path("u_images.csv").write_text("file,notes")
    with pytest.raises(FileExistsError, match="overwrite"):
        run_batch(RECIPE, "in/ctrl", "u.csv")
    assert Path("u_images.csv").read_text() == "file,notes" and not Path("u.csv").exists()


def test_a_changed_input_does_not_change_its_rows_unasked():
    run_batch(RECIPE, "in/ctrl", "t.csv")
    before = both("t")
    write_image("in/ctrl/p_A01.tif", ImageFile(squares(2), "YX"), overwrite=True)
    changed, other = run_batch(RECIPE, "in/ctrl", "t.csv")
    assert (changed.status, other.status) == ("failed", "skipped")
    assert "has changed since" in changed.message
    assert both("t") == before


def test_mixed_units_get_a_notice():
    write_image("in/ctrl/c.tif", ImageFile(squares(1), "YX", {"Y": 0.5, "X": 0.5}, "um"))
    with pytest.warns(morph.Notice, match="mixes pixel² and µm²"):
        run_batch(RECIPE, "in/ctrl", "t.csv")


def test_a_cluster_writes_the_same_bytes(cluster):
    from distributed import Client

    with Client(cluster, set_as_default=False) as client:
        run_batch(RECIPE, "in", "far.csv", recursive=True, client=client)
    run_batch(RECIPE, "in", "near.csv", recursive=True)
    assert both("far") == both("near")


def test_a_step_knows_that_its_input_is_labels():
    image = squares(3)
    image[:8, 5:13] = 50
    write_image("a.tif", ImageFile(image, "YX"))
    find, measure = RECIPE.steps
    for name, last in (("t.csv", [measure]), ("u.csv", [])):
        run_batch(Recipe([find, Step("clear_border"), *last]), "a.tif", name)
        assert [row["label"] for row in rows_of(name)] == ["2", "3"]


def test_one_label_from_a_file_is_still_filtered_as_a_mask():
    mask = np.array([[1, 0, 1, 1, 1]], "u1")
    result = Recipe([Step("area_opening", {"area": 2})]).apply(ImageFile(mask, "YX", kind="labels"))
    assert result.data.tolist() == [[0, 0, 1, 1, 1]]


def test_no_image_is_counted_twice_and_no_empty_field_is_forgotten():
    run_batch(RECIPE, "in", "t.csv", recursive=True)
    before = both("t")
    write_image("in/ctrl/p_A02.tif", ImageFile(squares(2), "YX"), overwrite=True)
    first, second = run_batch(RECIPE, ["in/drug/p_B01.tif", "in/drug/p_B02.tif"], "t.csv")
    assert first.status == second.status == "skipped" and "as drug/p_B01.tif" in first.notices[0]
    assert both("t") == before
    assert run_batch(RECIPE, "in", "t.csv", recursive=True)[1].status == "failed"
    run_batch(RECIPE, "in/drug/p_B03.tif", "t.csv", overwrite=True)
    assert both("t") == before


def test_a_table_without_subfolders_in_its_names_is_taken_up():
    run_batch(RECIPE, sorted(Path("in").glob("*/*.tif")), "t.csv")
    before = Path("t.csv").read_bytes()
    Path("t_images.csv").unlink()
    for _ in range(2):
        run_batch(RECIPE, "in", "t.csv", recursive=True)
        assert Path("t.csv").read_bytes() == before
