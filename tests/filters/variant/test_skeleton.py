from dataclasses import replace

import numpy as np
import pytest
import reference as ref
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from reference import FOOTPRINTS, random_image, same
from skimage import data
from skimage.measure import label
from skimage.morphology import skeletonize
from strategies import footprints, seeds, shapes

import napari_adaptive_morph as morph

masks = st.builds(
    lambda shape, seed: random_image(np.add(shape, 2), "u1", seed) > 12, shapes, seeds
)
HORSE = ~data.horse()


@given(masks.filter(lambda mask: mask.ndim < 3), st.sampled_from(FOOTPRINTS[:3]))
def test_classical_equals_lantuejouls_formula(mask, footprint):
    framed, expected = np.pad(mask, 1), set()
    for level in range(5):
        eroded = ref.operate("erosion", framed, ref.fixed_structure(framed.shape, footprint, level))
        step = ["diamond", "square"][level % 2] if footprint == "octagon" else footprint
        opened = ref.operate("opening", eroded, ref.fixed_structure(framed.shape, step, 1))
        expected |= {(*point, level) for point in (np.argwhere(eroded & ~opened) - 1).tolist()}
    found = morph.skeleton(mask, footprint=footprint)
    assert set(map(tuple, np.column_stack([found.points, found.radii]).tolist())) == expected


@given(masks, st.data(), st.booleans())
def test_every_skeleton_rebuilds_its_mask(mask, data, minimal):
    array = data.draw(footprints(mask.ndim)).copy()
    array[tuple(n // 2 for n in array.shape)] = True
    mixed = [("square", "diamond", "disk")] * minimal
    for footprint in [*FOOTPRINTS, *mixed, *[array] * int(array.sum() > 1)]:
        same(morph.skeleton(mask, footprint=footprint, minimal=minimal).reconstruct(), mask)
    radii = random_image(mask.shape, "u1") % 2
    for footprint in [*FOOTPRINTS, [array, np.ones((3,) * mask.ndim)]]:
        same(
            morph.variant_skeleton(
                mask, radii + isinstance(footprint, str) * minimal, footprint=footprint
            ).reconstruct(),
            mask,
        )


def test_the_horse():
    classical, minimal = morph.skeleton(HORSE), morph.skeleton(HORSE, minimal=True)
    mixed = morph.skeleton(HORSE, minimal=True, footprint=("square", "diamond", "disk"))
    assert len(classical) == 1470 and len(minimal) <= 590 and len(mixed) <= 360
    for found in (classical, minimal, mixed):
        same(found.reconstruct(), HORSE)
    assert set(mixed.shapes) == {"square", "diamond", "disk"}
    same(morph.variant_skeleton(HORSE, 1).points, classical.points)
    same(morph.skeleton_map(HORSE)[*classical.points.T], (classical.radii + 1).astype("u2"))


def test_no_point_of_a_minimal_skeleton_can_go():
    mask = HORSE[::5, ::5]
    found = morph.skeleton(mask, minimal=True, footprint=("square", "disk"))
    for keep in ~np.eye(len(found), dtype=bool):
        fewer = replace(
            found, points=found.points[keep], radii=found.radii[keep], shapes=found.shapes[keep]
        )
        assert fewer.reconstruct().sum() < mask.sum()


@pytest.mark.parametrize(
    "mask", [np.zeros((0, 5, 2)), np.zeros((3, 3, 2)), np.dstack([HORSE, ~HORSE]) * 255]
)
def test_planes_are_kept_apart(mask):
    found = morph.skeleton(mask, axes=(0, 1), minimal=True)
    same(found.reconstruct(), mask > 0)
    assert len(found) == sum(len(morph.skeleton(mask[..., i], minimal=True)) for i in (0, 1))


@pytest.mark.parametrize(
    "make",
    [
        lambda: morph.skeleton(HORSE, minimal=True, footprint=("square", "disk")),
        lambda: morph.skeleton(HORSE, footprint=np.ones((2, 3))),
        lambda: morph.variant_skeleton(HORSE, morph.ramp_radii(HORSE, 4), footprint="disk"),
        lambda: morph.variant_skeleton(
            HORSE, np.arange(400) % 2, footprint=[np.ones((3, 2)), np.eye(3)]
        ),
    ],
)
def test_files_round_trip_and_are_not_overwritten(make, tmp_path):
    found, path = make(), tmp_path / "horse.npz"
    found.save(path)
    loaded = morph.load_skeleton(path)
    assert type(loaded) is type(found) and len(loaded) == len(found)
    same(loaded.reconstruct(), HORSE)
    with pytest.raises(FileExistsError):
        found.save(path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_version_1_file_opens(tmp_path):
    fields = {
        "shape": (3, 6),
        "axes": (0, 1),
        "points": [[1, 1], [1, 4]],
        "radii": [1, 1],
        "shapes": ["square"] * 2,
    }
    np.savez(tmp_path / "old.npz", format="adaptive-morph-skeleton", version=1, **fields)
    assert morph.load_skeleton(tmp_path / "old.npz").reconstruct().all()
    np.savez(tmp_path / "new.npz", format="adaptive-morph-skeleton", version=2, **fields)
    with pytest.raises(ValueError, match="Upgrade"):
        morph.load_skeleton(tmp_path / "new.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "old.npz").read_bytes()[:200])
    np.savez(tmp_path / "other.npz", x=1)
    for name in ("cut.npz", "other.npz"):
        with pytest.raises(ValueError, match="not a whole skeleton file"):
            morph.load_skeleton(tmp_path / name)


def test_bad_input_says_what_to_do():
    with pytest.raises(ValueError, match="use threshold"):
        morph.skeleton(data.coins())
    with pytest.raises(ValueError, match="minimal=True"):
        morph.skeleton(HORSE, footprint=("square", "disk"))
    with pytest.raises(ValueError, match="must hold its centre"):
        morph.skeleton(HORSE, footprint=1 - np.eye(3))


def test_large_masks_do_not_depend_on_the_threads():
    mask = np.tile(HORSE, (3, 4))
    mask[:600, :600] = True
    with morph.threads(1):
        expected = morph.skeleton(mask, minimal=True)
    same(expected.reconstruct(), mask)
    with morph.threads(4):
        same(morph.skeleton(mask, minimal=True).points, expected.points)


def test_the_centre_line_of_a_cell_is_thin_and_connected(data):
    mask = tifffile.imread(data / "real" / "mask_glial_cell.tif")
    line = morph.centre_line(mask)
    same(line, skeletonize(mask > 0))
    assert label(line).max() == label(mask > 0).max() == 1


def test_centre_lines_in_one_and_three_dimensions():
    assert np.flatnonzero(morph.centre_line([7, 7, 7, 0, 0, 7, 7, 0, 7])).tolist() == [1, 5, 8]
    line = morph.centre_line(np.pad(np.ones((20, 5, 5), bool), 1))
    assert line[5:-5, 3, 3].all() and line[5:-5].sum() == 12


def test_a_centre_line_of_grey_levels_or_labels_names_the_cure():
    with pytest.raises(ValueError, match=r"grey levels or labels.*threshold.*foreground"):
        morph.centre_line([[0, 1, 2]])
