"""A recipe on many images."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from ..core.atomic import PathLike, check_free, checking_folders_once, sole_writer, sweep
from ..core.errors import message_of
from ..core.notices import collecting, notice
from ..core.progress import steps
from ..io import format_of
from ..recipes import Recipe
from ._assembly import Assembly
from ._dispatch import check_shared, outcomes
from ._schedule import Options, Schedule, schedule_batch
from ._table_batch import TableBatch
from ._tasks import ImageTask, Report, cause_of, image_name


def _prepare_folders(schedule: Schedule) -> None:
    """Make the folder that all outputs lie in, and clear up after killed runs."""
    outermost = min((task.target.parent for task in schedule.tasks), key=lambda p: len(p.parts))
    if not outermost.exists():
        check_free(outermost, overwrite=False)
    outermost.mkdir(parents=True, exist_ok=True)
    places = (place for task in schedule.tasks for place in (task.target, task.piece) if place)
    for folder in {place.parent for place in places}:
        sweep(folder)


def _finished(assembly: Assembly, stamps: dict[int, str], last: Report, is_idle: bool) -> Report:
    """Assemble an output. How that went is told in the report of the image that ended last.

    If the run `is_idle`, in that all images were waiting already, the last counts as done.
    """
    with collecting() as notices:
        try:
            with sole_writer(last.target):
                is_written = assembly.finish(stamps)
            last = last._replace(status="done") if is_written and is_idle else last
        except Exception as error:  # Whatever breaks one output must not stop the rest.
            cause = cause_of(error).after(f"{last.target} cannot be put together: ")
            last = last._replace(status="failed", message=cause)
    return last._replace(notices=[*last.notices, *notices])


def _run_images(
    schedule: Schedule, client: Any, on_report: Callable[[Report], None]
) -> list[Report]:
    tasks, reports = schedule.tasks, {}
    counts = Counter(task.target for task in tasks)
    stamps: dict[Path, dict[int, str]] = defaultdict(dict)
    worked_on: set[Path] = set()
    workers = sum(client.nthreads().values()) if client else 0

    def by_windows(task: ImageTask) -> bool:
        """From zarr to zarr, unless a dataset has an image for every worker."""
        is_zarr = task.source.path.is_dir() and format_of(task.target) == "zarr"
        return is_zarr and counts[task.target] < max(workers, 2)

    work = schedule.work
    with closing(outcomes(work, tasks, client, work.loader.recipe, by_windows)) as ended:
        for _, (number, report, stamp) in zip(steps(tasks), ended, strict=True):
            task = tasks[number]
            if task.piece:
                stamps[task.target][task.index] = stamp or ""
                worked_on |= {task.target} if report.status == "done" else set()
                if len(stamps[task.target]) == counts[task.target]:
                    assembly = schedule.assemblies[task.target]
                    is_idle = task.target not in worked_on
                    report = _finished(assembly, stamps[task.target], report, is_idle)
            reports[number] = report
            on_report(report)
    return [reports[number] for number in sorted(reports)]


def run_schedule(
    schedule: Schedule, client: Any, on_report: Callable[[Report], None]
) -> list[Report]:
    """Do what has been scheduled."""
    _prepare_folders(schedule)
    if client:
        check_shared(client, schedule.tasks[0])
    if schedule.checking:
        with sole_writer(schedule.checking.table):
            batch = TableBatch(schedule.work, schedule.tasks, schedule.checking)
            return batch.run(client, on_report)
    with checking_folders_once():
        return _run_images(schedule, client, on_report)


def run_batch(
    recipe: Recipe | PathLike,
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    format: str | None = None,
    axes: str | tuple[int, ...] | None = None,
    pixel_size: str | None = None,
    series: int | str | Iterable[int | str] | None = None,
    recursive: bool = False,
    overwrite: bool = False,
    zarr_version: str = "0.5",
    compression: str = "none",
    channel_files: str | Iterable[str] | None = None,
    save_labels: bool = False,
    save_outlines: bool = False,
    client: Any = None,
    on_report: Callable[[Report], None] | None = None,
) -> list[Report]:
    """Run a recipe on every image of many files, in little memory.

    Series stay series, and a plate comes out as a plate. A broken image is reported, and the rest
    go on. Images that the same recipe has finished are skipped, with a notice if a filter has
    been corrected since. If the last step is `residue_stack`, each output gets its spectrum beside
    it as CSV.

    Parameters
    ----------
    recipe : Recipe or path-like
        What to do: a recipe, its file, or an image that it has made.
    inputs : path-like or iterable of path-like
        Image files, multi-file sets, plates, or folders of them.
    output : path-like
        A folder, or for one input a file. Text that ends in a slash is always a folder. For
        a recipe that ends in a table: one CSV file for all inputs, or a folder for ``table.csv``.
        A recipe that ends in objects gives their table if this name ends in ``.csv``. A table of
        the images is written beside it.
    format : str, optional
        ``"ome.tif"``, ``"tif"``, ``"png"`` or ``"ome.zarr"``. By default each input's own, and
        OME-TIFF for a vendor's.
    axes : str or tuple of int, optional
        A letter for each of the files' axes, to name them; or the axes to filter, as fewer letters
        or as numbers.
    pixel_size : str, optional
        In place of the files' own, also in the outputs: one size for Y and X, as ``"0.325um"``, or
        those of Z, Y and X, as ``"2um,0.325um,0.325um"``.
    series : int or str or iterable of those, optional
        The images to take from each input: indices from 0, ranges such as ``"2-5"``, names, or
        wells such as ``"B/3"``. By default all.
    recursive : bool, optional
        Also read the folders within folders, and mirror them in the output.
    overwrite : bool, optional
        Replace existing outputs: single images, or those of a dataset that a batch has written.
        An input is never replaced.
    zarr_version : str, optional
        The version of OME-Zarr to write: ``"0.4"`` or ``"0.5"``.
    compression : str, optional
        Of TIFF outputs, always lossless: ``"none"``, ``"zlib"`` or ``"lzw"``.
    channel_files : str or list of str, optional
        Read the files whose names differ only in these parts, such as ``["w1", "w2"]``, as the
        channels of one image. By default the names of the recipe's channels, if files have them.
    save_labels, save_outlines : bool, optional
        Beside a table, also write each image's labels, or a small picture of their outlines.
    client : distributed.Client, optional
        A ``distributed.Client`` whose workers see the same files.
    on_report : callable, optional
        Called as each image ends.

    Returns
    -------
    reports : list of Report
        One for each image, in the order of the inputs. Each of their notices is also a warning
        that begins with the file's name.

    See Also
    --------
    Recipe, Report, read_image

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari_adaptive_morph.io import ImageFile, Step, write_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_image(f"{folder}/a.png", ImageFile(np.eye(4, dtype="u1"), "YX"))
    ...     reports = run_batch(Recipe([Step("opening")]), f"{folder}/a.png", f"{folder}/out/")
    >>> [report.status for report in reports]
    ['done']
    """
    schedule = schedule_batch(recipe, inputs, output, Options.among(locals()))
    for text in schedule.passed_over:
        notice(text)

    def pass_on(report: Report) -> None:
        for text in report.notices:
            notice(message_of(text).after(f"{image_name(report.source.name, report.series)}: "))
        if on_report:
            on_report(report)

    return run_schedule(schedule, client, pass_on)
