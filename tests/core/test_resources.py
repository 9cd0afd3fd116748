"""Memory and cores are the job's own, and a filter stops before the memory runs out."""

import tracemalloc

import numpy as np
import psutil
import pytest

import napari_adaptive_morph as morph
from napari_adaptive_morph.core import cgroups
from napari_adaptive_morph.core.execution import memory
from napari_adaptive_morph.core.threads import thread_count
from napari_adaptive_morph.filters.adaptive._regions import bytes_per_pixel

GB = 10**9
UNLIMITED = 2**63 - 4096
# What /proc/self/cgroup says, and the files of a job with 1 GB and at most one core.
JOBS = {
    "version 2, set on an ancestor": (
        "0::/slurm/job_7/step_0/task_0",
        {
            "slurm/memory.max": 3 * GB,
            "slurm/job_7/memory.max": GB,
            "slurm/job_7/cpu.max": "50000 100000",
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": 1000,
        },
    ),
    "version 1, nested": (
        "5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/other\n0::/",
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/other/memory.limit_in_bytes": 1000,
            "memory/slurm/job_7/memory.limit_in_bytes": GB,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100_000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": 100_000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 100_000,
        },
    ),
    "a container that sees only its own group": (
        "0::/docker/1f3a",
        {"memory.max": GB, "cpu.max": "100000 100000"},
    ),
}
RAMP = np.add.outer(np.arange(1024) * 31, np.arange(1024) * 32).astype(np.uint16)


@pytest.fixture
def join_groups(tmp_path, monkeypatch):
    """Stand in for the kernel's files about control groups."""

    def forget():
        cgroups.memory_limit.cache_clear()
        cgroups.core_limit.cache_clear()

    def join(memberships, files):
        for name, setting in (files | {"memberships": memberships}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{setting}\n")

    monkeypatch.setattr(cgroups, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)), raising=False)
    forget()
    yield join
    forget()


@pytest.fixture
def traced():
    """Trace allocations, on two threads, with the kernels already loaded."""
    morph.adaptive_asf(RAMP[:16, :16], [100])
    morph.adaptive_asf(RAMP[:16, :16].reshape(4, 8, 8), [100])
    tracemalloc.start()
    with morph.threads(2):
        yield
    tracemalloc.stop()


@pytest.mark.parametrize("job", JOBS)
def test_a_job_gets_the_memory_and_cores_of_its_control_groups(join_groups, job):
    join_groups(*JOBS[job])
    assert thread_count() == 1
    with pytest.raises(MemoryError, match=r"there are 1\.0 GB"):
        morph.adaptive_asf(np.broadcast_to(np.uint16(0), (4000, 4000)))


def test_without_control_groups_the_machine_is_the_limit(join_groups):
    assert (memory.local_limit(), thread_count()) == (psutil.virtual_memory().total, 8)


def test_a_dask_worker_keeps_to_its_own_memory(cluster):
    from distributed import Client

    with Client(cluster) as client:
        assert client.submit(memory.local_limit).result() == 2 * GB


@pytest.mark.parametrize(
    ("shape", "connectivity"), [((512, 1024), 1), ((32, 128, 128), 1), ((32, 128, 128), 3)]
)
def test_the_estimate_follows_the_peak_on_noise(traced, shape, connectivity):
    noise = np.random.default_rng(0).normal(2000, 50, shape).astype(np.uint16)
    morph.adaptive_asf(noise, [100], connectivity=connectivity)
    peak = tracemalloc.get_traced_memory()[1] / noise.size
    assert 0.7 < peak / bytes_per_pixel(noise.dtype, noise.ndim, connectivity) < 1.2


def test_a_graph_that_outgrows_the_estimate_is_refused_within_the_limit(traced, monkeypatch):
    limit = 200 * RAMP.size
    monkeypatch.setattr(memory, "local_limit", lambda: limit)
    monkeypatch.setattr(memory, "_in_use", lambda: tracemalloc.get_traced_memory()[0])
    with pytest.raises(MemoryError, match=r"0\.2 GB in all\. Use a smaller tolerance"):
        morph.adaptive_asf(RAMP, [10_000])
    assert tracemalloc.get_traced_memory()[1] < limit
    assert morph.adaptive_asf(RAMP, [10]).shape == RAMP.shape


def test_the_largest_worker_counts_though_the_client_lists_five_by_default(monkeypatch):
    class Client:
        def scheduler_info(self, n_workers=5):
            sizes = [1, 1, 1, 1, 1, 9][: None if n_workers == -1 else n_workers]
            return {"workers": dict(enumerate({"memory_limit": size} for size in sizes))}

    monkeypatch.setattr("distributed.default_client", Client)
    assert memory._cluster_limit() == 9
