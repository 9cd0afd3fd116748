"""The manual's code runs, its links lead somewhere, and its API page is current."""

import re
import runpy
import shlex
import textwrap
from pathlib import Path

import pytest

from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core import limits
from napari_adaptive_morph.filters.declaration._register import FILTERS
from napari_adaptive_morph.io import Recipe

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```(\w+)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_and_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(
        FILTERS, "outline", FILTERS["erosion"]
    )  # The example's filter is forgotten afterwards.
    text, names = page.read_text("utf-8"), {}
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(textwrap.dedent(code), names)
        elif language == "json":
            (tmp_path / "recipe.json").write_text(code, "utf-8")
            assert Recipe.load("recipe.json").steps
        elif language == "sh":
            for command in re.findall(r"^adaptive-morph (.*)", code, re.MULTILINE):
                assert main(shlex.split(command)) == 0
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_api_page_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "api_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run scripts/docs"


def test_the_limits_page_states_every_limit():
    text = (ROOT / "docs" / "limits.md").read_text("utf-8")
    stated = re.findall(r"^\|[^|]+\| ([\d,]+) \|", text, re.MULTILINE)
    in_force = [value for name, value in vars(limits).items() if name.startswith("MOST_")]
    assert sorted(int(each.replace(",", "")) for each in stated) == sorted(in_force)
