"""Write docs/api.md from the public names' signatures, docstrings and declarations."""

import importlib
import inspect
import textwrap
from pathlib import Path

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.declaration._parameters import summary
from napari_adaptive_morph.filters.declaration._register import Depends, declaration_of
from napari_adaptive_morph.filters.declaration._types import Role

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
INTRODUCTION = """# API

`scripts/docs` writes this page. `help(function)` has the definition, each parameter and an example,
and [Scripting](scripting.md) has the rules that all filters share. Any other name is
private.

A filter's *output* is an intensity (on the image's scale), a difference (of intensities), a map (of
measurements), a mask, labels or a table. *Lengths* and *areas* are in the unit of `spacing`, or
without one in pixels. *Intensities* are on the scale of the image's values.
"""
ROLES = {
    (Role.LENGTH,): "Lengths",
    (Role.AREA,): "Areas",
    (Role.LENGTH, Role.AREA): "Areas, lengths or neither, as `attribute` is",
    (Role.INTENSITY,): "Intensities",
}


def public_modules():
    """The modules below the top level that declare public names."""
    root = Path(morph.__file__).parent
    files = sorted([*root.glob("[!_]*.py"), *root.glob("[!_]*/__init__.py")])
    for file in files:
        name = file.parent.name if file.stem == "__init__" else file.stem
        # The package's own docstring says which modules are public.
        if f"`{name}`" in morph.__doc__:
            yield importlib.import_module(f"{morph.__name__}.{name}")


def defined(member):
    """The function behind a property or a method."""
    return getattr(member, "fget", None) or getattr(member, "func", member)


def public_members(cls):
    """The public methods and properties that this package gives a class."""
    return {
        name: member
        for name, member in inspect.getmembers(cls)
        if not name.startswith("_")
        and (getattr(defined(member), "__module__", None) or "").startswith(morph.__name__)
    }


def call_of(name, thing):
    is_made_by_a_function = "Make one with" in inspect.getdoc(thing)
    is_warning = inspect.isclass(thing) and issubclass(thing, Warning)
    if not callable(thing) or is_made_by_a_function or is_warning:
        return name
    parameters = inspect.signature(thing).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return name + str(inspect.Signature(bare)).replace("<factory>", "{}")


def declared_facts(declared):
    output = declared.declared_output
    if isinstance(output, Depends):
        output = f"{output.otherwise}, or with `{output.parameter}` {output.if_set}"
    facts = [f"*Output:* {output}."]
    sizes = {name: set(p.roles) & set().union(*ROLES) for name, p in declared.parameters.items()}
    for roles, title in ROLES.items():
        if names := [f"`{name}`" for name, own in sizes.items() if own == set(roles)]:
            facts.append(f"*{title}:* {', '.join(names)}.")
    return " ".join(facts)


def entry(name, thing, indent=""):
    texts = [summary(defined(thing))]
    if declared := declaration_of(thing):
        texts.append(declared_facts(declared))
    wrapped = [textwrap.indent(textwrap.fill(text, 96), indent + "  ") for text in texts]
    lines = ["  \n".join([f"{indent}- `{call_of(name, thing)}`", *wrapped])]
    if inspect.isclass(thing):
        lines += [entry(f".{own}", member, "  ") for own, member in public_members(thing).items()]
    return "\n".join(lines)


def top_level_sections():
    """The top level's names under the heading of their module in `filters`, then the rest."""
    things = {name: getattr(morph, name) for name in morph.__all__}
    families, others = {}, {}
    for name, thing in things.items():
        if not inspect.ismodule(thing):
            module = inspect.getmodule(thing)
            heading = module.__doc__.partition("\n")[0].rstrip(".")
            is_in_a_family = module.__name__.startswith(morph.filters.__name__)
            section = families.setdefault(heading, {}) if is_in_a_family else others
            section[name] = thing
    return dict(sorted(families.items())) | {"Around any filter": others}


def page():
    sections = top_level_sections()
    for module in public_modules():
        sections[f"`{module.__name__}`"] = {name: getattr(module, name) for name in module.__all__}
    parts = [
        f"## {title}\n\n" + "\n".join(entry(*item) for item in own.items()) + "\n"
        for title, own in sections.items()
    ]
    return "\n".join([INTRODUCTION, *parts])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
