"""Run the benchmarks. With no section named, run all and write docs/performance.md and its plot."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import avx2
import background
import balls
import connected
import denoise_speed
import files
import labels
import masks
import medians
import objects
import peers
import reconstruction
import scaling
import sizes
import slides
import speed
import thickness
import viewer
from matplotlib.figure import Figure

import napari_adaptive_morph as morph

DOCS = Path(__file__).resolve().parents[1] / "docs"
THREADS = 2
SECTIONS = [
    objects.whole_job,
    slides.slides,
    denoise_speed.denoising,
    background.background_speed,
    medians.medians,
    speed.sequential,
    speed.erosions,
    balls.ball_speed,
    connected.connected_filters,
    labels.label_speed,
    sizes.sizes_speed,
    thickness.thickness_speed,
    reconstruction.reconstructions,
    speed.adaptive,
    speed.families,
    scaling.growth,
    scaling.first_use,
    files.small_files,
    scaling.large_files,
    viewer.responsiveness,
]
# These run only when they are named. The first one's table stands in docs/background.md.
BY_NAME = [background.background_quality, masks.mask_speed, avx2.avx2_only, scaling.two_threads]
PACKAGES = [
    "numba",
    "numpy",
    "opencv-python-headless",
    "diplib",
    "edt",
    "fastmorph",
    "localthickness",
    "SimpleITK",
    "scipy",
    "scikit-image",
]
INTRODUCTION = """# Performance

`scripts/bench` writes this page. Both sides take turns in one run with {threads} threads, and
must give the same pixels wherever they compute the same thing. Times are medians, without the first
call. The image is BBBC039's, mirrored out to 2048² uint16, unless stated. Losses are in bold. On a
shared virtual machine, times can double and ratios move by half from run to run, so a ratio near 1
can fall on either side.

Measured on {processor} with {cores} cores, Python {python},
{packages}.
Most desktop processors lack AVX-512, and OpenCV then wins the 3×3 medians. Named after
`scripts/bench`, `avx2_only` repeats the main rows for those, `two_threads` tells what a second
thread gains, and `mask_speed` what a mask gains from being bool.
"""
PLOT = """
## At a glance

![Speed beside other libraries](images/performance.png)
"""


def processor():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", info)
    return (name[1] if name else platform.processor()) + " (AVX-512)" * ("avx512bw" in info)


def plot():
    figure = Figure(figsize=(8, 0.27 * len(speed.RATIOS) + 0.8), layout="constrained")
    axes, ratios = figure.subplots(), [ratio for *_, ratio in speed.RATIOS]
    names = [f"{work} / {peer}" for work, peer, _ in speed.RATIOS]
    colours = ["#2a9df4" if ratio >= 1 else "#d9534f" for ratio in ratios]
    bars = axes.barh(names, [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.1f}×" for ratio in ratios], padding=2, fontsize=8)
    axes.set(
        xscale="log",
        xlabel="Times as fast as the peer",
        xlim=(min(ratios) / 2.5, max(ratios) * 2.5),
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(labelsize=8)
    axes.invert_yaxis()
    figure.savefig(DOCS / "images" / "performance.png", dpi=100)


def main():
    sections = {section.__name__: section for section in SECTIONS + BY_NAME}
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=", ".join(sections))
    names = parser.parse_args().names
    if unknown := set(names) - set(sections):
        parser.error(f"unknown section {unknown.pop()}: choose from {', '.join(sections)}")
    peers.allow_threads(THREADS)
    os.environ["NUMBA_NUM_THREADS"] = str(THREADS)
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    machine = {
        "processor": processor(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
    }
    parts = [INTRODUCTION.format(threads=THREADS, packages=packages, **machine)]
    with morph.threads(THREADS):
        for section in [sections[name] for name in names] or SECTIONS:
            for part in section():
                print(part, flush=True)
                parts.append(part)
    if not names:
        plot()
        (DOCS / "performance.md").write_text("\n".join(parts) + PLOT, "utf-8")


if __name__ == "__main__":
    main()
