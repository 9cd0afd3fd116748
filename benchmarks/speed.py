"""Our filters beside their peers. Each section yields Markdown."""

import time
from functools import partial

import diplib as dip
import numpy as np
import peers
from harness import nuclei, peak_bytes, race, ratio, table, volume
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import napari_adaptive_morph as morph

SHAPES = ("square", "diamond", "octagon", "disk")
DTYPES = {"u2": "uint16", "u1": "uint8", "f4": "float32", "?": "bool"}
HEADER = ["Work", "Ours (ms)", "Peer", "Peer (ms)", "Times as fast"]
ADAPTIVE = partial(morph.adaptive_asf, tolerances=[2, 4, 6], sequence="open-close")
# Work, peer and ratio, for the plot.
RATIOS = []


def row(work, ours, peer, theirs, *, plot=True, **options):
    mine, other = race(ours, theirs, **options)
    if plot:
        RATIOS.append((work.replace("`", ""), peer, other / mine))
    return [work, 1000 * mine, peer, 1000 * other, ratio(other / mine)]


def slow_row(work, ours, peer, theirs, same=True):
    """As `row`, for a peer that takes so long that it runs once."""
    start = time.perf_counter()
    result = theirs()
    other = time.perf_counter() - start
    (mine,) = race(ours, seconds=1)
    if same:
        np.testing.assert_array_equal(ours(), result)
        RATIOS.append((work.replace("`", ""), peer, other / mine))
    return [work, 1000 * mine, peer, 1000 * other, ratio(other / mine)]


def beside_opencv(shape, dtype):
    ours, theirs = (
        partial(f, nuclei(dtype=dtype), 10, footprint=shape) for f in (morph.asf, peers.opencv_asf)
    )
    _, mine, *_, times = row(f"`asf`, {shape}", ours, "OpenCV", theirs, plot=dtype == "u2")
    return f"{times} ({mine:.0f})"


def sequential():
    yield (
        "## Alternating sequential filters\n\nRadius 10, open-close, unless stated. Times as fast "
        "as OpenCV, and in brackets our milliseconds:\n"
    )
    rows = [[name, *(beside_opencv(s, dtype) for s in SHAPES)] for dtype, name in DTYPES.items()]
    yield table(["`asf`", *SHAPES], rows)
    image = nuclei()
    ours = partial(morph.asf, image, 10, footprint="square")
    others = {
        "DIPlib": peers.diplib_asf,
        "SimpleITK": peers.simpleitk_asf,
        "SciPy": peers.scipy_asf,
        "scikit-image": peers.skimage_asf,
    }
    rows = [
        row("`asf`, square, uint16", ours, name, partial(f, image, 10))
        for name, f in others.items()
    ]
    ours, theirs = (
        partial(morph.asf, volume(), 5, footprint="square"),
        partial(peers.diplib_asf, volume(), 5),
    )
    rows.append(row("`asf`, square, radius 5, 128×256×256", ours, "DIPlib", theirs))

    def literal():
        result = image
        for level in range(1, 11):
            result = morph.closing(morph.opening(result, level), level)
        return result

    ours = partial(morph.asf, image, 10, efficient=True)
    rows.append(
        row(
            "`efficient=True`, octagon",
            ours,
            "our type I, step by step",
            literal,
            plot=False,
            same=False,
        )
    )
    yield table(HEADER, rows, 1)


def erosions():
    yield (
        "## One erosion\n\n"
        "Times as fast as OpenCV, and in brackets our time as a multiple of a plain copy of the\n"
        "image, which is the floor. OpenCV gets the whole element or repeated 3×3 steps,\n"
        "whichever is faster.\n"
    )
    image, rows = nuclei(), []
    for radius in (1, 2, 3, 5, 10, 20, 50):
        rows.append([radius])
        for shape in SHAPES:
            ways = [
                partial(peers.opencv_erosion, image, radius, shape, each)
                for each in (False, True)[: 1 + (shape != "disk")]
            ]
            fastest = ways[np.argmin(race(*ways, seconds=0))]
            ours = partial(morph.erosion, image, radius, footprint=shape)
            mine, other = race(ours, fastest, rounds=41, seconds=1)
            again, copy = race(ours, image.copy, same=False, rounds=41, seconds=0.3)
            rows[-1].append(f"{ratio(other / mine)} ({again / copy:.1f})")
    yield table(["Radius", *SHAPES], rows)


def adaptive():
    yield '## The adaptive filter\n\n`adaptive_asf(image, [2, 4, 6], sequence="open-close")`.\n'
    image, theirs = nuclei(), partial(denoise_tv_chambolle, nuclei(), weight=9 / 65535)
    yield table(
        HEADER,
        [
            row(
                "`adaptive_asf`",
                partial(ADAPTIVE, image),
                "total variation",
                theirs,
                same=False,
                seconds=12,
            )
        ],
        2,
    )
    cases = {
        "uint16": image,
        "the same values as float32": image.astype("f4"),
        "float32, dithered so that all values differ": nuclei(dtype="f4"),
        "uint16, 64×256×256": volume((64, 256, 256)),
    }
    times = race(*(partial(ADAPTIVE, each) for each in cases.values()), same=False, seconds=30)
    rows = []
    for (name, each), seconds in zip(cases.items(), times, strict=True):
        memory = peak_bytes(partial(ADAPTIVE, each)) / each.size
        rows.append([name, seconds, seconds / times[0], f"{memory:.0f}"])
    yield table(["Data", "Seconds", "Beside uint16", "Bytes a pixel"], rows)


def residue_maps(image):
    result = morph.residues(image, 64)
    return result.spectrum, result.vanishing_count, result.vanishing_level(1)


def families():
    yield "## Residues, variant and soft filters\n"
    image, mask = nuclei(), nuclei(dtype="?")
    radii = np.random.default_rng(0).integers(0, 16, image.shape, np.uint8)
    median, soft = (
        partial(morph.variant_median, image, footprint="square"),
        partial(morph.soft_erosion, radius=2, rank=9),
    )
    scipy_rank = partial(ndimage.rank_filter, rank=8, size=5, mode="nearest")
    sizes = [2 * k + 1 for k in range(1, 33)]
    rows = [
        row(
            "Residue stack, 32 squares",
            lambda: morph.residues(image, 32, footprint="square").stack,
            "OpenCV",
            partial(peers.opencv_stack, image, 32),
        ),
        row(
            "Spectrum, 32 disks",
            lambda: morph.residues(image, 32, footprint="disk").spectrum,
            "DIPlib",
            partial(dip.Granulometry, image, scales=sizes),
            same=False,
        ),
        row(
            "`variant_opening`, random squares of radius 0 to 15",
            partial(morph.variant_opening, image, radii, footprint="square"),
            "OpenCV",
            partial(peers.opencv_variant_opening, image, radii),
        ),
        row(
            "`variant_median`, radius 7",
            partial(median, 7),
            "DIPlib",
            partial(peers.diplib_median, image, 7),
        ),
        row("Soft erosion, 5×5, mask", partial(soft, mask), "SciPy", partial(scipy_rank, mask)),
        row(
            "Soft erosion, 5×5, uint16",
            partial(soft, image),
            "SciPy",
            partial(scipy_rank, image),
        ),
        row(
            "Soft erosion, 5×5, uint16",
            partial(soft, image),
            "DIPlib",
            partial(peers.diplib_rank, image, 2, 9),
        ),
    ]
    yield table(HEADER, rows, 1)
    yield (
        "DIPlib's `Granulometry` has its defaults and the same diameters. It works in floats, may "
        "resample\nthe image, and gives a normalised cumulative curve, so its numbers differ "
        "from ours.\n"
    )
    dtypes = ("uint16", "float32", "float64")
    peaks = [peak_bytes(partial(residue_maps, image.astype(each))) / image.size for each in dtypes]
    yield table(
        ["Spectrum and vanishing maps, 64 levels", *dtypes],
        [["Bytes a pixel", *(f"{peak:.0f}" for peak in peaks)]],
    )
    shares, chance = (0.001, 0.01, 0.1, 1), np.random.default_rng(0).random(image.shape)
    times = race(*(partial(median, np.uint8(7) * (chance < share)) for share in shares), same=False)
    yield table(
        ["Pixels of radius 7, scattered", *(f"{100 * s:g}%" for s in shares)],
        [["`variant_median` (ms)", *(1000 * t for t in times)]],
        0,
    )
    reaches = (1, 2, 7, 20, 50)
    times = race(*(partial(morph.soft_erosion, mask, radius) for radius in reaches), same=False)
    yield table(
        ["Radius of the square", *map(str, reaches)],
        [["Soft erosion of a mask (ms)", *(1000 * t for t in times)]],
        1,
    )
    shapes = ("square", SHAPES[:2] + SHAPES[3:])
    times = race(
        *(partial(morph.skeleton, mask, minimal=True, footprint=each) for each in shapes),
        same=False,
    )
    yield (
        f"A minimal skeleton of the thresholded image takes {times[0]:.1g} s by squares, "
        f"and {times[1]:.1f} s by three shapes.\n"
    )
