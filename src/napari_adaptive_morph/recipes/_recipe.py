"""A chain of steps, and the JSON file that holds it. docs/formats.md describes that."""

import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..core.arrays import in_memory, is_lazy
from ..core.atomic import PathLike, atomic, check_free
from ..core.execution.evaluation import as_numpy_or_dask
from ..core.execution.measurement import Table
from ..core.limits import MOST_RECIPE_BYTES, MOST_RECIPE_KEYS, MOST_RECIPE_NESTING, MOST_STEPS
from ..filters._declaration import FILTERS
from ..filters._types import Role
from ..io._image import ImageFile
from ..io._writing import write_image
from ._engine import is_mask, measure_table
from ._step import Channel, Step, check_name, load_array

_FORMAT, _VERSION = "adaptive-morph-recipe", 1
# Larger arrays go into files beside the recipe.
_MOST_INLINE = 4096
# A parameter lies within the recipe, its steps, one step and that step's parameters.
_PARAMETER_DEPTH = 4
_TOO_DEEP = (
    f"lists and objects are nested over {MOST_RECIPE_NESTING} deep. Check the brackets, or give "
    "an array as a file."
)


def _check_bytes(count: int) -> None:
    if count > MOST_RECIPE_BYTES:
        raise ValueError(
            f"a recipe holds at most {MOST_RECIPE_BYTES >> 20} MiB. Check that this is one, and "
            'give large arrays as {"file": "name.tif"}.'
        )


def _check_step_count(count: int) -> None:
    if count > MOST_STEPS:
        raise ValueError(
            f"a recipe has at most {MOST_STEPS} steps, not {count:,}. Split it into several."
        )


def _check_nesting(values: Iterable[Any], most: int) -> None:
    """Refuse values with over `most` levels of lists and objects, without recursing."""
    for _ in range(most + 1):
        nested = {id(each): each for each in values if isinstance(each, (list, tuple, dict))}
        if not nested:
            return
        values = itertools.chain.from_iterable(
            each.values() if isinstance(each, dict) else each for each in nested.values()
        )
    raise ValueError(_TOO_DEEP)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MOST_RECIPE_KEYS:
        raise ValueError(
            f"an object has at most {MOST_RECIPE_KEYS} keys, not {len(pairs):,}. Check that this "
            "is a recipe."
        )
    keys = [key for key, _ in pairs]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise ValueError(f"{twice[0]!r} is given twice. Remove one.")
    return dict(pairs)


def _parse(raw: bytes) -> Any:
    _check_bytes(len(raw))
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")  # What Notepad calls ANSI.
    try:
        found = json.loads(text.rstrip("\x1a"), object_pairs_hook=_unique)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise ValueError(
            f"this is not JSON ({error}). Check for straight double quotes, and for commas between "
            "entries but not after the last."
        ) from None
    _check_nesting([found], MOST_RECIPE_NESTING)
    return found


def _entries(value: Any, keys: Sequence[str] | None, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be an object in braces, not {value!r:.40}.")
    for key in value if keys else []:
        check_name(key, keys or [], f"a key of {what}")
    return value


def _step(entry: Any, folder: Path) -> Step:
    def load(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        match _entries(value, ["file", "channel"], "an array"):
            case {"file": str(name)}:
                return folder / name.replace("\\", "/")
            case {"channel": int(index)}:
                return Channel(index)
        return value

    entry = dict(_entries(entry, [each.name for each in fields(Step)], "a step"))
    if "filter" not in entry:
        raise ValueError("a step needs a 'filter'.")
    given = _entries(entry.get("parameters", {}), None, "parameters")
    entry["parameters"] = {name: load(value) for name, value in given.items()}
    return Step(**entry)


def _plain(value: Any, stored: Callable[[Any], Any]) -> Any:
    """A value as JSON can hold it. `stored` stands in for files and large arrays."""
    if isinstance(value, Path) or is_lazy(value) or getattr(value, "size", 0) > _MOST_INLINE:
        return stored(value)
    if isinstance(value, Channel):
        return {"channel": value.index}
    if isinstance(value, list | tuple | range):
        return [_plain(each, lambda array: np.asarray(array).tolist()) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return (value.view(np.uint8) if value.ndim and value.dtype == bool else value).tolist()
    return value


def _reference(file: Path, folder: Path) -> Path:
    """A file's name in a recipe that lies in `folder`: relative, if there is such a name."""
    try:
        relative = Path(os.path.relpath(file, folder))
        # Where the folder is a link, ".." leads elsewhere than it seems to.
        if (folder / relative).resolve() != file.resolve():
            relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # They are on different Windows drives.
        return file.absolute()
    return relative


@dataclass(frozen=True, eq=False)
class Recipe:
    """Filters to apply in turn. A recipe can name only this package's filters, and runs no code."""

    steps: Sequence[Step]

    def __post_init__(self) -> None:
        if not self.steps:
            raise ValueError("a recipe needs at least one entry in 'steps'.")
        _check_step_count(len(self.steps))
        for step in self.steps:
            if not isinstance(step, Step):
                raise TypeError(f'steps must be like Step("opening"), not {type(step).__name__}.')
            _check_nesting(step.parameters.values(), MOST_RECIPE_NESTING - _PARAMETER_DEPTH)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a recipe, in UTF-8 or UTF-16, with or without a byte-order mark."""
        path, place = Path(path), ""
        try:
            with path.open("rb") as file:
                found = _entries(_parse(file.read(MOST_RECIPE_BYTES + 1)), None, "a recipe")
            version = found.get("version")
            if isinstance(version, int) and version > _VERSION:
                raise ValueError(
                    f"its version is {version}. Upgrade napari-adaptive-morph to run it."
                )
            _entries(found, ["format", "version", "steps"], "a recipe")
            if (
                found.get("format", _FORMAT) != _FORMAT
                or version != _VERSION
                or not isinstance(found.get("steps"), list)
            ):
                raise ValueError(
                    f'a recipe needs "format": "{_FORMAT}", "version": 1 and a list of "steps".'
                )
            _check_step_count(len(found["steps"]))
            steps = []
            for number, entry in enumerate(found["steps"], 1):
                place = f", step {number}"
                steps.append(_step(entry, path.resolve().parent))
            return cls(steps)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}{place}: {error}") from None

    def _text(self, stored: Callable[[Any], Any]) -> str:
        steps = []
        for step in self.steps:
            entry = {
                "filter": step.filter,
                "axes": step.axes,
                "unit": step.unit,
                "spacing": step.spacing,
            }
            entry = {
                key: _plain(value, stored) for key, value in entry.items() if value is not None
            }
            steps.append(
                entry | {"parameters": {k: _plain(v, stored) for k, v in step.parameters.items()}}
            )
        return json.dumps(
            {"format": _FORMAT, "version": _VERSION, "steps": steps}, indent=2, ensure_ascii=False
        )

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
            return {"file": _reference(value, path.parent).as_posix()}

        text = self._text(stored) + "\n"
        _check_bytes(len(text.replace("\n", os.linesep).encode()))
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
        return replace(result, data=finish(result.data))


def gives_table(recipe: Recipe) -> bool:
    """Whether a recipe ends in a table, and not in an image."""
    last = recipe.steps[-1]
    return FILTERS[last.filter].output(last.parameters) == "table"


def _digest(value: Any) -> str:
    if is_lazy(value):
        from dask.base import tokenize

        return str(tokenize(value))
    array = np.ascontiguousarray(value)
    return hashlib.sha256(f"{array.shape}{array.dtype}".encode() + array.tobytes()).hexdigest()


def fingerprint(recipe: Recipe, sign: Callable[[Path], str]) -> str:
    """The same text for the same recipe. `sign` stands in for the content of its files."""
    return recipe._text(lambda value: sign(value) if isinstance(value, Path) else _digest(value))


def files_of(recipe: Recipe) -> list[Path]:
    """The guides, maps and footprints that a recipe reads."""
    values = (value for step in recipe.steps for value in step.parameters.values())
    return [value for value in values if isinstance(value, Path)]


def plan(steps: Sequence[Step], image: ImageFile) -> ImageFile:
    """The result of all the steps, with nothing computed yet."""
    for step in steps:
        image = step.plan(image)
    return image


def with_intensities(step: Step, grey: ImageFile | None) -> Step:
    """A step that is given the grey image that its labels came from, or a channel of that."""
    if grey is None:
        return step
    parameters = dict(step.parameters)
    for name, parameter in FILTERS[step.filter].parameters.items():
        if Role.SOURCE in parameter.roles:
            given = parameters.get(name)
            parameters[name] = grey.data if given is None else load_array(given, grey, parameter)
    return replace(step, parameters=parameters)


def measure(steps: Sequence[Step], image: ImageFile) -> Table:
    """The table of some steps, of which the last measures."""
    *before, last = steps
    grey, fits_memory = None, not is_lazy(image.data)
    for step in before:
        if not is_mask(image) and FILTERS[step.filter].output(step.parameters) in (
            "mask",
            "labels",
        ):
            # Both the labels and the table need it, and it should be computed only once.
            image = grey = replace(image, data=in_memory(image.data)) if fits_memory else image
        image = step.plan(image)
    last = with_intensities(last, grey)
    return measure_table(FILTERS[last.filter], last.arguments(image), image)
