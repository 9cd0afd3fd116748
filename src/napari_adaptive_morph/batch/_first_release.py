"""Outputs of version 0.1.0, which signed some inputs differently and cut some outputs short."""

import math
from functools import partial
from pathlib import Path

from ..core.notices import collecting
from ..io import LITTER, has_recipe, read_image, stamp_of
from ..recipes import fingerprint, signature, signature_of_files
from ._stamps import Stamper
from ._tasks import ImageTask, Verdict


def _is_first_frame_only(source: Path, target: Path) -> bool:
    """Whether that version, which stored no recipe, took appended frames for separate images."""
    if source.suffix.lower() not in (".tif", ".tiff"):
        return False
    import tifffile

    with tifffile.TiffFile(source) as file:
        if file.is_ome or file.is_imagej or not file.pages.is_multipage or len(file.series) < 2:
            return False
        first = file.series[0].size
    with collecting():
        return not has_recipe(target) and read_image(source).data.size > first


def _signature_with_litter(until: float, path: Path) -> str:
    """That of a folder counted what a file manager had left in it by some time."""
    if not path.is_dir():
        return signature(path)
    files = sorted(each for each in path.rglob("*") if each.is_file())
    return signature_of_files(
        [each for each in files if not LITTER.fullmatch(each.name) or each.stat().st_mtime <= until]
    )


def _counted_litter(stamper: Stamper, source: Path, target: Path, found: str) -> bool:
    if not any(path.is_dir() for path in (source, *stamper.guides)):
        return False
    for until in (target.stat().st_mtime, math.inf):
        sign = partial(_signature_with_litter, until)
        if found == stamper.stamp_for(fingerprint(stamper.recipe, sign), sign(source), target):
            return True
    return False


def _complete(shortfall: str) -> Verdict:
    return Verdict(
        "complete", f"The output of an earlier version {shortfall}, so it is made again."
    )


def judge_earlier(stamper: Stamper, task: ImageTask, stamps: list[str]) -> Verdict | None:
    """What to do about an output that version 0.1.0 may have made; None if it is not this run's.

    `stamps` are those that later versions give it.
    """
    source, members = task.source.path, task.source.members
    target, found = task.target, stamp_of(task.target)
    if task.index or not found or (task.series is not None and source.is_dir()):
        return None
    own, is_stale = [each.removesuffix(f" {task.key}") for each in stamps], False
    if found not in own and not _counted_litter(stamper, source, target, found):
        # Of a multi-file set it signed only the member that it was given.
        if len(members) == 1:
            return None
        if found != stamper.stamp_for(stamper.fingerprint, signature_of_files([source]), target):
            return None
        is_stale = any(each.stat().st_mtime > target.stat().st_mtime for each in members)
    if task.series is not None:
        return _complete("held only the first series")
    if is_stale:
        return _complete("was older than a file of its multi-file set")
    if not task.source.is_plain and _is_first_frame_only(source, target):
        return _complete("held only the first frames")
    return Verdict("skip")
