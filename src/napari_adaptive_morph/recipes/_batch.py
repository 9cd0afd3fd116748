"""A recipe on many files."""

import os
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.arrays import in_memory, is_lazy
from ..core.atomic import PathLike, check_free, sweep
from ..core.execution.measurement import Table
from ..core.notices import collecting, notice
from ..core.progress import steps
from ..core.threads import threads
from ..filters._declaration import FILTERS, SideTable
from ..io._formats import format_of, holds_one_image, stem_of
from ..io._image import ImageFile
from ..io._writing import Encoding, write_stamped
from ._engine import with_axis_names
from ._loading import Loader
from ._pixel_size import PixelSize
from ._recipe import Recipe, files_of, gives_table, plan
from ._report import Report
from ._stamps import Stamper
from ._step import Step
from ._table_batch import run_table_batch
from ._tables import labelled, write_table
from ._targets import pairs_of, sources_and_table

_Pair = tuple[Path, Path]


def _side_table(side: SideTable, step: Step, image: ImageFile, name: str) -> Table:
    """The table that goes with a step's result, in the file's unit whatever the step's is."""
    arguments = step.arguments(image)
    table = with_axis_names(side.function(image.data, **arguments), image)
    size = image.spacing.get(image.axes[arguments["axes"][-1]]) if image.unit else None
    for column in side.lengths if size else ():
        table[column] = table[column] * (size / arguments["spacing"][-1])
    return labelled(table, name, image.unit if size else None, after=side.lengths[-1])


@dataclass(frozen=True)
class _Work:
    """What is done to each file."""

    loader: Loader
    stamper: Stamper
    overwrite: bool
    zarr_version: str
    side: SideTable | None

    def _run(self, source: Path, target: Path, client: Any) -> bool:
        """Write one input's outputs, and tell whether any was missing."""
        stamp = self.stamper.stamp(source, target)
        table = self.side and target.with_name(f"{stem_of(target)}_{self.side.suffix}.csv")
        finished = os.path.lexists(target) and not self.overwrite
        if not finished:
            check_free(target, self.overwrite, holds_one_image)
        elif not self.stamper.has_made(source, target, stamp):
            check_free(target, True, holds_one_image)  # Then overwriting is no cure.
            raise FileExistsError(
                f"{target} exists, and was not made from this input with these settings. Choose "
                "another output, or replace it with --overwrite."
            )
        elif not table or table.exists():
            return False
        recipe, image = self.loader.load(source)
        result = plan(recipe.steps, image)
        # The image goes last, because it is what marks the input as finished.
        if self.side and table:
            before = plan(recipe.steps[:-1], image)
            if not is_lazy(image.data):
                before = replace(before, data=in_memory(before.data))
            columns = _side_table(self.side, recipe.steps[-1], before, source.name)
            write_table(table, columns, overwrite=self.overwrite)
        if not finished:
            write_stamped(
                target, result, stamp, self.overwrite, Encoding(self.zarr_version), client
            )
        return True

    def __call__(self, source: Path, target: Path, client: Any = None) -> Report:
        with collecting() as notices:
            try:
                written = self._run(source, target, client)
            except Exception as error:  # Whatever breaks one file must not stop the rest.
                cause = str(error) or type(error).__name__
                return Report(source, target, "failed", cause, notices=notices)
        return Report(source, target, "done" if written else "skipped", notices=notices)

    def on_a_worker(self, pair: _Pair) -> Report:
        with threads(1):
            return self(*pair)


def _on_cluster(work: _Work, pairs: list[_Pair], client: Any) -> Generator[Report, None, None]:
    """Each file's report as it ends. A file is one task, but from zarr to zarr each window is."""
    from ..io._cluster import running

    needed = [path.absolute() for path in (pairs[0][0].parent, pairs[0][1].parent)]
    if not all(client.run(lambda: all(path.exists() for path in needed)).values()):
        raise FileNotFoundError(
            f"Some workers cannot see {needed[0]} or {needed[1]}. Use a file system that they all "
            "share."
        )
    by_windows, whole = [], {}
    for source, target in pairs:
        if source.is_dir() and format_of(target) == "zarr":
            by_windows.append((source, target))
        else:
            whole[source.absolute(), target.absolute()] = source, target
    if whole:
        with running(client, work.on_a_worker, whole) as ended:
            for pair, future in ended:
                source, target = whole[pair]
                try:
                    report = future.result()._replace(source=source, target=target)
                except Exception as error:  # The task itself raises none: this is dask's.
                    report = Report(source, target, "failed", f"its worker failed: {error}")
                yield report
    for source, target in by_windows:
        yield work(source, target, client)


def _anchored(recipe: Recipe) -> Recipe:
    """The recipe with absolute paths, which mean the same to a worker in another folder."""

    def anchor(step: Step) -> Step:
        files = {k: v.absolute() for k, v in step.parameters.items() if isinstance(v, Path)}
        return replace(step, parameters={**step.parameters, **files})

    return Recipe([anchor(step) for step in recipe.steps])


def _make_folder(folder: Path) -> None:
    if not folder.exists():
        check_free(folder, overwrite=False)
    folder.mkdir(parents=True, exist_ok=True)
    sweep(folder)


def run_batch(
    recipe: Recipe | PathLike,
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    format: str | None = None,
    axes: str | tuple[int, ...] | None = None,
    pixel_size: str | None = None,
    overwrite: bool = False,
    zarr_version: str = "0.5",
    client: Any = None,
    on_report: Callable[[Report], None] | None = None,
) -> list[Report]:
    """Run a recipe on many files, in little memory.

    A broken file is reported, and the rest go on. Outputs that the same recipe has finished are
    skipped. If the last step is `residue_stack`, each output gets its spectrum beside it as CSV.

    Parameters
    ----------
    recipe : Recipe or path-like
        What to do: a recipe, or its file.
    inputs : path-like or iterable of path-like
        Images, or folders of them.
    output : path-like
        A folder, or for one input a file. Text that ends in a slash is always a folder. For
        a recipe that ends in a table: one CSV file for all inputs, or a folder for ``table.csv``.
    format : str, optional
        ``"ome.tif"``, ``"tif"``, ``"png"`` or ``"ome.zarr"``. By default each input's own.
    axes : str or tuple of int, optional
        A letter for each of the files' axes, to name them; or the axes to filter, as fewer letters
        or as numbers.
    pixel_size : str, optional
        In place of the files' own, also in the outputs: one size for Y and X, as ``"0.325um"``, or
        those of Z, Y and X, as ``"2um,0.325um,0.325um"``.
    overwrite : bool, optional
        Replace existing outputs, each a single image. An input is never replaced.
    zarr_version : str, optional
        The version of OME-Zarr to write: ``"0.4"`` or ``"0.5"``.
    client : distributed.Client, optional
        A ``distributed.Client`` whose workers see the same files.
    on_report : callable, optional
        Called as each file ends.

    Returns
    -------
    reports : list of Report
        In the order of the inputs. Each of their notices is also a warning that begins with the
        file's name.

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
    recipe = _anchored(recipe if isinstance(recipe, Recipe) else Recipe.load(recipe))
    size = None if pixel_size is None else PixelSize.parse(pixel_size)
    inputs = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    loader = Loader(recipe, axes, size)

    def pass_on(report: Report) -> None:
        for text in report.notices:
            notice(f"{report.source.name}: {text}")
        if on_report:
            on_report(report)

    if gives_table(recipe):
        sources, table = sources_and_table(inputs, output, format, files_of(recipe))
        _make_folder(table.parent)
        return run_table_batch(loader, sources, table, overwrite, client, pass_on)
    pairs = pairs_of(inputs, output, format, files_of(recipe))
    side = FILTERS[recipe.steps[-1].filter].side_table
    if side and len({stem_of(target).casefold() for _, target in pairs}) < len(pairs):
        raise ValueError(
            "Two inputs differ only in their suffix, and would share one CSV file. Run them into "
            "different folders."
        )
    stamper = Stamper(recipe, axes, zarr_version, pixel_size=str(size) if size else None)
    work = _Work(loader, stamper, overwrite, zarr_version, side)
    _make_folder(pairs[0][1].parent)
    ended = _on_cluster(work, pairs, client) if client else (work(*pair) for pair in pairs)
    reports = {}
    with closing(ended):
        for _, report in zip(steps(pairs), ended, strict=True):
            reports[report.target] = report
            pass_on(report)
    return [reports[target] for _, target in pairs]
