"""Fit the weights of `find_nuclei`, and show how its score follows the other constants.

``.venv/bin/python scripts/fit_nuclei.py [--vary]`` prints the weights for its `_constants.py`.

The data are every second field of annotated/dsb, from the first, also with noise or tissue; the
first two BBBC039 fields; the ovule; and drawn nuclei. `examples/nuclei_f1.py` scores the others.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import optimize, special

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
import annotated

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.notices import collecting
from napari_adaptive_morph.filters.objects.nuclei import _constants as constants
from napari_adaptive_morph.filters.objects.nuclei._clumps import AREA
from napari_adaptive_morph.filters.objects.nuclei._fields import Field, pieces_of

# The share of a piece that must be in one nucleus to stand for it, and the overlap that finds one.
MOSTLY, FOUND = 0.6, 0.4
SHRINKAGE = 0.02
# The features that can only count against. All others can only count for.
AGAINST = {"misfit apart", "faintness", "likeness to surroundings", "smallness", "misfit"}


def training_sets():
    drawn, fields = annotated.drawn, annotated.dsb()[::2]
    return {
        "dsb": fields,
        "noisy": [annotated.COPIES["noise"](field) for field in fields[::2]],
        "mottled": [annotated.COPIES["mottled tissue"](field) for field in fields[1::2]],
        "bbbc039": annotated.bbbc039()[:2],
        "ovule": annotated.ovule(),
        "coarse": [drawn(r, r, texture=1.2, cover=0.35) for r in (14, 20, 30, 45)],
        "unequal": [drawn(r, r, dimmest=0.1, cover=0.2, photons=80, debris=3) for r in (7, 11, 18)],
        "crowded": [drawn(r, r, (200, 200), cover=0.55, photons=200 / r) for r in (6, 10, 15)],
        "stacks": [
            drawn(z, 8, (72 // z, 96, 96), (z, 1, 1), cover=0.2, photons=15) for z in (2, 3)
        ],
        "tissue": [drawn(r, r, (36, 80, 80), (2, 1, 1), cover=0.4, photons=3) for r in (7, 10)],
    }


def statistics_of(field):
    return morph.find_nuclei.__wrapped__(field.image, spacing=field.spacing).statistics[...].item()


def examples_in(field, found):
    """The features of contacts and of pieces, each with whether it is apart, or is a nucleus."""
    if found is None:
        return [], []
    grid, contacts = found.grid, []
    pieces = pieces_of(
        Field.of(field.image).binned(grid, found.scale).heights, grid, found.height, 1
    )
    true = field.labels.reshape((1,) * (3 - grid.ndim) + field.labels.shape)
    for axis, step in enumerate(grid.bins):
        true = true.take(np.arange(0, true.shape[axis], step) + step // 2, axis, mode="clip")

    def shared():
        counts = annotated.overlaps(pieces.owners[pieces.basins], true)
        return np.pad(counts, [(0, len(pieces.owners) - len(counts)), (0, 0)])

    def rows(weights, features, answers):
        return np.stack(np.broadcast_arrays(*map(features.get, weights), answers), axis=1)

    for features, closing in pieces.rounds():
        counts = shared()
        nuclei = counts.argmax(1) * (counts.max(1) > MOSTLY * counts.sum(1))
        a, b = nuclei[pieces.contacts.pairs.T]
        is_decided = closing if closing.any() else ~closing
        contacts.append(rows(constants.APART, features, a != b)[is_decided & (a > 0) & (b > 0)])
    is_real = np.r_[0, annotated.intersections_over_unions(shared()).max(1)] > FOUND
    candidates = rows(constants.REAL, pieces.features(found.slope, found.calm), is_real)
    return contacts, [
        candidates[
            (pieces.sums[:, AREA] > 0) & (pieces.slopes > constants.ABOVE_NOISE * found.noise)
        ]
    ]


def logistic_regression(sets, names):
    """Each set counts by the root of its size."""
    shares = np.concatenate([np.full(len(rows), len(rows) ** -0.5) for rows in sets])
    features, answers = np.vstack(sets)[:, :-1], np.vstack(sets)[:, -1]

    def loss(weights):
        errors = -special.log_expit((2 * answers - 1) * (features @ weights))
        return errors @ shares / shares.mean() + SHRINKAGE * weights @ weights / 2

    signs = [
        (None, 0) if name in AGAINST else (None if name == "bias" else 0, None) for name in names
    ]
    return optimize.minimize(loss, np.zeros(len(names)), bounds=signs).x.round(1).tolist()


def fit(sets):
    """Which pieces meet depends on the weights, so they are fitted a few times."""
    surveyed = [[(field, statistics_of(field)) for field in own] for own in sets.values()]
    for _ in range(3):
        examples = [[examples_in(*each) for each in own] for own in surveyed]
        for kind, weights in enumerate((constants.APART, constants.REAL)):
            rows = [np.vstack([own for each in found for own in each[kind]]) for found in examples]
            weights.update(zip(weights, logistic_regression(rows, weights), strict=True))
    # For the best F1, an object is worth keeping if it is real with a chance of about a third.
    constants.REAL["bias"] = round(constants.REAL["bias"] + np.log(2).item(), 1)
    print(f"APART = {constants.APART}\nREAL = {constants.REAL}")


def show_scores(title, sets):
    def score(fields):
        pairs = ((morph.find_nuclei(f.image, spacing=f.spacing), f.labels) for f in fields)
        return annotated.pooled_f1(pairs)[0]

    print(f"{title:26}", *(f"{name} {score(own):.3f}" for name, own in sets.items()), flush=True)


if __name__ == "__main__":
    with collecting():
        data = training_sets()
        fit(data)
        show_scores("fitted", data)
        for name, value in vars(constants).items() if "--vary" in sys.argv else ():
            for factor in (0.7, 1.4) if isinstance(value, int | float) else ():
                with patch.object(constants, name, value * factor):
                    show_scores(f"{name} {value * factor:.3g}", data)
