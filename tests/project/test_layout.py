"""What docs/architecture.md says of the source, and `lint-imports` cannot check."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import napari_adaptive_morph as morph

ROOT = Path(morph.__file__).parent
SOURCES = {file: file.read_text("utf-8") for file in ROOT.rglob("*.py")}


def test_a_private_module_is_imported_only_within_its_package():
    strangers = []
    for file, text in SOURCES.items():
        package = ".".join(file.parent.relative_to(ROOT.parent).parts)
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), package)
                owner, is_private, _ = module.partition("._")
                if is_private and not f"{package}.".startswith(f"{owner}."):
                    strangers.append((file.name, module))
    assert not strangers


def test_other_packages_private_names_are_only_in_the_workaround():
    private = re.compile(
        r"gc\.(freeze|disable)|__wrapped__|_qt_viewer|_contrib\b|_cache_file|numba\.cpython"
        r"|(from|import) (napari|npe2|vispy|numba|dask|zarr)[\w.]*\._"
    )
    users = {file.name for file, text in SOURCES.items() if private.search(text)}
    assert users == {"numba_workaround.py"}
