"""A virtual environment under .venv, for the scripts beside this file.

Any Python 3 may start a script, and PYTHON may then name a newer one: so no new syntax here.
"""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import _display

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
_PROJECT = ROOT / "pyproject.toml"
# With these, pip would install outside the environment.
_REDIRECTIONS = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_USER", "PIP_PYTHON", "PYTHONHOME")


def base_python():
    """The interpreter to make environments from, and its version, such as "3.13"."""
    python = os.environ.get("PYTHON") or sys.executable
    try:
        answer = subprocess.check_output([python, "-c", "import sys; print(sys.version)"])
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"Cannot run {python}. Set PYTHON to Python 3.11 or newer.")
    version = answer.decode().split(".")[:2]
    if [int(part) for part in version] < [3, 11]:
        sys.exit("Python 3.11 or newer is needed. Set PYTHON to one.")
    return python, ".".join(version)


def lowest_versions():
    """Each dependency of pyproject.toml, pinned to its lower bound."""
    project = _PROJECT.read_text(encoding="utf-8")
    bounds = re.findall(r'"([\w.-]+)(?:\[.*?\])?>=([\d.]+)(;.*)?",', project)
    return [f"{name}=={version}{marker}" for name, version, marker in bounds]


class Environment:
    """An environment that holds the checkout with some extras, made and filled if need be."""

    def __init__(self, extras, folder=VENV, pins=()):
        self.folder = folder
        python, _ = base_python()
        _display.install_libraries()
        if not self._python():
            # Stamps would outlive the packages of an environment that has lost its interpreter.
            for stamp in folder.glob("installed-*"):
                stamp.unlink()
            if subprocess.call([python, "-m", "venv", str(folder)]) or not self._python():
                sys.exit(f"Could not make {folder}. On Debian or Ubuntu, install python3-venv.")
        stamp, project = folder / f"installed-{extras}", _PROJECT.read_bytes()
        if not stamp.exists() or stamp.read_bytes() != project:
            print(
                f"Installing into {folder}; the first time takes a few minutes...", file=sys.stderr
            )
            options = "--quiet", "--disable-pip-version-check", "--require-virtualenv", "--no-user"
            self.run("-m", "pip", "install", *options, "--editable", f"{ROOT}[{extras}]", *pins)
            stamp.write_bytes(project)

    def _python(self):
        """The environment's interpreter, if it and pip are there. Windows has its own layout."""
        for programs, suffix in (("bin", ""), ("Scripts", ".exe")):
            python, pip = (self.folder / programs / (name + suffix) for name in ("python", "pip"))
            if python.exists() and pip.exists():
                return python
        return None

    def run(self, *arguments, display=False, cwd=None):
        """Run the environment's Python. If that fails, exit with its status."""
        python = self._python()
        variables = {name: value for name, value in os.environ.items() if name not in _REDIRECTIONS}
        variables["PATH"] = os.pathsep.join([str(python.parent), *os.get_exec_path()])
        command = [*(_display.launcher() if display else []), python, *arguments]
        with subprocess.Popen([str(part) for part in command], env=variables, cwd=cwd) as process:
            while process.returncode is None:
                # Ctrl-C reaches the child too, which may have a report to finish.
                with suppress(KeyboardInterrupt):
                    process.wait()
        if process.returncode:
            # A shell gives a death by signal as 128 plus the signal's number.
            sys.exit(process.returncode if process.returncode > 0 else 128 - process.returncode)
