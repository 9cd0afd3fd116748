"""Programs written against commit d25de55 keep working, and what it stored opens whole."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from release import promises
from release import promises_d25de55 as later

from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Recipe, read_image

RELEASE = json.loads(later.RECORD.read_text("utf-8"))
# The digests that differ from the release's because its result was wrong, each with its reason.
CORRECTED = json.loads(Path(__file__).with_name("d25de55_corrected.json").read_text("utf-8"))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(later.STORED, tmp_path)
    monkeypatch.chdir(tmp_path)


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_every_call_still_binds_and_means_the_same():
    present = promises.public_names()
    assert set(RELEASE["names"]) <= set(present)
    for name, old in RELEASE["names"].items():
        if old is None:
            continue
        new = {own: (kind, default) for own, kind, default in present[name]}
        for own, kind, default in old:
            assert new[own][0] == kind, (name, own)
            assert default in (None, new[own][1]), (name, own)
        positional = [own for own, kind, _ in old if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, name
        added = set(new) - {own for own, *_ in old}
        assert all(new[own][1] is not None for own in added), name


@pytest.mark.parametrize("command", RELEASE["commands"])
def test_every_command_keeps_its_flags_and_their_choices(command):
    present = promises.flags_of(command)
    for flag, choices in RELEASE["commands"][command].items():
        assert set(choices) <= set(present[flag]), flag


def test_napari_finds_everything_by_its_old_name():
    present = promises.plugin_names()
    for part, names in RELEASE["plugin"].items():
        assert set(names) <= set(present[part])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", RELEASE["digests"])
def test_results_are_unchanged(name):
    expected = RELEASE["digests"][name] | CORRECTED.get(name, {}).get("digests", {})
    present = later.digests_of(name)
    assert {label: present[label] for label in expected} == expected


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("name", later.ROUNDED)
def test_results_in_floats_are_unchanged_but_for_rounding(name):
    present = later.results_of(name)
    with np.load("rounded.npz") as released:
        keys = [key for key in released if key.startswith(f"{name}: ")]
        assert keys
        for key in keys:
            np.testing.assert_allclose(present[key.partition(": ")[2]], released[key], atol=0.05)


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("path", RELEASE["stored"])
def test_stored_images_read_the_same_with_their_notes(path):
    assert later.describe(path) == RELEASE["stored"][path]


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("recipe", ["objects.json", "out/b.tif", "out/c.ome.zarr"])
def test_a_recipe_in_a_file_or_an_image_gives_the_stored_result(recipe):
    result = Recipe.load(recipe).apply(read_image("in/noted.tif"))
    assert promises.describe(result) == RELEASE["stored"]["out/b.tif"][0][:5]


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("line", later.IMAGE_BATCHES)
def test_a_rerun_keeps_stored_outputs(line, capsys):
    assert main(line.split()) == 0
    assert "0 done, 1 skipped" in capsys.readouterr().out


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize(("path", "line"), later.TABLE_BATCHES.items())
@pytest.mark.parametrize("is_kept", [True, False], ids=["over the stored table", "anew"])
def test_tables_keep_their_rows_and_columns(path, line, is_kept):
    released = rows_of(path)
    if not is_kept:
        Path(path).unlink()
    assert main(line.split()) == 0
    assert [{name: row[name] for name in released[0]} for row in rows_of(path)] == released
