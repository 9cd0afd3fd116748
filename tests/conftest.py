import gc
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    """Give each worker a display of its own: another's new window would close its open menus."""
    if "PYTEST_XDIST_WORKER" in os.environ and shutil.which("Xvfb"):
        command = [
            "Xvfb",
            "-displayfd",
            "1",
            "-screen",
            "0",
            "1600x1000x24",
            "-nolisten",
            "tcp",
            "-noreset",
        ]
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        config.add_cleanup(server.communicate)
        config.add_cleanup(server.terminate)
        if number := server.stdout.readline().strip():
            os.environ["DISPLAY"] = f":{number.decode()}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give a file to one worker, which builds its cluster and compiles its kernels once.

    Widget tests have a viewer each, so they are handed out one by one, and even out the end.
    Whatever needs a cluster is slow.
    """
    for item in items:
        if "cluster" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)
        if item.path.parent.name != "widgets":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="module", autouse=True)
def _freeze_imports():
    """Spare the garbage collector the million objects that imports and numba leave for good."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def data():
    """The folder of public images, which are not part of the repository."""
    folder = Path(os.environ.get("MORPH_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public images are absent: set MORPH_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def nuclei(data):
    import tifffile

    return tifffile.imread(data / "real" / "bbbc039_A02_s1.tif")


@pytest.fixture(scope="module")
def cluster():
    """The address of two worker processes on loopback."""
    import dask
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "2GB"}
    options |= {"n_workers": 2, "threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(processes=True, **options) as local,
    ):
        with Client(local, set_as_default=False) as client:
            client.run(gc.freeze)
        yield local.scheduler_address
