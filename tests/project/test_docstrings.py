"""Every public function is documented in full, and ordinary numpydoc is completed as it should."""

import doctest
import inspect
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import docstring_parser
import pytest

import napari_adaptive_morph as morph
from napari_adaptive_morph.filters.declaration._docs import (
    documented,
    family_parameters,
    sections_of,
)
from napari_adaptive_morph.filters.declaration._types import Length, Polarity

API = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "api_page.py"))
PUBLIC = [(m, name) for m in (morph, *API["public_modules"]()) for name in m.__all__]
FUNCTIONS = [(m, name) for m, name in PUBLIC if inspect.isfunction(getattr(m, name))]
METHODS = {
    f"{name}.{own}": member
    for module, name in PUBLIC
    if inspect.isclass(getattr(module, name))
    for own, member in API["public_members"](getattr(module, name)).items()
    if inspect.isfunction(member) and module is morph
}
# The modules whose functions all come from a paper.
FROM_PAPERS = re.compile(
    r"\.(adaptive|decomposition|fuzzy|grains|metrics|residue|sequential|skeleton|soft|texture"
    r"|variant)$"
)
each_function = pytest.mark.parametrize(
    ("module", "name"), FUNCTIONS, ids=[n for _, n in FUNCTIONS]
)


def parsed(function):
    return docstring_parser.parse(function.__doc__, docstring_parser.Style.NUMPYDOC)


def undocumented(function):
    """What a docstring should describe and does not: parameters, and the result."""
    doc, signature = parsed(function), inspect.signature(function)
    described = {
        name.strip(" *") for p in doc.params if p.description for name in p.arg_name.split(",")
    }
    missing = [name for name in signature.parameters if name not in {"self", *described}]
    has_result = signature.return_annotation is not None
    if has_result and not (doc.returns and doc.returns.description):
        missing.append("Returns")
    return missing


@each_function
def test_a_function_describes_its_parameters_and_result(module, name):
    assert undocumented(getattr(module, name)) == []


@pytest.mark.parametrize("name", METHODS)
def test_a_method_describes_its_parameters_and_result(name):
    assert undocumented(METHODS[name]) == []


@each_function
def test_a_function_opens_with_one_line_and_has_an_example(module, name):
    function = getattr(module, name)
    text = inspect.getdoc(function)
    assert re.match(r"[A-Z].*\.\n\n", text)
    # A context manager has no result to show.
    if not inspect.isgeneratorfunction(inspect.unwrap(function)):
        assert any(example.want for example in doctest.DocTestParser().get_examples(text))


@each_function
def test_see_also_names_public_things(module, name):
    section = sections_of(getattr(module, name).__doc__)[1]["See Also"]
    names = re.findall(r"[\w.]+", re.sub(r"(:|^ ).*", "", section, flags=re.MULTILINE))
    assert names
    for other in names:
        owner, _, last = other.rpartition(".")
        assert last in (pkgutil.resolve_name(owner) if owner else module).__all__


@each_function
def test_papers_are_cited_in_full(module, name):
    function = getattr(module, name)
    section = sections_of(function.__doc__)[1].get("References", "")
    listed = set(re.findall(r"^\.\. \[(.+?)\] \w", section, re.MULTILINE))
    assert listed or not FROM_PAPERS.search(function.__module__)
    assert set(re.findall(r"\[([\w-]+)\]_", function.__doc__)) <= listed


def test_ordinary_numpydoc_is_kept_and_completed_in_signature_order():
    @documented
    def dome(image, height, a, b, radius: Length = 1, polarity: Polarity = "dark", pool=None):
        """Find domes.

        Parameters
        ----------
        a, b : int
            Two numbers.
        height : float
            First paragraph.

            Second paragraph.
        radius
            Its own text.

        Returns
        -------
        domes : ndarray
            The domes.
        """

    found = {p.arg_name: (p.type_name, p.description) for p in parsed(dome).params}
    assert list(found) == list(inspect.signature(dome).parameters)
    assert found["height"] == ("float", "First paragraph.\n\nSecond paragraph.")
    assert found["a"] == found["b"] == ("int", "Two numbers.")
    assert "radius : float, optional\n    Its own text." in dome.__doc__
    assert "polarity : {'bright', 'dark'}, optional\n    Whether" in dome.__doc__
    assert undocumented(dome) == []


def test_a_familys_descriptions_stay_in_the_family():
    def cut(threshold: float):
        """Cut."""

    assert undocumented(documented(cut)) == ["threshold", "Returns"]
    assert undocumented(family_parameters(threshold="Where.")(cut)) == ["Returns"]


def test_a_description_of_no_parameter_is_refused():
    def cut(height):
        """Cut.

        Parameters
        ----------
        depth : float
            Where.
        """

    with pytest.raises(TypeError, match="describes depth, which it does not take"):
        documented(cut)


def test_the_package_imports_without_docstrings():
    code = "import napari_adaptive_morph as m; print(m.opening.__doc__)"
    assert subprocess.check_output([sys.executable, "-OO", "-c", code], text=True).strip() == "None"
