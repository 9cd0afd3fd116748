"""Write docs/api.md from the public names' signatures and docstrings."""

import inspect
import textwrap
from pathlib import Path

import napari_adaptive_morph as morph
from napari_adaptive_morph import io, layers, metrics, samples
from napari_adaptive_morph.filters._parameters import summary

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
INTRODUCTION = """# API

`scripts/docs` writes this page. `help(function)` describes each parameter, and
[Scripting and batch](scripting.md) has the rules that all filters share. Any other name is private.
"""
# Headings for the top level, by the modules that define their names.
GROUPS = {
    "Fixed filters": ["fixed", "texture", "masks"],
    "Adaptive filters": ["adaptive", "noise"],
    "All levels at once": ["levels"],
    "Residues": ["decomposition", "residue"],
    "Spatially variant filters": ["variant", "maps", "grains"],
    "Skeletons": ["skeleton", "skeleton_types"],
    "Soft and fuzzy filters": ["soft", "fuzzy"],
    "Threads and progress": ["threads", "progress"],
}


def entry(name, thing, indent=""):
    text = summary(thing.func if hasattr(thing, "func") else thing)
    if callable(thing) and "Make one with" not in inspect.getdoc(thing):
        signature = inspect.signature(thing)
        bare = [
            p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
        ]
        name += str(inspect.Signature(bare)).replace("<factory>", "{}")
    lines = [
        f"{indent}- `{name}`  ",
        textwrap.fill(text, 100, initial_indent=indent + "  ", subsequent_indent=indent + "  "),
    ]
    if inspect.isclass(thing):
        for own, member in inspect.getmembers(thing):
            is_ours = (
                getattr(getattr(member, "fget", getattr(member, "func", member)), "__module__", "")
                or ""
            )
            if not own.startswith("_") and is_ours.startswith(morph.__name__):
                lines.append(entry(f".{own}", member, "  "))
    return "\n".join(lines)


def page():
    names = {name: getattr(morph, name) for name in morph.__all__ if name != "metrics"}
    sections = {
        title: {n: f for n, f in names.items() if f.__module__.rpartition(".")[2] in modules}
        for title, modules in GROUPS.items()
    }
    assert sum(map(len, sections.values())) == len(names), "a module is in no group"
    for module in (metrics, layers, io, samples):
        sections[f"`{module.__name__}`"] = {name: getattr(module, name) for name in module.__all__}
    parts = [
        f"## {title}\n\n" + "\n".join(entry(*item) for item in own.items()) + "\n"
        for title, own in sections.items()
    ]
    return "\n".join([INTRODUCTION, *parts])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
