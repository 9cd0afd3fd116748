"""What Qt and OpenGL need on Linux: some libraries, and Xvfb in place of a missing display."""

import os
import shutil
import subprocess
import sys

_DEBIAN_PACKAGES = [
    "xvfb", "xauth", "libgl1", "libgl1-mesa-dri", "libglx-mesa0", "libegl1", "libdbus-1-3",
    "libfontconfig1", "fonts-dejavu-core", "libxkbcommon-x11-0", "libxcb-cursor0", "libxcb-icccm4",
    "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0", "libxcb-render-util0", "libxcb-shape0",
    "libxcb-xinerama0",
]  # fmt: skip


def is_present():
    """Whether windows can be opened."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def launcher():
    """What to put before a command so that it has a display."""
    if is_present():
        return []
    if not shutil.which("xvfb-run"):
        sys.exit("There is no display. Install Xvfb and its xvfb-run, or set DISPLAY.")
    return ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24"]


def _output(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL).stdout


def _missing_packages():
    missing = [
        package
        for package in _DEBIAN_PACKAGES
        if b"ok installed" not in _output("dpkg-query", "-W", "-f", "${Status}\n", package)
    ]
    # Debian 13 and Ubuntu 24.04 rename this package, but still install it by this name.
    if b"libglib-2.0.so.0" not in _output("/sbin/ldconfig", "-p"):
        missing.append("libglib2.0-0")
    return missing


def install_libraries():
    """On Debian and Ubuntu, install what is missing, or say how to."""
    missing = sys.platform == "linux" and shutil.which("dpkg-query") and _missing_packages()
    if not missing:
        return
    print("Installing display libraries...", file=sys.stderr)
    sudo = ["sudo", "-n"] if os.geteuid() else []
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    try:
        for action in (["update"], ["install", "-y", "--no-install-recommends", *missing]):
            subprocess.check_output([*apt, *action], stderr=subprocess.STDOUT)
    except (OSError, subprocess.CalledProcessError):
        print(
            "Could not install the display libraries. Run this line, then try again:\n"
            f"  sudo apt-get update && sudo apt-get install {' '.join(missing)}",
            file=sys.stderr,
        )
        if not is_present():
            sys.exit(1)
