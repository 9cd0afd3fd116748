"""What commit d25de55 stored opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from release import promises
from release import promises_d25de55 as later
from release.promises import rows_of

from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Recipe, read_image

RELEASE = json.loads(later.RECORD.read_text("utf-8"))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(later.STORED, tmp_path)
    monkeypatch.chdir(tmp_path)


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
