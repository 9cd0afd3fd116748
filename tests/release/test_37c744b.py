"""What commit 37c744b stored opens whole, and its unfinished tables resume."""

import json
import shutil
from pathlib import Path

import pytest
from release import promises_37c744b as assays
from release.promises import rows_of
from release.promises_d25de55 import describe

from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Recipe, read_channels

RELEASE = json.loads(assays.RECORD.read_text("utf-8"))


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(assays.STORED, tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_as_released(name):
    """Both tables have the rows of a whole run. Stamps and notices may be worded otherwise."""
    for ending in (".csv", "_images.csv"):
        released, present = rows_of(f"out/{name}_whole{ending}"), rows_of(f"out/{name}{ending}")
        columns = [column for column in released[0] if column not in ("stamp", "notices")]
        for old, new in zip(released, present, strict=True):
            for column in columns:
                is_same = old[column] == new[column]
                assert is_same or float(new[column]) == pytest.approx(float(old[column])), column


@pytest.mark.parametrize("path", RELEASE["stored"])
def test_stored_labels_and_outlines_read_the_same(path):
    assert describe(path) == RELEASE["stored"][path]


def test_a_recipe_that_branches_gives_the_stored_rows():
    assert json.loads(Path("assay.json").read_text("utf-8"))["version"] == 2
    table = Recipe.load("assay.json").apply(read_channels(sorted(Path("in").glob("p_A01*"))))
    released = [row for row in rows_of("out/assay.csv") if row["file"] == "p_A01_w1.tif"]
    assert len(released) == 9
    for column in ("label", "area", "mean_w2", "count_foci"):
        assert list(table[column]) == pytest.approx([float(row[column]) for row in released])


@pytest.mark.parametrize("name", assays.TABLE_BATCHES)
def test_half_finished_tables_resume(name, capsys):
    assert len(rows_of(f"out/{name}_images.csv")) == 2
    assert main(assays.command(name)) == 0
    assert "2 done, 2 skipped" in capsys.readouterr().out
    assert_as_released(name)
    partners = [row.get("partner") for row in rows_of(f"out/{name}_images.csv")]
    assert partners == [f"raw/{well}.tif" if name == "paired" else None for well in assays.WELLS]
    assert all(describe(path) == stored for path, stored in RELEASE["stored"].items())


@pytest.mark.parametrize("name", assays.TABLE_BATCHES)
def test_tables_that_are_made_anew_keep_their_rows_and_columns(name):
    assert main([*assays.command(name), "--overwrite"]) == 0
    assert_as_released(name)
