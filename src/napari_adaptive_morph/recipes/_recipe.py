"""A list of steps, its file, and the text by which it is known."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..core.arrays import in_memory, is_lazy
from ..core.atomic import PathLike, atomic, check_free
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.execution.measurement import Table
from ..core.limits import MOST_RECIPE_BYTES, MOST_RECIPE_NESTING
from ..core.notices import collecting, notice
from ..io import ImageFile, read_image, suffix_of, write_image
from ._branches import Branches, relinked, values_of, without
from ._engine import MEASURE
from ._json import (
    PARAMETER_DEPTH,
    check_bytes,
    check_nesting,
    check_step_count,
    json_of,
    ran_with_in,
    reference,
    steps_in,
)
from ._links import Channel, Link
from ._signatures import signature
from ._step import Step
from ._walk import ends_in_objects, measure, plan


@dataclass(frozen=True, eq=False)
class Recipe:
    """Filters to apply in turn, each to the result before it unless it says otherwise.

    The last step gives the result. A recipe can name only this package's filters, and runs no code.
    """

    steps: Sequence[Step]

    def __post_init__(self) -> None:
        check_step_count(len(self.steps))
        for step in self.steps:
            if not isinstance(step, Step):
                raise TypeError(f'steps must be like Step("opening"), not {type(step).__name__}.')
            check_nesting(step.parameters.values(), MOST_RECIPE_NESTING - PARAMETER_DEPTH)
        Branches(self.steps).check_objects_stay()
        for index in reversed(range(len(self.steps))):
            if not self.steps[index].is_on:
                object.__setattr__(self, "steps", without(self.steps, index))
        if not self.steps:
            raise ValueError("No step is switched on. Switch on at least one.")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a recipe's file, in UTF-8 or UTF-16, or the recipe stored in an image it made."""
        path = Path(path)
        if suffix_of(path) or path.is_dir():
            with collecting():  # They are about pixels and calibration, which are not used.
                raw = read_image(path).recipe.encode()
            if not raw:
                raise ValueError(
                    f"{path} holds no recipe. Give a recipe's JSON file, or an image that a "
                    "recipe or a command has made."
                )
        else:
            with path.open("rb") as file:
                raw = file.read(MOST_RECIPE_BYTES + 1)
        steps = steps_in(raw, path.resolve().parent, str(path))
        if ran_with := ran_with_in(raw):
            notice(
                f"{path.name} was made with {ran_with}. That belongs to its input and not to its "
                "recipe, so the result is the same only if you give it too."
            )
        return cls(steps)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the recipe. Large arrays go into TIFF files beside it, named by their content."""
        path = Path(path)
        check_free(path, overwrite)

        def stored(value: Any) -> dict[str, str]:
            if not isinstance(value, Path):
                image = (
                    ImageFile(value, "Q" * (value.ndim - 2) + "YX")
                    if value.ndim > 1
                    else ImageFile(value[None], "YX")
                )
                value = path.with_name(f"{path.stem}.{_digest(value)[:12]}.tif")
                if not value.exists():
                    write_image(value, image)
            return {"file": reference(value, path.parent).as_posix()}

        text = json_of(self.steps, stored) + "\n"
        check_bytes(len(text.replace("\n", os.linesep).encode()))
        with atomic(path, overwrite) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def apply(self, image: ImageFile) -> ImageFile | Table:
        """Run the steps.

        The result of a lazy image holds a dask array. If the last step measures, the result is its
        table, as columns for ``pandas.DataFrame``.
        """
        if gives_table(self):
            return measure(self.steps, image)[0]
        result = plan(self.steps, image).result
        finish = as_numpy_or_dask if is_lazy(image.data) else in_memory
        return replace(result, data=finish(result.data), recipe=text_of(self))


def gives_table(recipe: Recipe) -> bool:
    """Whether a recipe ends in a table, and not in an image."""
    return recipe.steps[-1].output == "table"


def can_measure(recipe: Recipe) -> bool:
    """Whether a recipe ends in objects, or in their table."""
    line = [recipe.steps[i] for i in Branches(recipe.steps).line(len(recipe.steps) - 1)]
    outputs, last = [step.output for step in line], line[-1]
    keeps_objects = "labels" in outputs and last.declared.keeps_labels_apart(last.parameters)
    keeps_objects = keeps_objects and last.output != "map"
    return outputs[-1] in ("labels", "table") or keeps_objects or ends_in_objects(line)


def with_table(recipe: Recipe) -> Recipe:
    """A recipe that ends in objects, with a last step that measures them."""
    last = Step(MEASURE.name, axes=recipe.steps[-1].axes)
    return recipe if gives_table(recipe) else Recipe([*recipe.steps, last])


def _digest(value: Any) -> str:
    if is_lazy(value):
        from dask.base import tokenize

        return str(tokenize(value))
    array = np.ascontiguousarray(value)
    return hashlib.sha256(f"{array.shape}{array.dtype}".encode() + array.tobytes()).hexdigest()


def fingerprint(recipe: Recipe, sign: Callable[[Path], str]) -> str:
    """The same text for the same recipe. `sign` stands in for the content of its files."""
    return json_of(
        recipe.steps, lambda value: sign(value) if isinstance(value, Path) else _digest(value)
    )


def fingerprints(
    steps: Sequence[Step], of_input: Callable[[Channel | None], str]
) -> dict[int, str]:
    """For each step that is on: the same text for the same work on the same inputs."""
    branches, texts = Branches(steps), dict[int, str]()

    def stand_in(index: int, link: Link | None) -> Channel:
        if link and link is not steps[index].start and branches.is_own_channel(index, link):
            return Channel(name=repr(link))
        target = branches.target(index, link)
        return Channel(name=texts[target] if isinstance(target, int) else of_input(target))

    for index in (index for index, step in enumerate(steps) if step.is_on):
        alone = relinked(replace(steps[index], start=None), partial(stand_in, index))
        alone = replace(alone, name=None, start=stand_in(index, steps[index].start))
        text = fingerprint(Recipe([alone]), str)
        texts[index] = hashlib.sha256(text.encode(errors="replace")).hexdigest()
    return texts


def text_of(recipe: Recipe, sign: Callable[[Path], str] = signature, ran_with: str = "") -> str:
    """The recipe as an image stores it, the same on any machine.

    A file is known by its name and its content, and a large array only by its shape.
    """

    def stored(value: Any) -> dict[str, Any]:
        if not isinstance(value, Path):
            return {"omitted": [int(length) for length in value.shape]}
        return {"file": value.name} | ({"signature": sign(value)[:16]} if value.exists() else {})

    return json_of(recipe.steps, stored, indent=None, ran_with=ran_with)


def recipe_in(text: str, folder: Path) -> Recipe:
    """The recipe that `text_of` gave, for an image in `folder`."""
    return Recipe(steps_in(text.encode(), folder, "The stored recipe"))


def files_of(recipe: Recipe) -> list[Path]:
    """The guides, maps and footprints that a recipe reads."""
    return [each for step in recipe.steps for each in values_of(step) if isinstance(each, Path)]
