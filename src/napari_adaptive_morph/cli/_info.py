"""``adaptive-morph info``: what some files are taken to be."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..batch import Input, Search, cause_of, has_wells, picked, some_of
from ..core.notices import collecting
from ..core.zarr_folders import zarr_content
from ..io import ImageFile, attached_labels, list_series, looks_like_labels, read_image
from ._wording import worded

# Of more inputs than this each gets only a line, and so do the later images of such a dataset.
_MOST_IN_FULL = 4
_MOST_LINES = 12


def _along(values: Mapping[str, float], axes: str, unit: str | None) -> str:
    known = ", ".join(f"{axis} {values[axis]:.6g}" for axis in axes if axis in values)
    return known and f"{known} {unit or '(no unit)'}"


def _shape(image: ImageFile) -> str:
    return " × ".join(map(str, image.data.shape))


def _steps(recipe: str) -> str:
    def words(step: dict) -> str:
        beside = {key: value for key, value in step.items() if key not in ("filter", "parameters")}
        given = step.get("parameters", {}) | beside
        values = ", ".join(f"{name}={str(value)[:40]}" for name, value in given.items())
        return f"{step['filter']}({values})"

    try:
        found = json.loads(recipe)
        options = f", with {found['ran_with']}" if "ran_with" in found else ""
        return ", then ".join(map(words, found["steps"])) + options
    except (ValueError, LookupError, TypeError, AttributeError):
        return "cannot be read"


def _facts(path: Path, index: int, image: ImageFile) -> dict[str, str]:
    size = _along(image.spacing, "ZYX", image.unit)
    unknown = [axis for axis in "ZYX" if axis in image.axes and axis not in image.spacing]
    size += f" ({', '.join(unknown)} unknown)" * bool(size and unknown)
    size += f", from {image.calibrated_by}" * bool(size and image.calibrated_by)
    is_guessed = image.kind != "labels" and looks_like_labels(image)
    return {
        "axes": image.axes + " (Q is unnamed; --axes names it)" * ("Q" in image.axes),
        "shape": _shape(image),
        "dtype": image.data.dtype.name,
        "pixel size": size or "unknown (--pixel-size gives one)",
        "time step": _along(image.spacing, "T", image.time_unit).removeprefix("T "),
        "origin": _along(image.origin, "ZYX", image.unit),
        "channels": ", ".join(image.channels),
        "colours": ", ".join(image.colours),
        "position": _along(image.position, "ZYX", "µm"),
        "kind": image.kind + ", but it looks like labels" * is_guessed,
        "labels": some_of([each.name for each in attached_labels(path, index)]),
        "recipe": image.recipe and _steps(image.recipe),
    }


def _summary(image: ImageFile) -> str:
    size = _along(image.spacing, "ZYX", image.unit) or "no pixel size"
    return f"{image.axes} {_shape(image)}, {image.data.dtype.name}, {size}, {image.kind}"


def _print_facts(facts: Mapping[str, str], indent: int) -> None:
    for name, value in facts.items():
        if value:
            print(f"{' ' * indent}{name:<12}{value}")


def _count(path: Path, names: Sequence[str]) -> str:
    if not has_wells(path):
        return str(len(names))
    wells = len({name.rpartition("/")[0] for name in names})
    return f"{len(names)}, in " + (
        "a well" if zarr_content(path) == "well" else f"a plate of {wells} wells"
    )


def _show_image(path: Path, index: int, title: str, in_full: bool) -> bool:
    """Print one image, and tell whether it could be read."""
    indent = 4 if title else 2
    with collecting() as notices:
        try:
            image = read_image(path, index)
            facts = _facts(path, index, image) if in_full else {}
        except Exception as error:  # Whatever breaks one image must not stop the rest.
            print(
                f"Failed: {title.strip()} {worded(cause_of(error))}".replace("  ", " "),
                file=sys.stderr,
            )
            return False
    if title:
        print(title if in_full else f"{title}: {_summary(image)}")
    _print_facts(facts, indent)
    for text in notices if in_full else ():
        _print_facts({"note": worded(text)}, indent)
    return True


def _show(source: Input, words: list[str] | None, in_full: bool) -> bool:
    """Print one dataset, and tell whether it could be read."""
    path, members = source.path, [member.name for member in source.members]
    names = list_series(path)
    picks = picked(words, names, path)
    if not in_full:
        several = f" (first of {len(picks)} images)" * (len(picks) > 1)
        several += f" ({len(members)} files)" * (len(members) > 1)
        return _show_image(path, picks[0], f"{path}{several}", in_full=False)
    print(path)
    files = f"{len(members)} files: {some_of(members, 6)}" * (len(members) > 1)
    _print_facts({"images": _count(path, names), "members": files}, 2)
    shown, is_whole = picks if words else picks[:_MOST_LINES], True
    for index in shown:
        title = f"  series {index}, {names[index]}" * (len(names) > 1 or has_wells(path))
        is_whole &= _show_image(
            path, index, title, len(picks) <= _MOST_IN_FULL or index == picks[0]
        )
    if len(shown) < len(picks):
        print(f"  and {len(picks) - len(shown):,} more, up to {names[-1]}. --series shows any.")
    return is_whole


def show_info(paths: Sequence[str], words: list[str] | None, recursive: bool) -> int:
    """Describe each dataset. Gives the exit status."""
    search, is_whole = Search(paths, recursive), True
    sources = search.inputs
    for source in sources:
        try:
            with collecting():
                is_whole &= _show(source, words, len(sources) <= _MOST_IN_FULL)
        except Exception as error:  # Whatever breaks one input must not stop the rest.
            print(f"Failed: {worded(cause_of(error))}", file=sys.stderr)
            is_whole = False
    for text in search.passed_over:
        print(worded(text))
    return int(not is_whole)
