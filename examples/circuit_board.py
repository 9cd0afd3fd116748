"""Inyutin's Tables 1 and 2 on a generated circuit board, and thin structures that survive."""

import numpy as np
from common import table
from scipy import ndimage
from skimage import draw

import napari_adaptive_morph as morph
from napari_adaptive_morph.metrics import binary_quality

THRESHOLDS = (0, 2, 4, 6, 8)
SHAPES = ("square", "diamond")
# A pixel changes only if 7 or more of the 9 in its square are of the other kind.
GENTLE = {"radius": 1, "sequence": "open-close", "rank": 7, "core_radius": 0}


def board():
    """Tracks and pads, and the same with islands, pin holes, mousebites and spurs."""
    clean, rng = np.zeros((160, 160), bool), np.random.default_rng(0)
    for row in range(14, 160, 26):
        end = rng.integers(90, 140)
        clean[row - 3 : row + 4, 14:end] = True
        for column in (14, end):
            clean[draw.disk((row, column), 9)] = True
    inner, outer = morph.erosion(clean, 2), morph.dilation(clean, 2)
    defects = [
        (~outer, True),
        (inner, False),
        (clean & ~morph.erosion(clean), False),
        (morph.dilation(clean) & ~clean, True),
    ]
    faulty = clean.copy()
    for places, value in defects:
        for y, x in rng.choice(np.argwhere(places), 40):
            faulty[y : y + rng.integers(1, 3), x : x + rng.integers(1, 3)] = value
    return clean, faulty


def qualities(sequences):
    """A row for each threshold, then the classical one; a column for each sequence and shape."""
    clean, faulty = board()
    columns = [(sequence, shape) for sequence in sequences for shape in SHAPES]
    rows = [
        [morph.soft_filter(faulty, sequence=s, footprint=f, threshold=t) for s, f in columns]
        for t in THRESHOLDS
    ]
    rows.append([classical(faulty, *column) for column in columns])
    return np.array([[binary_quality(clean, result) for result in row] for row in rows])


def classical(mask, sequence, footprint):
    for name in sequence.split("-"):
        mask = {"open": morph.opening, "close": morph.closing}[name](mask, footprint=footprint)
    return mask


def thin_structures():
    """Two pads a pixel apart, two joined by a bridge a pixel wide, an island and a pin hole."""
    clean = np.zeros((25, 27), bool)
    clean[2:10, 2:13] = clean[2:10, 14:25] = clean[14:23, 2:10] = clean[14:23, 17:25] = True
    clean[18, 10:17] = True
    faulty = clean.copy()
    faulty[5, 6], faulty[12, 13] = False, True
    return clean, faulty


def survivors(mask):
    """Whether the gap, the bridge, the island and the pin hole are there."""
    labels, _ = ndimage.label(mask)
    return [
        labels[5, 3] != labels[5, 20],
        labels[18, 5] == labels[18, 20],
        mask[12, 13],
        not mask[5, 6],
    ]


if __name__ == "__main__":
    for sequences in (("open", "close"), ("open-close", "close-open")):
        header = ["Threshold", *(f"{s}, {f}" for s in sequences for f in SHAPES)]
        names = [*THRESHOLDS, "classical"]
        print(
            table(
                header, [[n, *row] for n, row in zip(names, qualities(sequences), strict=True)], 4
            )
        )
    _, faulty = thin_structures()
    results = {
        f"classical {s}": classical(faulty, s, "square")
        for s in ("open", "close", "open-close", "close-open")
    }
    results["soft"] = morph.soft_filter(faulty, **GENTLE)
    rows = [
        [name, *("kept" if there else "gone" for there in survivors(mask))]
        for name, mask in results.items()
    ]
    print(table(["Filter", "Gap", "Bridge", "Island", "Pin hole"], rows))
    print("The soft filter's settings:", GENTLE)
