"""A recipe's steps as JSON. docs/formats.md describes that."""

import itertools
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.errors import Message, message_of
from ..core.limits import MOST_RECIPE_BYTES, MOST_RECIPE_KEYS, MOST_RECIPE_NESTING, MOST_STEPS
from ..filters.declaration import FILTERS
from ._branches import Branches
from ._links import Channel, ResultOf
from ._signatures import signature
from ._step import Step, check_name

_FORMAT, _VERSION = "adaptive-morph-recipe", 2
# In an image: the options of its batch that changed the result, but belong to no step.
_RAN_WITH = "ran_with"
_STEP_KEYS = ("name", "from", "filter", "parameters", "axes", "unit", "spacing")
# Larger arrays go into files beside the recipe.
_MOST_INLINE = 4096
# A parameter lies within the recipe, its steps, one step and that step's parameters.
PARAMETER_DEPTH = 4
_TOO_DEEP = (
    f"lists and objects are nested over {MOST_RECIPE_NESTING} deep. Check the brackets, or give "
    "an array as a file."
)


def check_bytes(count: int) -> None:
    """Refuse a recipe that is too long."""
    if count > MOST_RECIPE_BYTES:
        raise ValueError(
            f"a recipe holds at most {MOST_RECIPE_BYTES >> 20} MiB. Check that this is one, and "
            'give large arrays as {"file": "name.tif"}.'
        )


def check_step_count(count: int) -> None:
    """Refuse a recipe of no steps, or too many."""
    if not count:
        raise ValueError("a recipe needs at least one entry in 'steps'.")
    if count > MOST_STEPS:
        raise ValueError(
            f"a recipe has at most {MOST_STEPS} steps, not {count:,}. Split it into several."
        )


def check_nesting(values: Iterable[Any], most: int) -> None:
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
    check_bytes(len(raw))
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
    check_nesting([found], MOST_RECIPE_NESTING)
    return found


def _entries(value: Any, keys: Sequence[str] | None, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be an object in braces, not {value!r:.40}.")
    for key in value if keys else []:
        check_name(key, keys or [], f"a key of {what}")
    return value


def _signed_file(name: str, signed: str, folder: Path) -> Path:
    """A file that is known only by name and content: in `folder`, or in the working one."""
    for path in (folder / name, Path(name).absolute()):
        if path.exists() and signature(path).startswith(signed):
            return path
    raise ValueError(f"it needs the file {name} that it ran with. Copy that into {folder}.")


def _step(entry: Any, folder: Path) -> Step:
    def load(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        match _entries(
            value, ["file", "channel", "name", "step", "signature", "omitted"], "an array"
        ):
            case {"omitted": shape}:
                raise ValueError(
                    f"it took an array of shape {shape}, which is too large to be stored in an "
                    "image. Use the recipe's own file."
                )
            case {"file": str(name), "signature": str(signed)}:
                return _signed_file(name, signed, folder)
            case {"file": str(name)}:
                return folder / name.replace("\\", "/")
            case {"channel": int(index), "name": str(name)}:
                return Channel(index, name)
            case {"channel": int() | str() as place, **rest} if not rest:
                return Channel(place)
            case {"step": str(name), **rest} if not rest:
                return ResultOf(name)
        return value

    entry = dict(_entries(entry, _STEP_KEYS, "a step"))
    if "filter" not in entry:
        raise ValueError("a step needs a 'filter'.")
    if (start := entry.pop("from", None)) is not None:
        entry["start"] = ResultOf(start) if isinstance(start, str) else load(start)
        if not isinstance(entry["start"], Channel | ResultOf):
            raise ValueError(
                f"""'from' must be a step's name or {{"channel": 0}}, not {start!r:.40}."""
            )
    given = _entries(entry.get("parameters", {}), None, "parameters")
    check_name(entry["filter"], FILTERS, "a filter")
    known = FILTERS[entry["filter"]].parameters
    entry["parameters"] = {}
    for name, value in given.items():
        if name in known and known[name].takes_mapping and isinstance(value, dict):
            entry["parameters"][name] = {key: load(each) for key, each in value.items()}
        else:
            entry["parameters"][name] = load(value)
    return Step(**entry)


def _plain(value: Any, stored: Callable[[Any], Any]) -> Any:
    """A value as JSON can hold it. `stored` stands in for files and large arrays."""
    if isinstance(value, Path) or is_lazy(value) or getattr(value, "size", 0) > _MOST_INLINE:
        return stored(value)
    if isinstance(value, Mapping):
        return {key: _plain(each, stored) for key, each in value.items()}
    if isinstance(value, Channel) and value.index is None:
        return {"channel": value.name}
    if isinstance(value, Channel):
        return {"channel": value.index} | ({"name": value.name} if value.name else {})
    if isinstance(value, ResultOf):
        return {"step": value.name}
    if isinstance(value, list | tuple | range):
        return [_plain(each, lambda array: np.asarray(array).tolist()) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return (value.view(np.uint8) if value.ndim and value.dtype == bool else value).tolist()
    return value


def reference(file: Path, folder: Path) -> Path:
    """A file's name in a recipe that lies in `folder`: relative, if there is such a name."""
    try:
        relative = Path(os.path.relpath(file, folder))
        # Where the folder is a link, ".." leads elsewhere than it seems to.
        if (folder / relative).resolve() != file.resolve():
            relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # They are on different Windows drives.
        return file.absolute()
    return relative


def steps_in(raw: bytes, folder: Path, origin: str) -> list[Step]:
    """The steps of a recipe whose files lie relative to `folder`. Errors begin with `origin`."""
    place = ""
    try:
        found = _entries(_parse(raw), None, "a recipe")
        version = found.get("version")
        if isinstance(version, int) and version > _VERSION:
            raise ValueError(f"its version is {version}. Upgrade napari-adaptive-morph to run it.")
        _entries(found, ["format", "version", "steps", _RAN_WITH], "a recipe")
        if (
            found.get("format", _FORMAT) != _FORMAT
            or version not in range(1, _VERSION + 1)
            or not isinstance(found.get("steps"), list)
        ):
            raise ValueError(
                f'a recipe needs "format": "{_FORMAT}", "version": 1 or 2 and a list of "steps".'
            )
        check_step_count(len(found["steps"]))
        steps = []
        for number, entry in enumerate(found["steps"], 1):
            place = f", step {number}"
            steps.append(_step(entry, folder))
        place = ""
        Branches(steps)
        return steps
    except (ValueError, TypeError) as error:
        message = message_of(error)
        place = f", step {message.step.number}" if message.step else place
        raise ValueError(Message(f"{origin}{place}: {message.cause}", *message.cures)) from None


def ran_with_in(raw: bytes) -> str:
    """The options that a valid recipe ran with, if it tells of any."""
    return str(_parse(raw).get(_RAN_WITH, ""))


def json_of(
    steps: Sequence[Step], stored: Callable[[Any], Any], indent: int | None = 2, ran_with: str = ""
) -> str:
    """The text of a recipe. `stored` stands in for files and large arrays."""
    entries, is_one_line = [], Branches(steps).is_one_line()
    for step in steps:
        start = step.start.name if isinstance(step.start, ResultOf) else step.start
        entry: dict[str, Any] = {} if is_one_line else {"name": step.name, "from": start}
        entry |= {
            "filter": step.filter,
            "axes": step.axes,
            "unit": step.unit,
            "spacing": step.spacing,
        }
        entry = {key: _plain(value, stored) for key, value in entry.items() if value is not None}
        parameters = {name: _plain(value, stored) for name, value in step.parameters.items()}
        entries.append(entry | {"parameters": parameters})
    recipe = {"format": _FORMAT, "version": 1 if is_one_line else _VERSION, "steps": entries}
    recipe |= {_RAN_WITH: ran_with} if ran_with else {}
    return json.dumps(recipe, indent=indent, ensure_ascii=False)
