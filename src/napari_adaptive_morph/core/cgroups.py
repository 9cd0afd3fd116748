"""The limits that Linux's control groups put on this process, as containers and SLURM set them."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_MEMBERSHIPS = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups and of their ancestors, whose limits all apply."""
    for line in _read(_MEMBERSHIPS).splitlines():
        _, controllers, group = line.split(":", 2)
        # Version 1 has a tree for each set of controllers; version 2 has one tree, and names none.
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(group.lstrip("/"))
            yield from (_MOUNT / controllers / each for each in (own, *own.parents))


@cache
def memory_limit() -> float:
    """The bytes that this process may use, or infinity."""
    names = "memory.max", "memory.limit_in_bytes"
    settings = (_read(group / name).strip() for group in _groups("memory") for name in names)
    return min((int(setting) for setting in settings if setting.isdigit()), default=math.inf)


@cache
def core_limit() -> float:
    """The cores that this process's quota of processor time keeps busy, or infinity."""
    cores = math.inf
    for group in _groups("cpu"):
        quota_and_period = _read(group / "cpu.max").split() or [
            _read(group / name).strip() for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        ]
        # No limit is written as "max" or as -1.
        if all(setting.isdigit() for setting in quota_and_period):
            quota, period = map(int, quota_and_period)
            cores = min(cores, math.ceil(quota / period))
    return cores
