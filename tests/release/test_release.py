"""Programs written against commit 82cc6fa keep working, and what it stored opens whole."""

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
# The digests that differ from the release's because its result was wrong, each with its reason.
CORRECTED = json.loads(Path(__file__).with_name("corrected.json").read_text("utf-8"))


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(promises.STORED, tmp_path)
    monkeypatch.chdir(tmp_path)


def test_every_public_name_is_still_there():
    assert set(RELEASE["names"]) <= set(promises.public_names())


def test_every_call_still_binds_and_means_the_same():
    present = promises.public_names()
    for name, old in RELEASE["names"].items():
        if old is None:
            continue
        new = {own: (kind, default) for own, kind, default in present[name]}
        for own, kind, default in old:
            # The octagon was wrong for unequal voxels, so None now chooses by the spacing.
            is_automatic = (own, default, new[own][1]) == ("footprint", "'octagon'", "None")
            assert new[own][0] == kind, (name, own)
            assert default in (None, new[own][1]) or is_automatic, (name, own)
        positional = [own for own, kind, _ in old if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, name
        added = set(new) - {own for own, *_ in old}
        assert all(new[own][1] is not None for own in added), name


def test_a_report_unpacks_into_four():
    report = Report(Path("a"), Path("b"), "done")
    assert report == (Path("a"), Path("b"), "done", "") == report._replace(message="")
    assert list(report._asdict()) == ["source", "target", "status", "message"]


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
    present = promises.digests_of(name)
    assert {label: present[label] for label in expected} == expected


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
