"""Which files are the channels of one field."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..core.errors import Message, Setting
from ..io import BARE, SEPARATORS, bare_name, stem_of, suffix_of
from ._inputs import Input, some_of


def parts_in(given: str | Iterable[str]) -> list[str]:
    """The parts of names that a user has given, as a list or with commas between them."""
    words = given.split(",") if isinstance(given, str) else list(given)
    parts = [str(word).strip().strip(SEPARATORS) for word in words]
    if len(parts) < 2 or not all(parts) or len(set(parts)) < len(parts):
        raise ValueError(
            f"{given!r} does not tell the channels' files apart. Give the part of the name that "
            "each has, with commas between them, as in w1,w2."
        )
    return parts


def _fields_of(path: Path, parts: Sequence[str]) -> list[tuple[str, str]]:
    """Each field that a file could be of, with its channel. The last place in the name is first."""
    name, found = bare_name(path), []
    for part in parts:
        # w1 is no part of w10, nor 1 of 21.
        start, end = r"(?<!\d)0*" * part[0].isdigit(), r"(?!\d)" * part[-1].isdigit()
        for match in re.finditer(start + re.escape(part) + end, name):
            before, after = name[: match.start()].rstrip(SEPARATORS), name[match.end() :]
            field = before + after if BARE in parts else f"{before}*{after}"
            found.append((match.start(), len(part), field, part))
    fields = [(field, part) for *_, field, part in sorted(found, reverse=True)]
    return fields + [(name, BARE)] * (BARE in parts)


def _sorted_out(
    inputs: Sequence[Input], parts: Sequence[str]
) -> dict[str, list[tuple[str, Input]]]:
    """The files of each field.

    Where a name holds parts twice, as f1_2 does, the place counts at which most fields are whole.
    """

    def place_in(field: str) -> int:
        """How many words of the name follow the part."""
        return sum(letter in SEPARATORS for letter in field.partition("*")[2])

    options = [_fields_of(each.path, parts) for each in inputs]
    sizes = Counter(field for field, _ in {option for own in options for option in own})
    whole = Counter(place_in(field) for field in sizes if sizes[field] == len(parts))

    def rank(field: str) -> tuple[int, ...]:
        return whole[place_in(field)], -place_in(field), sizes[field]

    fields = defaultdict(list)
    for source, own in zip(inputs, options, strict=True):
        if own:
            field, part = max(own, key=lambda option: rank(option[0]))
            fields[field].append((part, source))
    return fields


def are_channel_files(inputs: Sequence[Input], parts: Sequence[str]) -> bool:
    """Whether some field has a file for each of several parts."""
    fields = _sorted_out(inputs, parts).values() if len(parts) > 1 else ()
    return any({part for part, _ in files} == set(parts) for files in fields)


def _without_last(name: str, part: str, new: str = "") -> str:
    before, found, after = name.rpartition(part)
    return name if not found else (before if new else before.rstrip(SEPARATORS)) + new + after


def _field(files: list[tuple[str, Input]], parts: Sequence[str]) -> Input:
    """One input, which goes by its first channel's file, even if that is missing."""
    by_part, (part, first) = dict(files), min(files, key=lambda file: parts.index(file[0]))
    name, problem = first.path.name, ""
    if missing := [each for each in parts if each not in by_part]:
        problem = f"{name} has no file for the channel {' or '.join(missing)}. Add that to it."
        name = _without_last(stem_of(first.path), part, parts[0]) + (suffix_of(first.path) or "")
    elif len(files) > len(parts):
        names = some_of([source.path.name for _, source in files], 6)
        problem = f"A channel has two files among {names}. Move one of them away."
    return Input(
        first.path.with_name(name),
        tuple(member for _, source in files for member in source.members),
        first.subfolder,
        all(source.is_plain for _, source in files),
        sum(source.values for _, source in files),
        tuple((each, by_part[each].path) for each in parts if each in by_part),
        stem=_without_last(stem_of(first.path), part).strip(SEPARATORS) or "field",
        problem=problem,
    )


def as_fields(inputs: Sequence[Input], parts: Sequence[str]) -> tuple[list[Input], list[Path]]:
    """An input for each field, and the files that are of none."""
    fields = _sorted_out(inputs, parts)
    if not fields:
        cause = f"No file has {' or '.join(parts)} in its name."
        raise ValueError(Message(cause, Setting("name other parts", "channel_files")))
    taken = {source.path for files in fields.values() for _, source in files}
    grouped = [_field(files, parts) for files in fields.values()]
    return grouped, [each.path for each in inputs if each.path not in taken]
