"""A recipe on many files."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..core.files import PathLike, signature, sweep
from ..core.notices import notice
from ..core.progress import steps
from ..core.space import spatial_axes
from ..core.threads import threads
from ..filters.decomposition import residues
from . import _units
from ._formats import SOFTWARE, kind_of, read_image, stamp_of, write_stamped
from ._image import ImageFile
from ._recipe import Recipe, fingerprint, plan
from ._step import Step
from ._tables import spectrum_table, write_table
from ._targets import pairs_of, stem_of


class Report(NamedTuple):
    """What became of one input. `message` gives the cause of a failure."""

    source: Path
    target: Path
    status: Literal["done", "skipped", "failed"]
    message: str = ""


def _with_axes(
    recipe: Recipe, image: ImageFile, axes: str | tuple[int, ...] | None
) -> tuple[Recipe, ImageFile]:
    """A letter for every axis names the file's; fewer letters, or numbers, choose among them."""
    if isinstance(axes, str):
        # XY is YX: no order of the letters transposes the image.
        spatial = set(axes) <= set("ZYX")
        axes = "".join(sorted(axes, key="ZYX".index)) if spatial else axes
        # What a file calls time, channel or colour never becomes space.
        if len(axes) == len(image.axes) and all(
            new == old or (old == "Q" and new in "TCZ") or (old in "TCZ" and new in "TC")
            for old, new in zip(image.axes, axes, strict=True)
        ):
            spacing = {axis: size for axis, size in image.spacing.items() if axis in axes}
            return recipe, replace(image, axes=axes, spacing=spacing)
        if not spatial:
            raise ValueError(
                f"axes {axes} do not fit the file's, which are {image.axes}. Give a letter for "
                "each in that order, with T, C or Z for Q; or give only spatial ones, such as YX."
            )
    elif axes is not None:
        axes = tuple(axis - len(image.axes) for axis in spatial_axes(axes, len(image.axes)))
    return (
        recipe if axes is None else Recipe([replace(step, axes=axes) for step in recipe.steps])
    ), image


def _write_spectrum(step: Step, image: ImageFile, name: str, path: Path, overwrite: bool) -> None:
    arguments = step.arguments(image)
    arguments.pop("bands", None)
    axes, unit = arguments["axes"], None
    sizes = [image.spacing.get(image.axes[axis]) for axis in axes]
    result = residues(image.data, **arguments)
    table = spectrum_table(
        result, name, unit, [a.lower() for i, a in enumerate(image.axes) if i not in axes]
    )
    if image.unit and sizes[-1]:
        # Whatever the sizes were given in, the table is in the file's unit.
        table["radius"] = table["radius"] * (sizes[-1] / arguments["spacing"][-1])
        table["unit"] = [_units.symbol(image.unit)] * len(table["unit"])
    write_table(path, table, overwrite=overwrite)


@dataclass(frozen=True)
class _Work:
    recipe: Recipe
    identity: str
    axes: str | tuple[int, ...] | None
    overwrite: bool
    zarr_version: str
    spectrum: bool

    def _run(self, source: Path, target: Path, client: Any) -> bool:
        settings = self.identity, self.axes, kind_of(target) == "zarr" and self.zarr_version
        digest = hashlib.sha256(f"{settings}{signature(source)}".encode(errors="replace"))
        stamp = f"{SOFTWARE} {digest.hexdigest()[:24]}"
        table = target.with_name(f"{stem_of(target)}_spectrum.csv")
        finished = os.path.lexists(target) and not self.overwrite
        if finished and stamp_of(target) != stamp:
            raise FileExistsError(
                f"{target} exists, and was not made from this input with these settings. Choose "
                "another output, or replace it with --overwrite."
            )
        if finished and (table.exists() or not self.spectrum):
            return False
        recipe, image = _with_axes(self.recipe, read_image(source), self.axes)
        coloured = image.palette is not None and np.ptp(image.palette, axis=0).any()
        if coloured and recipe.steps[0].filter != "foreground":
            notice(
                f"{source.name} has a palette, and its values are filtered as grey levels. If "
                "they are labels, use --foreground."
            )
        result = plan(recipe, image)
        # The image goes last, because it is what marks the input as finished.
        if self.spectrum:
            image = Recipe(recipe.steps[:-1]).apply(image) if len(recipe.steps) > 1 else image
            _write_spectrum(recipe.steps[-1], image, source.name, table, self.overwrite)
        if not finished:
            write_stamped(target, result, stamp, self.overwrite, self.zarr_version, client)
        return True

    def __call__(self, source: Path, target: Path, client: Any = None) -> Report:
        try:
            return Report(
                source, target, "done" if self._run(source, target, client) else "skipped"
            )
        except Exception as error:  # Whatever breaks one file must not stop the rest.
            return Report(source, target, "failed", str(error) or type(error).__name__)


def _on_a_worker(work: _Work, source: Path, target: Path) -> Report:
    with threads(1):
        return work(source, target)


def _on_cluster(
    work: _Work, pairs: list[tuple[Path, Path]], client: Any
) -> Iterator[Callable[[], Report]]:
    """A file is one task, but from zarr to zarr each chunk is."""
    needed = [path.absolute() for path in (pairs[0][0].parent, pairs[0][1].parent)]
    if not all(client.run(lambda: all(path.exists() for path in needed)).values()):
        raise FileNotFoundError(
            f"Some workers cannot see {needed[0]} or {needed[1]}. Use a file system that they all "
            "share."
        )
    tasks: list[Any] = []
    try:
        for source, target in pairs:
            shared = source.is_dir() and kind_of(target) == "zarr"
            paths = source.absolute(), target.absolute()
            tasks.append(None if shared else client.submit(_on_a_worker, work, *paths, pure=False))
        for (source, target), task in zip(pairs, tasks, strict=True):
            yield (
                partial(_result, task, source, target)
                if task
                else partial(work, source, target, client)
            )
    finally:
        client.cancel([task for task in tasks if task])


def _result(task: Any, source: Path, target: Path) -> Report:
    if error := task.exception():
        return Report(source, target, "failed", f"its worker failed: {error}")
    return Report(source, target, *task.result()[2:])


def run_batch(
    recipe: Recipe | PathLike,
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    format: str | None = None,
    axes: str | tuple[int, ...] | None = None,
    overwrite: bool = False,
    zarr_version: str = "0.5",
    client: Any = None,
    on_report: Callable[[Report], None] | None = None,
) -> list[Report]:
    """Run a recipe on files, in little memory. A broken file is reported, and the rest go on.

    Outputs that the same recipe has finished are skipped. If the last step is `residue_stack`,
    each output gets its spectrum beside it as CSV.

    Parameters
    ----------
    recipe
        What to do: a recipe, or its file.
    inputs
        Images, or folders of them.
    output
        A folder, or for one input a file.
    format
        ``"ome.tif"``, ``"tif"``, ``"png"`` or ``"ome.zarr"``. By default each input's own.
    axes
        A letter for each of the files' axes, to name them; or the axes to filter, as fewer letters
        or as numbers.
    overwrite
        Replace existing outputs. An input is never replaced.
    zarr_version
        The version of OME-Zarr to write: ``"0.4"`` or ``"0.5"``.
    client
        A ``distributed.Client`` whose workers see the same files.
    on_report
        Called as each file ends.
    """
    recipe = recipe if isinstance(recipe, Recipe) else Recipe.load(recipe)
    used = [
        value
        for step in recipe.steps
        for value in step.parameters.values()
        if isinstance(value, Path)
    ]
    pairs = pairs_of(
        [inputs] if isinstance(inputs, str | os.PathLike) else inputs, output, format, used
    )
    spectrum = recipe.steps[-1].filter == "residue_stack"
    if spectrum and len({stem_of(target).casefold() for _, target in pairs}) < len(pairs):
        raise ValueError(
            "Two inputs differ only in their suffix, and would share one CSV file. Run them into "
            "different folders."
        )
    folder = pairs[0][1].parent
    folder.mkdir(parents=True, exist_ok=True)
    sweep(folder)
    work = _Work(recipe, fingerprint(recipe), axes, overwrite, zarr_version, spectrum)
    runs = _on_cluster(work, pairs, client) if client else (partial(work, *pair) for pair in pairs)
    reports = []
    for _, run in zip(steps(pairs), runs, strict=True):
        reports.append(run())
        if on_report:
            on_report(reports[-1])
    return reports
