"""Tables and saved labels that other runs, other programs and the user also touch."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from release.promises import rows_of

import napari_adaptive_morph as morph
from napari_adaptive_morph.batch import _table_batch
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core import atomic
from napari_adaptive_morph.filters import revisions
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, run_batch, write_image

RECIPE = Recipe([Step("find_objects", {"level": 0}), Step("measure_objects")])
COMMAND = ["run", "r.json", "in", "-o", "t.csv"]


def write(name, /, brightness, width=8, **notes):
    """An image of one object."""
    image = np.full((20, 30), -9, "i2")
    image[6:14, 5 : 5 + width] = brightness
    Path(name).parent.mkdir(exist_ok=True)
    calibrated = ImageFile(image, "YX", {"Y": 0.5, "X": 0.5}, "um", **notes)
    write_image(name, calibrated, overwrite=True)


def files():
    """The names in the table, which the table of images must share."""
    names = [row["file"] for row in rows_of("t.csv")]
    assert names == [row["file"] for row in rows_of("t_images.csv")]
    return names


def statuses(**options):
    return [report.status for report in run_batch(RECIPE, "in", "t.csv", **options)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RECIPE.save("r.json")
    for number in (1, 2, 3):
        write(f"in/t{number}.tif", 10 * number)


def foreseen_and_done(capsys):
    """The dry run's lines and the run's errors, once their counts are known to agree."""
    before = {path: path.read_bytes() for path in Path().glob("*.csv")}
    capsys.readouterr()
    status, dry = main([*COMMAND, "--dry-run"]), capsys.readouterr()
    assert before == {path: path.read_bytes() for path in Path().glob("*.csv")}
    assert main(COMMAND) == status
    said = capsys.readouterr()
    dry_counts, counts = (
        [word for word in each.out.splitlines()[-1].split() if word.isdecimal()]
        for each in (dry, said)
    )
    assert dry_counts == counts
    return dry.out + dry.err, said.err


@pytest.mark.slow
@pytest.mark.parametrize("is_killed", [False, True])
def test_two_processes_on_one_table_lose_no_row(is_killed):
    for number in range(60):
        write(f"a/a{number}.tif", 1 + number)
        write(f"b/b{number}.tif", 101 + number)
    # It waits at its first image until its input is closed.
    script = (
        "import sys; from napari_adaptive_morph.io import run_batch; run_batch('r.json', 'a', "
        "'t.csv', on_report=lambda _: (print(flush=True), sys.stdin.read()))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", script], **pipes) as first:
        assert first.stdout.readline()
        with pytest.raises(OSError, match="Another run is writing"):
            run_batch(RECIPE, "b", "t.csv")
        if is_killed:
            first.kill()
        first.communicate()
    run_batch(RECIPE, "b", "t.csv")
    if is_killed:
        run_batch(RECIPE, "a", "t.csv")
    assert len(set(files())) == len(files()) == 120
    assert not list(Path().glob(".*"))


def test_a_renamed_file_is_counted_once_and_a_lost_one_is_noticed(capsys):
    statuses()
    Path("in/t1.tif").rename("in/t01.tif")
    Path("in/t3.tif").unlink()
    for said in foreseen_and_done(capsys):
        assert "It was measured as t1.tif" in said and "keeps its rows of t3.tif," in said
    assert files() == ["t3.tif", "t01.tif", "t2.tif"]
    assert statuses() == ["skipped"] * 2


def test_a_copy_is_another_image_and_a_file_that_is_not_picked_is_not_lost():
    statuses()
    Path("in/t4.tif").write_bytes(Path("in/t1.tif").read_bytes())
    with warnings.catch_warnings():
        warnings.simplefilter("error", morph.Notice)
        run_batch(RECIPE, "in/t4.tif", "t.csv")
    assert files() == ["t1.tif", "t2.tif", "t3.tif", "t4.tif"]


def test_a_changed_file_fails_by_name_and_the_others_go_on(capsys):
    statuses()
    before = rows_of("t.csv")
    write("in/t1.tif", 10, width=12)
    write("in/t2.tif", 20, name="exported again")
    write("in/t4.tif", 40)
    for said in foreseen_and_done(capsys):
        (line,) = [line for line in said.splitlines() if "has changed since" in line]
        assert "t1.tif" in line and "--overwrite" in line
    assert rows_of("t.csv")[:3] == before and files()[3:] == ["t4.tif"]
    assert statuses() == ["failed", "skipped", "skipped", "skipped"]


@pytest.mark.parametrize("has_stamps", [True, False])
def test_rows_from_before_a_correction_fail_with_its_cause(has_stamps, capsys, monkeypatch):
    statuses()
    Path("t.csv").write_bytes(Path("t.csv").read_bytes().replace(b"t2.tif,1,", b"t2.tif,1,9"))
    before = rows_of("t.csv")
    if not has_stamps:
        Path("t_images.csv").unlink()
    correction = revisions.Correction("find_objects", "areas were too large")
    monkeypatch.setattr(revisions, "CORRECTIONS", (*revisions.CORRECTIONS, correction))
    write("in/t4.tif", 40)
    for _ in range(2):
        for said in foreseen_and_done(capsys):
            (line,) = [line for line in said.splitlines() if "areas were too large" in line]
            assert "t2.tif" in line
        assert rows_of("t.csv")[:3] == before and files()[3:] == ["t4.tif"]


@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_rows_of_other_settings_are_never_mixed(flags, capsys):
    statuses()
    before = Path("t.csv").read_bytes()
    write("in/t0.tif", 5)
    assert main([*COMMAND, "--pixel-size", "1um", *flags]) == 2
    said = capsys.readouterr().err
    assert "because of t1.tif" in said and "other settings" in said
    assert Path("t.csv").read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems' names are always Unicode.")
def test_names_in_latin_1_are_kept_apart(capsys):
    for number, name in enumerate((b"in/B\xe4r.tif", b"in/B\xf6r.tif"), 1):
        Path(f"in/t{number}.tif").rename(os.fsdecode(name))
    foreseen_and_done(capsys)
    assert files() == [r"B\xe4r.tif", r"B\xf6r.tif", "t3.tif"]
    assert statuses(save_labels=True) == ["skipped"] * 3
    assert len(list(Path("t_labels").iterdir())) == 3


@pytest.fixture
def locked(monkeypatch):
    """The names of the files that cannot be replaced, as when Excel has them open on Windows."""
    names, replace = set(), Path.replace

    def refusing(source, target):
        if Path(target).name in names:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic, "_SECONDS_BEFORE_RETRIES", ())
    monkeypatch.setattr(_table_batch, "_SAVED_EVERY", -1)
    return names


@pytest.mark.parametrize("name", ["t.csv", "t_images.csv"])
@pytest.mark.parametrize("stays", [False, True])
def test_a_locked_table_stops_nothing_and_loses_nothing(name, stays, locked):
    run_batch(RECIPE, "in/t1.tif", "t.csv")
    Path("in/t1.tif").rename("in/t01.tif")
    locked.add(name)
    if stays:
        with pytest.raises(PermissionError, match=r"all are in t\.unsaved\.csv"):
            statuses()
        assert len(rows_of("t.unsaved.csv")) == 3
        locked.clear()
        assert statuses() == ["skipped"] * 3
    else:
        statuses(on_report=lambda report: report.source.name == "t3.tif" and locked.clear())
    assert files() == ["t01.tif", "t2.tif", "t3.tif"]
    assert sorted(path.name for path in Path().glob("*.csv")) == ["t.csv", "t_images.csv"]


def test_what_is_saved_into_a_table_during_a_run_is_kept():
    def annotate(_):
        header, row = Path("t.csv").read_text("utf-8").splitlines()
        Path("t.csv").write_text(f"{header},note\n{row},mitotic\n", "utf-8")

    run_batch(RECIPE, "in/t1.tif", "t.csv")
    with pytest.raises(PermissionError, match="changed by another program"):
        run_batch(RECIPE, "in/t2.tif", "t.csv", on_report=annotate)
    assert statuses(save_labels=True) == ["skipped", "skipped", "done"]
    assert [row["note"] for row in rows_of("t.csv")] == ["mitotic", "", ""]


@pytest.mark.parametrize(
    ("encoding", "delimiter", "headings", "cells", "cause"),
    [
        ("cp1252", ",", "", "", "not CSV in UTF-8"),
        ("utf-8", ",", ",,", ",good,checked", "has no heading"),
        ("utf-8", ",", "", ",good", "has no heading"),
        ("utf-8", ",", ",area", ",3", "2 columns named area"),
        ("utf-8", ";", "", "", "no commas"),
    ],
)
def test_a_table_that_a_spreadsheet_has_spoilt_is_refused_with_the_cause(
    encoding, delimiter, headings, cells, cause
):
    run_batch(RECIPE, "in/t1.tif", "t.csv")
    header, row = Path("t.csv").read_text("utf-8-sig").replace(",", delimiter).splitlines()
    saved = f"{header}{headings}\r\n{row}{cells}\r\n".encode(encoding)
    Path("t.csv").write_bytes(saved)
    with pytest.raises(FileExistsError, match=cause):
        statuses()
    assert Path("t.csv").read_bytes() == saved


@pytest.mark.parametrize("keeps_its_stamp", [False, True])
def test_corrected_labels_outlive_overwriting(keeps_its_stamp):
    statuses(save_labels=True, save_outlines=True)
    path = Path("t_labels/t1_tif objects.ome.tif")
    painted = np.asarray(read_image(path).data).copy()
    painted[0, 0] = 7
    stamp = tifffile.tiffcomment(path, tagcode=305) if keeps_its_stamp else "Fiji"
    tifffile.imwrite(path, painted, software=stamp)
    write("in/t2.tif", 20, width=12)
    reports = run_batch(RECIPE, "in", "t.csv", save_labels=True, save_outlines=True, overwrite=True)
    kept = [[text for text in report.notices if "is kept" in text] for report in reports]
    assert path.name in kept[0][0] and kept[1:] == [[], []]
    assert read_image(path).data[0, 0] == 7
    assert read_image("t_labels/t2_tif objects.ome.tif").data[10, 15] == 1


@pytest.mark.parametrize("axes", ["TYX", "ZYX", "CZYX", "ZCYX"])
def test_untouched_labels_of_a_stack_are_replaced(axes):
    stack = np.broadcast_to(read_image("in/t1.tif").data, (*(2, 3)[: len(axes) - 2], 20, 30)).copy()
    stack[0] = stack[0, ..., ::-1]
    write_image("s.ome.tif", ImageFile(stack, axes))
    for _ in range(2):
        (report,) = run_batch(RECIPE, "s.ome.tif", "t.csv", save_labels=True, overwrite=True)
        assert report.status == "done" and not any("is kept" in text for text in report.notices)


def test_names_that_differ_by_a_point_get_labels_of_their_own():
    write("doses/0.5uM.tif", 10, width=8)
    write("doses/0_5uM.tif", 10, width=12)
    run_batch(RECIPE, "doses", "t.csv", save_labels=True, overwrite=True)
    areas = {np.count_nonzero(read_image(path).data) for path in Path("t_labels").iterdir()}
    assert areas == {64, 96}


@pytest.mark.parametrize(("channels", "parts"), [("GFP GFP_nuclei", "nuclei"), ("a a_b", "b_c c")])
def test_channels_and_parts_that_would_share_a_column_are_refused(channels, parts):
    ones = np.ones((4, 4), "u1")
    channels, parts = (dict.fromkeys(names.split(), ones) for names in (channels, parts))
    with pytest.raises(ValueError, match="would be the column of both"):
        morph.measure_objects(ones, channels=channels, parts=parts)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr"])
def test_on_macos_the_drive_is_told_once_to_write_an_output_out(name, monkeypatch):
    fcntl, calls = pytest.importorskip("fcntl"), []
    monkeypatch.setattr(atomic, "sys", type("macOS", (), {"platform": "darwin"}))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, order: calls.append((order, Path(name).exists())))
    write(name, 10)
    assert calls == [(51, False)]
