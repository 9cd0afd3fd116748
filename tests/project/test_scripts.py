"""The README's commands need only Python, and install only into the checkout's environment."""

import importlib
import os
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
LAYOUTS = {"Linux and macOS": "bin/{}", "Windows": "Scripts/{}.exe"}


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A copy of the scripts, on a machine that has a display and is not Debian."""
    root = tmp_path.resolve() / "a checkout"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    shutil.copy(ROOT / "pyproject.toml", root)
    monkeypatch.syspath_prepend(root / "scripts")
    monkeypatch.setattr(os, "environ", {"DISPLAY": ":0", "PATH": "", "PIP_TARGET": "elsewhere"})
    yield root
    for name in ("_environment", "_display"):
        sys.modules.pop(name, None)


@pytest.fixture
def launch(checkout, monkeypatch):
    """Run a script, and return the commands that it gives an environment of some layout."""
    environment = importlib.import_module("_environment")
    monkeypatch.setattr(environment, "base_python", lambda: ("base-python", "3.13"))
    real_popen = subprocess.Popen

    def launch(layout, script, *arguments, status=0):
        commands = []

        def popen(command, env=None, cwd=None):
            if command[:3] == ["base-python", "-m", "venv"]:
                for name in ("python", "pip"):
                    program = Path(command[3], layout.format(name))
                    program.parent.mkdir(parents=True, exist_ok=True)
                    program.touch()
                return real_popen([sys.executable, "-S", "-c", ""])
            assert "PIP_TARGET" not in env
            commands.append(command)
            return real_popen([sys.executable, "-S", "-c", f"raise SystemExit({status})"])

        monkeypatch.setattr(subprocess, "Popen", popen)
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        runpy.run_path(str(checkout / "scripts" / script), run_name="__main__")
        return commands

    return launch


@pytest.mark.parametrize("system", LAYOUTS)
@pytest.mark.parametrize("script", ["test", "demo", "bench"])
def test_a_script_installs_once_and_runs_in_the_checkouts_environment(
    checkout, launch, script, system
):
    install, run = launch(LAYOUTS[system], script, "two words")
    python = str(checkout / ".venv" / LAYOUTS[system].format("python"))
    assert install[:4] == [python, "-m", "pip", "install"]
    assert (run[0], run[-1]) == (python, "two words")
    assert launch(LAYOUTS[system], script, "two words") == [run]


def test_a_failed_install_ends_the_script_and_is_tried_again(launch):
    with pytest.raises(SystemExit, match="3"):
        launch("bin/{}", "test", status=3)
    assert [command[2] for command in launch("bin/{}", "test")] == ["pip", "pytest"]


def test_the_lowest_run_pins_every_dependency_in_an_environment_of_its_own(checkout, launch):
    install, run = launch("bin/{}", "test", "--lowest")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    after_project = install[install.index("--editable") + 2 :]
    pins = {(pin.name, str(pin.specifier), pin.marker) for pin in map(Requirement, after_project)}
    for bound in map(Requirement, project["dependencies"]):
        assert (bound.name, str(bound.specifier).replace(">=", "=="), bound.marker) in pins
    assert Path(run[0]).parents[1] == checkout / ".venv" / "lowest-3.13"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_checkout_with_autocrlf_keeps_the_scripts_line_ends(tmp_path):
    shutil.copy(ROOT / ".gitattributes", tmp_path)
    script = Path(shutil.copy(ROOT / "scripts" / "test", tmp_path))
    git = ["git", "-C", tmp_path, "-c", "core.autocrlf=true"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "add", "."], check=True)
    script.unlink()
    subprocess.run([*git, "checkout-index", "test"], check=True)
    assert script.read_bytes().startswith(b"#!/usr/bin/env python3\n")
