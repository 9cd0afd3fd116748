"""A table's name never becomes a folder of images."""

from pathlib import Path

import pytest
import tifffile
from reference import random_image

from napari_adaptive_morph.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in "ab":
        tifffile.imwrite(f"in/{name}.tif", random_image((16, 16), "u1"))


@pytest.mark.parametrize("inputs", ["in", "in/a.tif"])
@pytest.mark.parametrize(
    ("command", "output", "cure"),
    [
        ("residues --radius 2", "all.csv", "use measure-sizes"),
        ("size-map --radius 2", "all.XLSX", "use measure-sizes"),
        ("opening", "all.tsv", "use find-nuclei"),
        ("denoise", "all.csv", "use measure-objects"),
        ("find-nuclei", "all.xlsx", "ends in .csv"),
    ],
)
def test_it_is_an_error_that_names_the_cure(capsys, inputs, command, output, cure):
    assert main([*command.split(), inputs, "-o", output]) != 0
    assert cure in capsys.readouterr().err and not Path(output).exists()


def test_a_slash_or_an_existing_folder_still_means_a_folder():
    for output in ("all.csv/", "all.csv"):
        assert main(["opening", "in", "-o", output]) == 0
    assert Path("all.csv/b.tif").is_file()
