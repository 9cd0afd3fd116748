"""A chain of steps."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..core.arrays import in_memory, is_lazy
from ..core.atomic import PathLike, atomic, check_free
from ..core.errors import StepOfRecipe, in_step
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.execution.measurement import Table
from ..core.limits import MOST_RECIPE_BYTES, MOST_RECIPE_NESTING
from ..core.notices import collecting, notice
from ..filters.declaration import Role
from ..filters.labels import masks
from ..filters.measuring.tables import measure_objects
from ..io import ImageFile, read_image, suffix_of, write_image
from ._engine import is_mask, measure_table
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
from ._left_over import left_over_notices
from ._signatures import signature
from ._step import Step, load_array

# The parameter that holds the grey levels, for a filter whose input is objects.
_STAIN = "stain"


@dataclass(frozen=True, eq=False)
class Recipe:
    """Filters to apply in turn. A recipe can name only this package's filters, and runs no code."""

    steps: Sequence[Step]

    def __post_init__(self) -> None:
        check_step_count(len(self.steps))
        for step in self.steps:
            if not isinstance(step, Step):
                raise TypeError(f'steps must be like Step("opening"), not {type(step).__name__}.')
            check_nesting(step.parameters.values(), MOST_RECIPE_NESTING - PARAMETER_DEPTH)
        if not all(step.is_on for step in self.steps):
            object.__setattr__(self, "steps", [step for step in self.steps if step.is_on])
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
            return measure(self.steps, image)
        result = plan(self.steps, image)
        finish = as_numpy_or_dask if is_lazy(image.data) else in_memory
        return replace(result, data=finish(result.data), recipe=text_of(self))


def gives_table(recipe: Recipe) -> bool:
    """Whether a recipe ends in a table, and not in an image."""
    return recipe.steps[-1].output == "table"


def can_measure(recipe: Recipe) -> bool:
    """Whether a recipe ends in objects, or in their table."""
    outputs = [step.output for step in recipe.steps]
    last = recipe.steps[-1]
    keeps_objects = "labels" in outputs and last.declared.keeps_labels_apart(last.parameters)
    return outputs[-1] in ("labels", "table") or keeps_objects or _ends_in_objects(recipe.steps)


def with_table(recipe: Recipe) -> Recipe:
    """A recipe that ends in objects, with a last step that measures them."""
    last = Step(measure_objects.__name__, axes=recipe.steps[-1].axes)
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
    values = (value for step in recipe.steps for value in step.parameters.values())
    groups = (value.values() if isinstance(value, Mapping) else [value] for value in values)
    return [each for group in groups for each in group if isinstance(each, Path)]


@contextmanager
def _at(steps: Sequence[Step], number: int) -> Iterator[StepOfRecipe | None]:
    """Name a step in errors, unless it is the only one, as that of a filter's own command is."""
    is_alone = sum(step.filter != masks.foreground.__name__ for step in steps) < 2
    place = None if is_alone else StepOfRecipe(number, steps[number - 1].filter)
    with in_step(place) if place else nullcontext():
        yield place


def plan(steps: Sequence[Step], image: ImageFile) -> ImageFile:
    """The result of all the steps, with nothing computed yet."""
    grey = None
    for number, step in enumerate(steps, 1):
        grey = grey if is_mask(image) else image
        with _at(steps, number) as place:
            image = with_intensities(step, grey, steps[: number - 1]).plan(image, place)
    return image


def stain_of(steps: Sequence[Step]) -> Any:
    """The stain that the last objects of some steps were grown in, or None."""
    finders = [step for step in steps if step.is_on and step.output == "labels"]
    stains = (step.parameters[_STAIN] for step in reversed(finders) if _STAIN in step.parameters)
    return next(stains, None)


def _ends_in_objects(steps: Sequence[Step]) -> bool:
    """Whether some steps find objects, and keep them apart from then on."""
    for step in reversed([each for each in steps if each.is_on]):
        if not step.declared.takes_labels:
            return step.output == "labels"
        if step.output == "mask" or step.parameters.get(step.declared.labels_switch or "") is False:
            break
    return False


def with_intensities(step: Step, grey: ImageFile | None, earlier: Sequence[Step] = ()) -> Step:
    """A step that is given the grey image that its labels came from, or a channel of that.

    A stain that is a channel is one of that image, and not of the labels. Cells that the `earlier`
    steps have grown are measured in their stain, and objects that they have found stay apart.
    """
    parameters = dict(step.parameters)
    if (switch := step.declared.labels_switch) and _ends_in_objects(earlier):
        parameters.setdefault(switch, True)
    for name, parameter in step.declared.parameters.items():
        given = parameters.get(name)
        if Role.SOURCE in parameter.roles and given is None:
            given = stain_of(earlier)
            given = grey.data if grey and given is None else given
        is_of_grey = Role.SOURCE in parameter.roles or name in (_STAIN, "channels")
        if given is not None and is_of_grey:
            parameters[name] = load_array(given, grey, parameter) if grey else given
    return replace(step, parameters=parameters)


def measure(steps: Sequence[Step], image: ImageFile) -> Table:
    """The table of some steps, of which the last measures."""
    *before, last = steps
    grey, fits_memory = None, not is_lazy(image.data)
    kept_pixels = []
    for number, step in enumerate(before, 1):
        if not is_mask(image) and step.output in ("mask", "labels"):
            # Both the labels and the table need it, and it should be computed only once.
            image = grey = replace(image, data=in_memory(image.data)) if fits_memory else image
        with _at(steps, number) as place:
            if name := step.declared.keeps_up_to:
                given = step.arguments(image)
                kept_pixels.append((step.declared, given[name] / given["spacing"][-1]))
            image = with_intensities(step, grey, steps[: number - 1]).plan(image, place)
    with _at(steps, len(steps)):
        arguments = with_intensities(last, grey, before).arguments(image)
        table = measure_table(last.declared, arguments, image)
    unit = next(iter(table["unit"]), "")
    for earlier, pixels in kept_pixels if stain_of(before) is None else ():
        for text in left_over_notices(table, earlier, pixels * arguments["spacing"][-1], unit):
            notice(text)
    return table
