"""A batch filters every image of a dataset, keeps its structure, and resumes image by image."""

import csv
import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from ome_sets import make_set
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.zarr_folders import ome_attributes
from napari_adaptive_morph.io import (
    ImageFile,
    Recipe,
    Step,
    list_series,
    read_image,
    run_batch,
    write_image,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SERIES = [random_image((20 + 3 * index, 24), seed=index) % 300 for index in range(3)]
FIELDS = ["A/1/0", "A/1/1", "B/2/0"]
EROSION = Recipe([Step("erosion")])
COMMAND = [sys.executable, "-c", "import sys, napari_adaptive_morph.cli as c; sys.exit(c.main())"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_series("in.ome.tif", SERIES)


def run(line):
    return main(line.split())


def contents(folder="."):
    paths = Path(folder).rglob("*")
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in paths}


def pixels(path, series=0):
    return np.asarray(read_image(path, series).data)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def write_series(name, images):
    with tifffile.TiffWriter(name, ome=True) as writer:
        for index, image in enumerate(images):
            sizes = {"PhysicalSizeX": index + 1.0, "PhysicalSizeY": index + 1.0}
            axes = "CYX"[-image.ndim :]
            writer.write(image, metadata={"axes": axes, "Name": f"site {index}"} | sizes)


def write_plate(fields=FIELDS, images=SERIES, name="plate.zarr"):
    wells = list(dict.fromkeys(field[:3] for field in fields))
    plate = {
        "version": "0.4",
        "rows": [{"name": row} for row in "ABC"],
        "columns": [{"name": column} for column in "12"],
        "acquisitions": [{"id": 7, "name": "day one"}],
        "wells": [
            {"path": well, "rowIndex": "ABC".index(well[0]), "columnIndex": int(well[2]) - 1}
            for well in wells
        ],
    }
    for field, image in zip(fields, images, strict=True):
        write_image("f.zarr", ImageFile(image, "YX", {"Y": 2, "X": 2}, "um"), zarr_version="0.4")
        Path(name, field).parent.mkdir(parents=True, exist_ok=True)
        Path("f.zarr").rename(Path(name, field))
    groups = {"": {"plate": plate}} | {well[0]: {} for well in wells}
    for well in wells:
        own = [{"path": field[4:], "acquisition": 7} for field in fields if field[:3] == well]
        groups[well] = {"well": {"images": own}}
    for path, notes in groups.items():
        Path(name, path, ".zgroup").write_text('{"zarr_format": 2}')
        Path(name, path, ".zattrs").write_text(json.dumps(notes))


def first_release_stamp(source):
    """What 82cc6fa put into a TIFF or PNG that it had eroded. It signed only the one file."""
    EROSION.save("r.json", overwrite=True)
    content = Path(source).read_bytes()
    signed = hashlib.sha256(repr([len(content)]).encode() + hashlib.sha256(content).digest())
    text = f"{Path('r.json').read_text().rstrip(), None, False}{signed.hexdigest()}"
    return f"napari-adaptive-morph {hashlib.sha256(text.encode()).hexdigest()[:24]}"


@pytest.mark.parametrize("name", ["out.ome.tif", "out.tif", "out.ome.zarr"])
def test_series_stay_series(name):
    reports = run_batch(EROSION, "in.ome.tif", name)
    assert reports == [(Path("in.ome.tif"), Path(name), "done", "")] * 3
    assert [report.series for report in reports] == ["site 0", "site 1", "site 2"]
    assert (
        sorted(path.name for path in Path().iterdir()) == ["in.ome.tif", name]
        and len(list_series(name)) == 3
    )
    for index, image in enumerate(SERIES):
        result = read_image(name, index)
        same(np.asarray(result.data), morph.erosion(image))
        assert result.spacing == pytest.approx({"Y": index + 1, "X": index + 1})
        assert result.name == f"site {index}"
    before = contents()
    assert {report.status for report in run_batch(EROSION, "in.ome.tif", name)} == {"skipped"}
    assert run(f"dilation in.ome.tif -o {name}") == 1 and contents() == before


def test_a_collection_is_valid_and_can_be_an_input():
    from yaozarrs import validate_zarr_store

    assert run("erosion in.ome.tif -o a.ome.zarr") == run("dilation a.ome.zarr -o out/") == 0
    validate_zarr_store("out/a.ome.zarr")
    same(pixels("out/a.ome.zarr", 2), morph.dilation(morph.erosion(SERIES[2])))


def test_png_gets_a_file_for_each_series():
    assert run("erosion in.ome.tif -o out/ --format png") == 0
    for name, image in zip(["in.png", "in_s1.png", "in_s2.png"], SERIES, strict=True):
        same(pixels(f"out/{name}"), morph.erosion(image))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.slow
def test_a_plate_comes_out_as_a_plate_that_others_open(version):
    from bioio import BioImage
    from bioio_ome_zarr import Reader as ZarrReader
    from ome_zarr.io import parse_url
    from ome_zarr.reader import Reader
    from yaozarrs import validate_zarr_store

    images = [image[:20] for image in SERIES]
    write_plate(images=images)
    assert run(f"erosion plate.zarr -o out/ --zarr-version {version}") == 0
    out = Path("out/plate.zarr").absolute()
    validate_zarr_store(str(out))
    plate, source = (ome_attributes(Path(path))["plate"] for path in (out, "plate.zarr"))
    assert plate | {"version": "0.4"} == source and list_series(out) == FIELDS
    assert ome_attributes(out / "B/2")["well"]["images"] == [{"path": "0", "acquisition": 7}]
    stitched = np.asarray(next(iter(Reader(parse_url(out))())).data[0])
    same(stitched[20:40, 24:], morph.erosion(images[2]))
    field = BioImage(out / "A/1/1", reader=ZarrReader)
    same(field.data.squeeze(), morph.erosion(images[1]))
    assert field.physical_pixel_sizes.X == 2


def test_a_plate_as_a_tree_of_files_and_wells_as_inputs():
    write_plate()
    assert run("erosion plate.zarr -o tree/ --format tif") == 0
    for field, image in zip(FIELDS, SERIES, strict=True):
        same(tifffile.imread(f"tree/plate/{field}.tif"), morph.erosion(image))
    assert run("erosion plate.zarr/A/1 -o well.zarr") == 0
    assert len(ome_attributes(Path("well.zarr"))["well"]["images"]) == 2
    same(pixels("well.zarr", 1), morph.erosion(SERIES[1]))


@pytest.mark.parametrize(
    ("series", "expected"),
    [(1, [1]), ("0,2", [0, 2]), ("1-2", [1, 2]), (["B/2/0", 0], [0, 2]), ("a01", [0, 1])],
)
def test_series_are_picked_by_index_range_name_or_well(series, expected):
    write_plate()
    reports = run_batch(EROSION, "plate.zarr", "out.zarr", series=series)
    assert [r.series for r in reports] == list_series("out.zarr") == [FIELDS[i] for i in expected]


@pytest.mark.parametrize("word", ["3", "1-5", "2-1", "nowhere", "0,"])
def test_an_unknown_series_is_refused_before_any_work(word, capsys):
    assert run(f"erosion in.ome.tif -o out/ --series {word}") == 2
    assert "0 to 2, or a name: site 0" in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.parametrize(
    "line", ["in.ome.tif -o out.ome.tif", "in.ome.tif -o out.zarr", "plate.zarr -o out.zarr"]
)
def test_picking_more_or_fewer_loses_nothing(line, capsys):
    write_plate()
    out = line.split()[-1]
    assert run(f"erosion {line} --series 2") == 0
    same(pixels(out), morph.erosion(SERIES[2]))
    assert run(f"dilation {line} --series 0") == 1
    assert run(f"erosion {line} --series 0") == run(f"erosion {line}") == 0
    assert "1 done, 2 skipped" in capsys.readouterr().out
    assert run(f"dilation {line} --series 1 --overwrite") == 0
    assert "stay, with other settings" in capsys.readouterr().err
    assert run(f"erosion {line} --series 0,2") == run(f"dilation {line} --series 1") == 0
    for index, function in enumerate([morph.erosion, morph.dilation, morph.erosion]):
        same(pixels(out, index), function(SERIES[index]))
        assert function.__name__ in read_image(out, index).recipe
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("name", ["out.zarr", "out.ome.tif"])
def test_a_broken_image_holds_back_the_output_but_not_the_others(name, capsys):
    write_plate()
    chunk = Path("plate.zarr/A/1/1/0/0/0")
    whole = chunk.read_bytes()
    chunk.write_text("broken")
    assert run(f"erosion plate.zarr -o {name}") == 1 and not Path(name).exists()
    said = capsys.readouterr()
    assert "Failed: plate.zarr [A/1/1]" in said.err and "--series 0,2" in said.err
    assert "2 done, 0 skipped as already finished, 1 failed." in said.out
    assert run(f"erosion plate.zarr -o {name} --series 0") == 0
    chunk.write_bytes(whole)
    assert [r.status for r in run_batch(EROSION, "plate.zarr", name)] == [
        "skipped",
        "done",
        "skipped",
    ]
    same(pixels(name, 1), morph.erosion(SERIES[1]))


def test_a_plate_that_was_stopped_while_it_was_put_together_is_no_plate(monkeypatch):
    from napari_adaptive_morph.batch import _assembly

    def move(source, target, real=_assembly.move):
        if target.name == "1":
            raise KeyboardInterrupt
        real(source, target)

    write_plate()
    assert run("dilation plate.zarr -o a/") == 0
    with monkeypatch.context() as patch:
        patch.setattr(_assembly, "move", move)
        assert run("erosion plate.zarr -o a/ --overwrite") == 130
    with pytest.raises(ValueError, match=r"plate\.zarr"):
        read_image("a/plate.zarr")
    assert run("erosion plate.zarr -o a/ --overwrite") == run("erosion plate.zarr -o b/") == 0
    assert contents("a") == contents("b")


def test_overwriting_spares_all_that_is_not_wholly_ours(capsys):
    write_plate()
    write_plate(FIELDS[:1], SERIES[:1], "small.zarr")
    write_series("two.ome.tif", SERIES[:2])
    shutil.copytree("plate.zarr", "foreign.zarr")
    assert run("erosion plate.zarr -o ours.zarr") == run("erosion in.ome.tif -o ours.tif") == 0
    Path("ours.zarr/B/2/0/notes.txt").write_text("mine")
    before = contents()
    for pair in (
        "plate.zarr foreign.zarr",
        "in.ome.tif two.ome.tif",
        "two.ome.tif ours.tif",
        "small.zarr ours.zarr",
        "in.ome.tif ours.zarr",
        "plate.zarr/A/1/0 ours.zarr",
        "plate.zarr/A/1/0 ours.tif",
        "plate.zarr ours.zarr --series 2",
        "ours.zarr ours.zarr",
    ):
        assert run("dilation {} --overwrite -o {}".format(*pair.split(maxsplit=1))) != 0, pair
        assert "Choose another" in capsys.readouterr().err and contents() == before


def test_a_plate_cannot_lead_out_of_its_output():
    write_plate()
    Path("plate.zarr/B/2/.zattrs").write_text('{"well": {"images": [{"path": "../../A/1/0"}]}}')
    assert run("erosion plate.zarr -o out/ --format tif") == 1 and not contents("out")


def test_a_changed_field_makes_only_itself_stale():
    write_plate()
    run_batch(EROSION, "plate.zarr", "out.zarr")
    zarr.open_array("plate.zarr/B/2/0/0")[0, 0] = 999
    statuses = [report.status for report in run_batch(EROSION, "plate.zarr", "out.zarr")]
    assert statuses == ["skipped", "skipped", "failed"]


def test_attached_labels_are_not_dropped_in_silence():
    write_plate()
    zarr.create_group("plate.zarr/A/1/1/labels", zarr_format=2, attributes={"labels": ["cells"]})
    shutil.copytree("plate.zarr/A/1/0", "plate.zarr/A/1/1/labels/cells")
    reports = run_batch(EROSION, "plate.zarr", "out.zarr")
    assert ["(cells)" in "".join(report.notices) for report in reports] == [False, True, False]


@pytest.mark.parametrize("on_cluster", [False, True])
@pytest.mark.slow
def test_a_killed_run_on_a_plate_resumes_to_the_same_bytes(on_cluster, request):
    fields = [f"{well}/{field}" for well in ("A/1", "B/2") for field in range(6)]
    write_plate(fields, [random_image((300, 300), seed=seed) % 99 for seed in range(12)])
    line = "opening plate.zarr -o"
    where = f"--scheduler {request.getfixturevalue('cluster')}" if on_cluster else ""
    process = subprocess.Popen([*COMMAND, *f"{line} killed/ {where}".split()])
    while process.poll() is None and not Path("killed/.unfinished-plate.zarr/1").exists():
        time.sleep(0.001)
    process.kill()
    assert process.wait() != 0 and not Path("killed/plate.zarr").exists()
    # Meanwhile, the workers end the tasks that they have begun.
    assert run(f"{line} whole/") == 0
    finished = Path("killed/.unfinished-plate.zarr/1").stat().st_mtime_ns
    assert run(f"{line} killed/ {where}") == 0
    assert contents("killed") == contents("whole")
    assert Path("killed/plate.zarr/A/1/1").stat().st_mtime_ns == finished


@pytest.mark.slow
def test_series_on_a_cluster_equal_those_made_here(cluster):
    line = "residues in.ome.tif --radius 2 -o"
    assert run(f"{line} far/ --scheduler {cluster}") == run(f"{line} near/") == 0
    assert contents("far") == contents("near") and len(contents("far")) == 2


def test_tables_name_the_series():
    assert run("residues in.ome.tif -o out.tif --radius 2 --series 1") == 0
    assert run("residues in.ome.tif -o out.tif --radius 2") == 0
    table, rows = Path("out_spectrum.csv").read_bytes(), rows_of("out_spectrum.csv")
    assert list(rows[0])[:2] == ["image", "series"]
    for index, image in enumerate(SERIES):
        sums = [int(row["sum"]) for row in rows if row["series"] == f"site {index}"]
        assert sums == morph.residues(image, 2).spectrum.tolist()
    Path("out_spectrum.csv").unlink()
    assert run("residues in.ome.tif -o out.tif --radius 2") == 0
    assert Path("out_spectrum.csv").read_bytes() == table

    write_series("labels.ome.tif", [np.full((4, 4 + index), index + 1, "u1") for index in range(2)])
    assert run("measure-objects labels.ome.tif -o t.csv --series 1") == 0
    assert run("measure-objects labels.ome.tif -o t.csv") == 0
    found = [(row["series"], row["label"]) for row in rows_of("t.csv")]
    assert found == [("site 0", "1"), ("site 1", "2")]


def test_each_series_has_its_own_companion():
    stacks = [np.stack([image, image % 3]) for image in SERIES]
    write_series("c.ome.tif", stacks)
    assert run("variant-erosion c.ome.tif --radii channel:1 -o out.ome.tif") == 0
    write_series("maps.ome.tif", [stack[1] for stack in stacks])
    assert run("variant-erosion in.ome.tif --radii maps.ome.tif -o paired.zarr") == 0
    for index, stack in enumerate(stacks):
        same(pixels("paired.zarr", index), morph.variant_erosion(*stack))
        same(pixels("out.ome.tif", index), morph.variant_erosion(stack, stack[1:], axes=(1, 2)))


@pytest.mark.parametrize("options", ["", "--series 2"])
def test_a_first_release_output_of_the_first_series_is_completed(options, capsys):
    stamp = first_release_stamp("in.ome.tif")
    tifffile.imwrite("out.ome.tif", morph.erosion(SERIES[0]), software=stamp)
    assert run(f"erosion in.ome.tif -o out.ome.tif {options}") == 0
    assert "held only the first series" in capsys.readouterr().err
    same(pixels("out.ome.tif"), morph.erosion(SERIES[0]))
    same(pixels("out.ome.tif", "site 2"), morph.erosion(SERIES[2]))


def test_a_first_release_output_of_the_first_frame_is_completed(capsys):
    frames = np.stack([image[:20] for image in SERIES])
    for frame in frames:
        tifffile.imwrite("frames.tif", frame, append=True)
    tifffile.imwrite(
        "out.tif", morph.erosion(frames[0]), software=first_release_stamp("frames.tif")
    )
    assert run("erosion frames.tif -o out.tif") == run("erosion frames.tif -o out.tif") == 0
    said = capsys.readouterr()
    assert said.err.count("held only the first frames") == 1 and "0 done, 1 skipped" in said.out
    same(pixels("out.tif"), morph.erosion(frames, axes=(1, 2)))


def test_first_release_outputs_for_each_member_of_a_set_are_finished(capsys):
    members = make_set(prefix="set/z")
    Path("out").mkdir()
    for member in members:
        tifffile.imwrite(f"out/{member.name}", SERIES[0], software=first_release_stamp(member))
    for source in ("set", *members):
        assert run(f"erosion {source} -o out") == 0
        assert "0 done, 1 skipped" in capsys.readouterr().out
    os.utime(members[1], (time.time() + 60,) * 2)
    assert run("erosion set -o out") == 0 and "was older than" in capsys.readouterr().err


def test_every_public_collection_goes_through(data):
    assert run(f"erosion {data}/collections -o out --recursive") == 0
    outputs = {
        "two_scenes.czi": "two_scenes.ome.tif",
        "cluster.nd2": "cluster.ome.tif",
        "plate-rows-2.zarr": "plate-rows-2.zarr",
        "ome_master/multifile-Z3.ome.tiff": "ome_master/*",
        "ome_companion/multifile-Z3.ome.tiff": "ome_companion/*",
    }
    assert (
        len([*Path("out").iterdir()]) == len(outputs)
        and not Path("out/plate-rows-2.zarr/OME").exists()
    )
    for name, pattern in outputs.items():
        source, (target,) = data / "collections" / name, Path("out").glob(pattern)
        assert len(list_series(target)) == len(list_series(source))
        for index in range(len(list_series(source))):
            image, result = read_image(source, index), read_image(target, index)
            axes = [i for i, a in enumerate(image.axes) if a in "ZYX" and image.data.shape[i] > 1]
            order = [result.axes.index(axis) for axis in image.axes]
            expected = morph.erosion(np.asarray(image.data), axes=axes)
            same(np.asarray(result.data).transpose(order), expected)
            assert result.spacing == pytest.approx(image.spacing) and result.unit == image.unit
            assert result.channels == image.channels
