"""What a batch finds in folders, what it says beforehand, and what its outputs remember."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from ome_sets import make_set
from PIL import Image
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.filters.declaration._register import FILTERS
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, write_image

IMAGE = random_image((20, 24), "u1")
LABELS = np.pad(np.repeat([[1] * 10 + [2] * 10], 12, axis=0), 4).astype("u2")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(line.split())


def make(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(IMAGE).save(name)


def files(folder):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())


def test_subfolders_are_mirrored_or_mentioned(capsys):
    make("in/a.tif", "in/day/a.tif", "in/day/late/b.png", "in/.hidden/c.tif")
    Path("in/day/loop").symlink_to("..")
    Path("in/up").symlink_to("..")
    Path("in/movie.avi").touch()
    assert run("erosion in -o flat") == 0 and files("flat") == ["a.tif"]
    said = capsys.readouterr().err
    assert "movie.avi: not a known" in said and "--recursive" in said and "hidden" not in said
    for _ in range(2):
        assert run("erosion in -o in/out --recursive") == 0
        assert files("in/out") == ["a.tif", "day/a.tif", "day/late/b.png"]


def test_a_folder_of_only_subfolders_names_the_cure(capsys):
    make("in/day/a.tif")
    assert run("erosion in -o out") == 2 and "--recursive" in capsys.readouterr().err


def test_folders_are_mirrored_only_where_names_would_collide():
    make("wells/A1/a.tif", "wells/B1/a.tif", "wells/C1/c.tif")
    assert run("erosion wells/A1 wells/C1 -o flat") == 0 and files("flat") == ["a.tif", "c.tif"]
    assert run("erosion wells/* -o out") == 0 and files("out") == files("wells")


def test_an_export_beside_its_original_keeps_its_name(capsys):
    make("in/a.jpg", "in/a.tif")
    assert run("erosion in -o out --format tif") == 0 and files("out") == ["a.tif", "a_jpg.tif"]
    assert "a.jpg is written as a_jpg.tif" in capsys.readouterr().err
    same(tifffile.imread("out/a.tif"), morph.erosion(IMAGE))


@pytest.mark.parametrize("given", ["set", "set/*", "set/p1.ome.tif"])
def test_a_multi_file_set_is_one_input(given):
    make_set((100, 200, 300), "set/p")
    assert run(f"erosion {given} -o out --axes YX") == 0
    (name,) = files("out")
    assert read_image(f"out/{name}").data[:, 0, 0].tolist() == [100, 200, 300]


def test_sets_in_one_folder_stay_apart():
    make_set((100, 200), "set/a")
    make_set((300, 400), "set/b")
    assert run("erosion set -o out --axes YX") == 0
    assert [read_image(f"out/{name}").data.max() for name in files("out")] == [200, 400]


@pytest.mark.parametrize("master", ["a.ome.tif", "z.ome.tif"])
def test_no_position_of_a_set_with_a_master_file_is_dropped(master):
    names = [master, "m.ome.tif", "n.ome.tif"]
    images = "".join(
        f'<Image ID="Image:{index}"><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="6" '
        'SizeY="5" SizeZ="1" SizeC="1" SizeT="1"><TiffData IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{index}</UUID></TiffData></Pixels></Image>'
        for index, name in enumerate(names)
    )
    for index, name in enumerate(names):
        body = f'<BinaryOnly MetadataFile="{master}" UUID="urn:uuid:0"/>' if index else images
        space = 'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
        xml = f'<?xml version="1.0"?><OME {space} UUID="urn:uuid:{index}">{body}</OME>'
        tifffile.imwrite(name, np.full((5, 6), index + 1, "u1"), description=xml, metadata=None)
    assert run("erosion . -o out") == 0
    assert [read_image(f"out/{name}").data.max() for name in names] == [1, 2, 3]


def test_a_file_that_no_plugin_reads_is_named_and_the_rest_go_on(capsys):
    make("in/a.tif")
    Path("in/b.lif").write_text("no image")
    assert run("erosion in -o out") == 1 and files("out") == ["a.tif"]
    assert "Failed: in/b.lif" in capsys.readouterr().err


def test_a_dry_run_tells_what_a_run_does_and_writes_nothing(capsys):
    make("in/a.tif", "in/b.tif", "in/c.tif", "in/more/d.tif")
    assert run("erosion in -o out --dry-run") == 0 and not Path("out").exists()
    assert run("erosion in/a.tif -o out") == run("dilation in/b.tif -o out") == 0
    capsys.readouterr()
    for option, verbs in {
        "": "finished fail write",
        "--overwrite": "replace replace write",
    }.items():
        assert run(f"erosion in -o out --dry-run {option}") == ("fail" in verbs)
        lines = capsys.readouterr().out.splitlines()
        assert [line.split()[0] for line in lines] == [*verbs.split(), "Passed", "Dry"]
    assert files("out") == ["a.tif", "b.tif"]


def test_info_shows_what_a_file_is_taken_to_be(capsys):
    image = ImageFile(np.stack([IMAGE] * 2), "CYX", {"Y": 0.5, "X": 0.5}, "um", channels=("a", "b"))
    write_image("in.ome.tif", image)
    Path("bad.tif").write_text("no image")
    assert run("opening in.ome.tif -o out.ome.tif --radius 1um") == 0
    assert run("info bad.tif out.ome.tif") == 1
    said = capsys.readouterr()
    assert "bad.tif" in said.err
    for words in ("CYX", "2 × 20 × 24", "uint8", "X 0.5 µm, from", "a, b", "opening(radius=1um)"):
        assert words in said.out


def test_info_gives_a_line_to_each_of_many_files(capsys):
    make(*(f"in/{index}.png" for index in range(6)))
    assert run("info in") == 0
    assert capsys.readouterr().out.count("YX 20 × 24, uint8, no pixel size") == 6


def test_help_lists_every_command_under_a_heading(capsys):
    with pytest.raises(SystemExit):
        run("--help")
    text = capsys.readouterr().out
    assert all(f"\n  {name.replace('_', '-')}" in text for name in [*FILTERS, "info", "run"])
    assert text.index("Remove noise") < text.index("\n  denoise") < text.index("Remove background")


def test_compression_is_lossless_and_one_of_the_settings():
    make("a.tif")
    assert run("erosion a.tif -o b.tif --compression zlib") == 0
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages.first.compression != tifffile.COMPRESSION.NONE
        same(file.asarray(), morph.erosion(IMAGE))
    assert run("erosion a.tif -o b.tif") == 1


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((5, 9, 9), "--axes ZYX"),
        ((2, 5, 9, 9), "--axes TZYX"),
        ((5, 9, 9), "--axes 0,1 --foreground"),
    ],
)
@pytest.mark.parametrize("suffix", ["ome.tif", "ome.zarr"])
def test_an_output_holds_the_recipe_as_it_ran(shape, options, suffix):
    tifffile.imwrite("in.tif", random_image(shape) % 9, photometric="minisblack")
    assert run(f"erosion in.tif -o a.{suffix} {options}") == 0
    assert run(f"run a.{suffix} in.tif -o b.tif") == 0
    same(read_image("b.tif").data, np.asarray(read_image(f"a.{suffix}").data))
    assert run(f"dilation a.{suffix} -o c.tif") == 0
    assert [step.filter for step in Recipe.load("c.tif").steps] == ["dilation"]
    with pytest.raises(ValueError, match="holds no recipe"):
        Recipe.load("in.tif")


def test_a_stored_recipe_knows_its_map_by_name_and_content(tmp_path):
    make("in/a.tif")
    Path("maps").mkdir()
    tifffile.imwrite("maps/a.tif", IMAGE % 3)
    assert run("variant-erosion in --radii maps/a.tif -o out") == 0
    assert tmp_path.name not in read_image("out/a.tif").recipe
    with pytest.raises(ValueError, match=r"needs the file a\.tif"):
        Recipe.load("out/a.tif")
    shutil.copy("maps/a.tif", ".")
    again = Recipe.load("out/a.tif").apply(read_image("in/a.tif"))
    same(again.data, read_image("out/a.tif").data)
    assert again.recipe == read_image("out/a.tif").recipe


def test_a_stored_recipe_does_not_run_without_its_large_array():
    radii = np.ones((70, 70), "u1")
    write_image(
        "a.tif", Recipe([Step("variant_erosion", {"radii": radii})]).apply(ImageFile(radii, "YX"))
    )
    with pytest.raises(ValueError, match="too large to be stored"):
        Recipe.load("a.tif")


def test_labels_are_refused_if_marked_and_noticed_if_guessed(capsys):
    tifffile.imwrite("plain.tif", LABELS)
    write_image("marked.tif", ImageFile(LABELS, "YX", kind="labels"))
    assert run("dilation plain.tif -o a.tif") == 0 and "label-filter" in capsys.readouterr().err
    same(tifffile.imread("a.tif"), morph.dilation(LABELS))
    assert run("dilation marked.tif -o b.tif") == 1
    refusal = capsys.readouterr().err
    assert "use label-filter" in refusal and "give --foreground" in refusal
    assert run("dilation marked.tif -o b.tif --foreground") == 0 and not capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "png", "ome.zarr"])
def test_two_commands_equal_a_recipe_of_two_steps(suffix):
    tifffile.imwrite("in.tif", IMAGE % 2 * 7)
    assert run(f"foreground in.tif -o a.{suffix}") == run(f"adaptive-asf a.{suffix} -o b.tif") == 0
    expected = Recipe([Step("foreground"), Step("adaptive_asf")]).apply(read_image("in.tif"))
    same(read_image("b.tif").data, expected.data)
    assert read_image("b.tif").kind == expected.kind == "mask"
