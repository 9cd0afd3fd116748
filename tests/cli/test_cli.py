import csv
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import tifffile
from families import IMAGE_FILTERS
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.filters.declaration._register import FILTERS
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, write_image

IMAGE = random_image((3, 30, 32)) % 300
COMMAND = [sys.executable, "-c", "import sys, napari_adaptive_morph.cli as c; sys.exit(c.main())"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("in.tif", ImageFile(IMAGE, "ZYX", {"Z": 2, "Y": 0.5, "X": 0.5}, "um"))
    return tmp_path


def run(line):
    return main(line.split())


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("name", IMAGE_FILTERS)
def test_every_filter_is_a_command_with_help(name, capsys):
    takes_mask = name in ("skeleton_map", "centre_line", "label_filter")
    takes_mask |= name in ("subtract_labels", "select_objects", "grow_cells")
    takes_mask |= name in ("distance_map", "thickness")
    image = IMAGE[0] > 150 if takes_mask else np.float32(IMAGE[0] / 300)
    tifffile.imwrite("plane.tif", image)
    tifffile.imwrite("map.tif", radii := IMAGE[1] % 3)
    tifffile.imwrite("element.tif", membership := np.full((3, 3), 0.75))
    known = FILTERS[name].parameters
    choices = {"radii": ("map.tif", radii), "membership": ("element.tif", membership)}
    tifffile.imwrite("ceiling.tif", ceiling := np.maximum(image, np.float32(IMAGE[1] / 300)))
    choices |= {"image": ("ceiling.tif", ceiling), "attribute": ("area", "area")}
    choices |= {"other": choices["radii"], "stain": choices["image"], "column": ("area", "area")}
    given = {k: choices.get(k, ("2", 2)) for k, p in known.items() if p.required}
    given |= {"size": ("1 2", (1, 2))} if "size" in known else {}
    given |= {"maximum": ("5", 5)} if "attribute" in known else {}
    command = name.replace("_", "-")
    flags = " ".join(f"--{k.replace('_', '-')} {text}" for k, (text, _) in given.items())
    assert run(f"{command} plane.tif -o out.ome.tif {flags}") == 0
    same(
        tifffile.imread("out.ome.tif"),
        FILTERS[name].function(image, **{k: v for k, (_, v) in given.items()}),
    )
    with pytest.raises(SystemExit):
        run(f"{command} --help")
    assert "--overwrite" in capsys.readouterr().out and all(p.help for p in known.values())


def test_help_loads_nothing_heavy():
    code = "import sys, atexit, napari_adaptive_morph.cli as c\n"
    code += "heavy = {'numba', 'dask', 'zarr', 'scipy', 'napari'}\n"
    code += "atexit.register(lambda: print(heavy & set(sys.modules)))\n"
    done = subprocess.run(
        [sys.executable, "-c", code + "c.main(['asf', '-h'])"], capture_output=True, text=True
    )
    assert "--radius" in done.stdout and done.stdout.endswith("set()\n")


def test_units_and_axes():
    assert run("asf in.tif -o a.ome.tif --radius 2um") == 0
    same(tifffile.imread("a.ome.tif"), morph.asf(IMAGE, 2, spacing=(2, 0.5, 0.5)))
    assert read_image("a.ome.tif").spacing == {"Z": 2, "Y": 0.5, "X": 0.5}
    for index, axes in enumerate(["YX", "1,2", "tyx"]):
        assert run(f"adaptive-asf in.tif -o {index}.tif --axes {axes} --tolerances 3,6 9") == 0
        same(tifffile.imread(f"{index}.tif"), morph.adaptive_asf(IMAGE, [3, 6, 9], axes=(1, 2)))


def test_an_unnamed_axis_is_filtered_plane_by_plane_with_a_notice(capsys):
    tifffile.imwrite("plain.tif", IMAGE, photometric="minisblack")
    assert run("opening plain.tif -o a.tif") == 0 and "--axes ZYX" in capsys.readouterr().err
    same(tifffile.imread("a.tif"), morph.opening(IMAGE, axes=(1, 2)))
    assert run("opening plain.tif -o b.tif --axes ZYX") == 0 and read_image("b.tif").axes == "ZYX"
    same(tifffile.imread("b.tif"), morph.opening(IMAGE))


def test_residues_write_their_spectrum(folder):
    (folder / "in.tif").rename("=cmd.tif")
    assert run("residues =cmd.tif -o out.ome.tif --radius 3 --axes YX") == 0
    rows = list(csv.DictReader((folder / "out_spectrum.csv").read_text("utf-8-sig").splitlines()))
    assert [int(row["sum"]) for row in rows] == morph.residues(
        IMAGE, 3, axes=(1, 2)
    ).spectrum.T.ravel().tolist()
    assert (rows[1]["image"], rows[1]["z"], rows[1]["radius"], rows[1]["unit"]) == (
        "'=cmd.tif",
        "0",
        "1",
        "µm",
    )


def test_nothing_is_overwritten_unasked_and_an_input_never(folder, capsys):
    (folder / "link.tif").symlink_to("in.tif")
    os.link("in.tif", "hard.tif")
    assert run("opening in.tif -o out.tif") == run("opening in.tif -o in.zarr") == 0
    before = contents(folder)
    assert run("opening in.tif -o out.tif") == 0 and "1 skipped" in capsys.readouterr().out
    assert run("closing in.tif -o out.tif") == 1 and "--overwrite" in capsys.readouterr().err
    for pair in (
        "in.tif in.tif",
        "in.tif .",
        "in.tif link.tif",
        "in.tif hard.tif",
        "in.zarr in.zarr/0/",
    ):
        assert run("closing {} -o {} --overwrite".format(*pair.split())) == 2
        assert "would change an input" in capsys.readouterr().err
    assert contents(folder) == before
    assert run("closing in.tif -o out.tif --overwrite") == 0
    same(tifffile.imread("out.tif"), morph.closing(IMAGE))


@pytest.mark.parametrize("sampled", [False, True])
def test_an_edited_input_is_not_taken_as_finished(sampled, monkeypatch, capsys):
    if sampled:
        monkeypatch.setattr("napari_adaptive_morph.recipes._signatures._READ_WHOLE", 0)
    image = random_image((1500, 1500))
    tifffile.imwrite("large.tif", image)
    assert run("erosion large.tif -o out.tif") == run("erosion large.tif -o out.tif") == 0
    image[np.s_[700:720] if sampled else np.s_[700, 700]] ^= 1
    tifffile.imwrite("large.tif", image)
    assert run("erosion large.tif -o out.tif") == 1 and "--overwrite" in capsys.readouterr().err


def test_a_broken_file_is_named_and_the_rest_go_on(folder, capsys):
    (folder / "bad.tif").write_text("not an image")
    assert run("opening bad.tif absent.tif in.tif -o out/") == 1
    errors = capsys.readouterr().err
    assert "bad.tif: cannot be read as TIFF" in errors and "absent.tif: does not exist" in errors
    assert [path.name for path in (folder / "out").iterdir()] == ["in.tif"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("opening in.tif IN.tif -o out/", "would both be written"),
        ("opening in.tif in.png -o out --format tif", "would both be written"),
        ("opening in.tif b.tif -o out.tif", "Give a folder"),
        ("opening in.tif -o out.jpg", "no known format"),
        ("opening in.tif -o out/ --radius 3parsec", "not a size"),
        ("opening in.tif -o out/ --footprint sqare", "Did you mean 'square'"),
        ("opening in.tif -o out/ --radius -1", "0 or more"),
        ("opening in.tif -o out/ --threads 0", "threads"),
        ("run absent.json in.tif -o out/", "absent.json"),
    ],
)
def test_refusals_come_before_any_work(folder, capsys, line, words):
    assert run(line) == 2 and words in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["in.tif"]


@pytest.mark.parametrize("suffix", ["ome.tif", "ome.zarr"])
@pytest.mark.slow
def test_a_killed_batch_ends_with_the_same_files(folder, suffix):
    (folder / "plate").mkdir()
    for index in range(8):
        tifffile.imwrite(f"plate/{index}.tif", random_image((500, 500), seed=index) % 99)
    Recipe([Step("opening"), Step("adaptive_asf")]).save("r.json")
    line = f"run r.json plate --format {suffix} -o"
    process = subprocess.Popen([*COMMAND, *line.split(), "killed"])
    while process.poll() is None and not (
        list(folder.glob("killed/1.*")) and list(folder.glob("killed/.partial*"))
    ):
        time.sleep(0.001)
    process.kill()
    assert process.wait() != 0 and len(list(folder.glob("killed/[0-9]*"))) < 8
    assert run(f"{line} killed") == run(f"{line} whole") == 0
    assert contents(folder / "killed") == contents(folder / "whole")


def test_on_a_cluster(cluster, folder):
    write_image("b.ome.zarr", read_image("in.tif"))
    (folder / "c.tif").write_text("broken")
    line = "asf in.tif b.ome.zarr c.tif --radius 1um -o"
    assert run(f"{line} far --scheduler {cluster}") == run(f"{line} near") == 1
    assert (
        contents(folder / "far") == contents(folder / "near")
        and len(list(folder.glob("far/*"))) == 2
    )


@pytest.mark.parametrize("suffix", ["ome.tif", "tif", "ome.zarr"])
@pytest.mark.slow
def test_every_public_file_works(data, folder, suffix):
    assert run(f"asf {data}/real {data}/formats -o out --radius 2 --format {suffix}") == 0
    for path in [*data.glob("real/*"), *data.glob("formats/*")]:
        image = read_image(path)
        result = read_image(folder / "out" / f"{path.name.split('.')[0]}.{suffix}")
        expected = morph.asf(
            np.asarray(image.data), 2, axes=[i for i, a in enumerate(image.axes) if a in "ZYX"]
        )
        same(
            np.asarray(result.data).transpose([result.axes.index(a) for a in image.axes]), expected
        )
        assert result.spacing == pytest.approx(image.spacing) and result.unit == image.unit


@pytest.mark.parametrize("axes", ["YX", "CYX", "TYX", "YXS"])
def test_no_spelling_of_axes_transposes_or_mixes(axes):
    data = random_image({"YX": (8, 9), "YXS": (8, 9, 3)}.get(axes, (2, 8, 9)), "u1")
    write_image("a.tif", ImageFile(data, axes))
    tifffile.imwrite("footprint.tif", np.full((3, 3), 255, "u1"))
    expected = morph.dilation(data, footprint="square", axes=[axes.index(a) for a in "YX"])
    for spelling in ("XY", "ZYX", "XYZ"):
        assert (
            run(f"dilation a.tif -o {spelling}.tif --axes {spelling} --footprint footprint.tif")
            == 0
        )
        same(tifffile.imread(f"{spelling}.tif"), expected)
    assert run("dilation a.tif -o b.tif --axes ABC") == run("dilation a.tif -o b.tif --axes 3") == 1


def test_another_input_of_the_same_name_is_not_taken_as_finished(capsys):
    assert run("opening in.tif -o out/") == 0
    write_image(
        "in.tif", ImageFile(IMAGE + 1, "ZYX", {"Z": 2, "Y": 0.5, "X": 0.5}, "um"), overwrite=True
    )
    assert (
        run("opening in.tif -o out/") == 1 and "not made from this input" in capsys.readouterr().err
    )


def test_a_foreign_spectrum_is_neither_replaced_nor_accepted(folder):
    (folder / "out_spectrum.csv").write_text("mine")
    assert [run("residues in.tif -o out.tif --radius 2") for _ in range(2)] == [1, 1]
    assert (folder / "out_spectrum.csv").read_text() == "mine" and not (folder / "out.tif").exists()


def test_a_map_is_aligned_by_the_names_of_its_axes():
    data = random_image((2, 2, 9, 9))
    write_image("a.tif", ImageFile(data, "ZCYX"))
    write_image("radii.zarr", ImageFile(data % 3, "ZCYX"))
    assert run("variant-erosion a.tif -o b.tif --radii radii.zarr --axes YX") == 0
    same(tifffile.imread("b.tif"), morph.variant_erosion(data, data % 3, axes=(2, 3)))


@pytest.mark.parametrize(
    ("text", "sizes", "unit"),
    [
        ("0.25um", (2, 0.25, 0.25), "µm"),
        ("250nm", (2000, 250, 250), "nm"),
        ("1,0.25,0.5um", (1, 0.25, 0.5), "µm"),
        ("1um,250nm,250nm", (1000, 250, 250), "nm"),
    ],
)
def test_a_given_pixel_size_overrides_the_files_and_reaches_the_output(text, sizes, unit):
    assert run(f"asf in.tif -o out.ome.tif --radius 1um --pixel-size {text}") == 0
    result = read_image("out.ome.tif")
    assert (result.spacing, result.unit) == (dict(zip("ZYX", sizes, strict=True)), unit)
    same(result.data, morph.asf(IMAGE, 1 if unit == "µm" else 1000, spacing=sizes))


def test_a_pixel_size_calibrates_a_file_and_is_one_of_the_settings(capsys):
    tifffile.imwrite("plane.tif", IMAGE[0])
    line = "opening plane.tif -o out.tif --radius 1um"
    assert run(line) == 1 and "--pixel-size" in capsys.readouterr().err
    assert run(f"{line} --pixel-size 0.5um") == run(f"{line} --pixel-size 0.50micron") == 0
    same(tifffile.imread("out.tif"), morph.opening(IMAGE[0], 2))
    assert run(f"{line} --pixel-size 0.25um") == 1


@pytest.mark.parametrize("text", ["0,325um", "1,5um", "2,0,325um", "0.3", "3px", "0um", "1um,1um"])
def test_an_unclear_pixel_size_is_refused(text, capsys, folder):
    assert run(f"opening in.tif -o out/ --pixel-size {text}") == 2
    assert "pixel size" in capsys.readouterr().err and not (folder / "out").exists()


def test_the_spectrum_gives_the_share_that_is_larger_than_the_radius(folder, capsys):
    image = np.zeros((2, 40, 40), "u1")
    image[0, 5:25, 5:25] = image[:, 30:33, 30:33] = 7
    write_image("a.tif", ImageFile(image, "TYX"))
    assert run("residues a.tif -o out.tif --radius 2 --footprint square") == 0
    assert "Note: a.tif: Most of the image" in capsys.readouterr().err
    table = folder / "out_spectrum.csv"
    lines = table.read_text("utf-8-sig").splitlines()
    shares = {row["t"]: float(row["remainder_share"]) for row in csv.DictReader(lines)}
    assert shares == pytest.approx({"0": 400 / 409, "1": 0})
    # A stopped run of the first release leaves a table without that column, and no image.
    table.write_bytes("".join(f"{x.rpartition(',')[0]}\r\n" for x in lines).encode("utf-8-sig"))
    (folder / "out.tif").unlink()
    assert run("residues a.tif -o out.tif --radius 2 --footprint square") == 0
    assert table.read_text("utf-8-sig").splitlines() == lines
