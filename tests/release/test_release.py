"""What commit 82cc6fa stored opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from reference import same
from release import promises

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import Recipe, Report, read_image

RELEASE = json.loads(promises.RECORD.read_text("utf-8"))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(promises.STORED, tmp_path)
    monkeypatch.chdir(tmp_path)


def test_a_report_unpacks_into_four():
    report = Report(Path("a"), Path("b"), "done")
    assert report == (Path("a"), Path("b"), "done", "") == report._replace(message="")
    assert list(report._asdict()) == ["source", "target", "status", "message"]


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("path", RELEASE["stored"])
def test_stored_images_read_the_same(path):
    assert promises.describe(read_image(path)) == RELEASE["stored"][path]


@pytest.mark.usefixtures("stored")
def test_a_stored_recipe_gives_the_stored_result():
    result = Recipe.load("recipe.json").apply(read_image("in/stack.ome.tif"))
    assert promises.describe(result) == RELEASE["stored"]["out/a.ome.tif"]


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("line", promises.BATCHES)
def test_a_rerun_knows_stored_outputs_as_finished(line, capsys):
    assert main(line.split()) == 0
    assert "0 done, 1 skipped" in capsys.readouterr().out


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("kind", promises.SKELETONS)
def test_stored_skeletons_open_whole(kind):
    loaded, made = morph.load_skeleton(f"{kind}.npz"), promises.SKELETONS[kind]()
    same(loaded.reconstruct(), promises.MASK)
    for name, value in vars(made).items():
        np.testing.assert_array_equal(getattr(loaded, name), value)
