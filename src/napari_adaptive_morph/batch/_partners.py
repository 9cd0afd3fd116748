"""Which file of another folder belongs to each input, as an image does to its mask.

Names are compared word by word, so that no number is cut: A1 is no part of A11.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ..core.notices import notice
from ..io import SEPARATORS, bare_name, known_format
from ._inputs import Input, Search, identity, is_folder, some_of

# A channel's tag with its number: w1 and ch1 anywhere, c1 and d1 after a number, and ImageJ's C1-.
_CHANNEL = r"(?i:w|ch)\d+|(?:(?<=\d)|(?<=\d_))[cd]\d(?!\d)|(?<![^/])C\d(?=-)"
# That, a number, capitals, another word, or any one sign.
_WORD = re.compile(_CHANNEL + r"|\d+(?:\.\d+)*|[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|.")
_ROW_OF_WELLS = re.compile(r"[A-Pa-p]|A[A-F]")
# Rules are sought with so many inputs, and so many of them are tried on all.
_SAMPLES = _MOST_RULES = 20

Words = tuple[str, ...]


class _Rule(NamedTuple):
    """The fixed part that only the inputs' names have, and that which only their partners' have."""

    own: Words = ()
    its: Words = ()


def is_folder_of_images(path: Path) -> bool:
    """Whether a parameter's path has an image for each input, and is not one image's files."""
    if not is_folder(path) or known_format(path) or (path / ".zgroup").exists():
        return False
    found = Search(path, recursive=True).inputs
    return len(found) > 1 or len(found[0].members) == 1


def _words(path: Path) -> Words:
    return tuple(_WORD.findall(bare_name(path)))


def _shared(first: Words, second: Words) -> int:
    """How many words two names begin with alike."""
    pairs = zip(first, second, strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _without(name: Words, part: Words) -> Words | None:
    """A name without the last place where it has a part; None if there is none."""
    for start in range(len(name) - len(part), -1, -1):
        if name[start : start + len(part)] == part:
            return name[:start] + name[start + len(part) :]
    return None


def _has_number(part: Words) -> bool:
    return any(word[0].isdecimal() for word in part)


def _rule_between(name: Words, other: Words) -> _Rule | None:
    """What two names differ by, unless that makes them the names of two fields."""
    start = _shared(name, other)
    end = _shared(name[start:][::-1], other[start:][::-1])
    own, its = name[start : len(name) - end], other[start : len(other) - end]
    if not (own and its):
        # f1_2 is another field than f1.
        return _Rule(own, its) if any(word[0].isalpha() for word in own + its) else None
    rest = "".join(name[len(name) - end :]).lstrip(SEPARATORS)
    are_rows = rest[:1].isdecimal() and all(_ROW_OF_WELLS.fullmatch(x[-1]) for x in (own, its))
    return None if are_rows or (_has_number(own) and _has_number(its)) else _Rule(own, its)


def _likely_rules(inputs: Sequence[Input], others: Sequence[Input]) -> list[_Rule]:
    """The most frequent ones between some inputs and all other files."""
    samples = [_words(Path(each.path.name)) for each in inputs[:: len(inputs) // _SAMPLES + 1]]
    names = [_words(Path(each.path.name)) for each in others]
    counts = Counter(rule for a in samples for b in names if (rule := _rule_between(a, b)))
    return sorted(counts, key=lambda rule: (-counts[rule], all(rule), rule))[:_MOST_RULES]


def _candidates(
    inputs: Sequence[Input], others: Sequence[Input], recursive: bool
) -> list[list[Input]] | None:
    """For each input the files whose names fit it; None if no one rule stands out."""
    names, other_names = (
        [_words((each.subfolder if recursive else Path()) / each.path.name) for each in files]
        for files in (inputs, others)
    )

    def by(rule: _Rule) -> list[list[Input]]:
        files = defaultdict(list)
        for name, other in zip(other_names, others, strict=True):
            if field := _without(name, rule.its):
                files[field].append(other)
        return [files.get(_without(name, rule.own) or (), []) for name in names]

    if any(alike := by(_Rule())):
        return alike
    found = {rule: by(rule) for rule in _likely_rules(inputs, others)}
    counts = {rule: sum(map(bool, files)) for rule, files in found.items()}
    # Two names always differ by something. That is a rule if it only adds, or holds twice.
    rules = [rule for rule in found if counts[rule] >= (2 if all(rule) else 1)]
    # A mask that holds an image's whole name is of that image, and of no other channel.
    rules = [rule for rule in rules if not rule.its] or rules
    if not rules:
        return None
    best = max(rules, key=counts.__getitem__)
    rivals = [rule for rule in rules if found[rule] != found[best]]
    return None if any(2 * counts[rule] >= counts[best] for rule in rivals) else found[best]


def with_partners(inputs: Sequence[Input], folder: Path, recursive: bool) -> list[Input]:
    """Give each input its file in a folder: the one of the same name, but for one fixed part."""
    # Masks may lie among their images, and none is its own partner.
    taken = {identity(source.path) for source in inputs if not source.channels}
    others = [x for x in Search(folder, recursive).inputs if identity(x.path) not in taken]
    found = _candidates(inputs, others, recursive)
    if found is None:
        raise ValueError(
            f"The names in {folder} do not tell which image belongs to which input, such as "
            f"{inputs[0].path.name}. Give a folder with one file of the same name for each."
        )
    paired = []
    for source, own in zip(inputs, found, strict=True):
        if len(own) == 1:
            partners = (*source.partners, (folder, own[0].path))
            paired.append(
                replace(source, partners=partners, members=source.members + own[0].members)
            )
        else:
            has = f"several files ({some_of([x.path.name for x in own])})" if own else "no file"
            cause = f"{folder} has {has} for {source.path.name}. It needs one of that name."
            paired.append(replace(source, problem=source.problem or cause))
    for source in [each for each in paired if not each.problem][:1]:
        example = f"{source.path.name} with {source.partners[-1][1].name}"
        notice(f"Each input is paired by name with an image in {folder}, as {example}.")
    return paired
