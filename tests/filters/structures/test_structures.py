import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label

import napari_adaptive_morph as morph
from napari_adaptive_morph.core.execution import chunks
from napari_adaptive_morph.core.notices import collecting


def ball(shape, centre, radius, spacing=None):
    offsets = (np.indices(shape).T - centre) * (spacing or 1)
    return radius >= np.linalg.norm(offsets, axis=-1).T


def scene(noise, seed=0, hill=3):
    """Lone spots, bare cells and cells with a spot, of height 1000; and where each kind is."""
    rng, light = np.random.default_rng(seed), np.zeros((320, 320))
    centres = {"lone": [], "bare": [], "under": [], "on": []}
    for number, place in enumerate(np.ndindex(5, 5)):
        centre = 32 + 64 * np.array(place) + rng.uniform(-4, 4, 2)
        for kind in [["lone"], ["bare"], ["under", "on"]][number % 3]:
            is_spot = kind in ("lone", "on")
            own = centre + rng.uniform(-6, 6, 2) * is_spot
            light += ball(light.shape, own, 3 if is_spot else 15)
            # A cell is looked at beside its spot.
            centres[kind].append(own if is_spot else np.add(centre, (12, 0)))
    y, x = np.indices(light.shape)
    ground = hill * np.exp(-((y - 150) ** 2 + (x - 170) ** 2) / 20_000)
    image = rng.normal(100 + 1000 * (ndimage.gaussian_filter(light, 1) + ground), 1000 * noise)
    return image, {kind: tuple(np.rint(own).astype(int).T) for kind, own in centres.items()}


def kinds_in(heights, centres):
    """Each kind must be there whole or not at all."""
    near = ndimage.uniform_filter(heights, 3)
    there = {kind: near[own] > 400 for kind, own in centres.items()}
    assert all(each.all() or not each.any() for each in there.values())
    return {kind for kind, each in there.items() if each.all()}


@pytest.mark.parametrize("noise", [0.002, 0.01, 0.05, 0.2])
def test_disks_on_a_hill_are_chosen_by_size_order_and_count(noise):
    image, centres = scene(noise)
    found = morph.Structures(image)
    assert kinds_in(found.select((2, 5)), centres) == {"lone", "on"}
    assert kinds_in(found.select((12, 18)), centres) == {"bare", "under", "on"}
    assert found.select((12, 18))[centres["on"]].mean() == pytest.approx(1000, rel=0.2)
    assert kinds_in(found.select(order=2), centres) == {"on"}
    assert kinds_in(found.select(count=1), centres) == {"lone", "bare"}
    assert kinds_in(found.select(count=2), centres) == {"under", "on"}
    assert np.array_equal(found.select(15), morph.select_structures(image, (12, 18)))
    radii = found.radii
    assert ((radii < 7).sum(), (radii > 7).sum()) == (17, 16)
    assert np.median(radii[radii < 7]) == pytest.approx(3, rel=0.1)
    assert radii[radii > 7] == pytest.approx(15, rel=0.1)


def test_one_darker_pixel_changes_nothing():
    disk = ball((128, 128), (64, 64), 15)
    image = (100 + 1000 * disk).astype("u2")
    image[0, 0] = 99
    assert morph.select_structures(image, (12, 18)) == pytest.approx(1000 * disk, abs=1)
    assert morph.select_structures(image, (12, 18), remove=True) == pytest.approx(100, abs=1.01)
    with pytest.warns(morph.Notice, match="not quite flat.*select_structures"):
        assert not morph.filter_by_residues(image, 18, size=(12, 18)).any()


def test_the_papers_functions_say_when_there_is_too_much_noise():
    for function, given_ in [
        (morph.size_map, {}),
        (morph.vanishing_count, {}),
        (morph.filter_by_residues, {"size": 3}),
    ]:
        with pytest.warns(morph.Notice, match="too noisy"):
            function(scene(0.01)[0], 4, **given_)
        with collecting() as notices:
            function(ball((64, 64), (30, 30), 2.5).astype("u1"), 4, **given_)
        assert not notices


def test_what_is_larger_than_the_radius_is_told():
    disk = ball((128, 128), (64, 64), 30).astype("u1")
    with pytest.warns(morph.Notice, match="larger than the radius"):
        morph.size_map(disk, 24)
    with pytest.warns(morph.Notice, match="larger than the largest radius, 24"):
        assert not morph.structure_sizes(disk, max_radius=24).any()


def test_labels_that_touch_are_measured_alike():
    labels = np.zeros((80, 80), "u1")
    labels[10:20, 20:60], labels[20:30, 20:60], labels[50:60, 20:60] = 1, 2, 3
    for image in (labels, labels > 0):
        sizes = morph.residues(image, 12).object_spectra(labels)["mean_size"]
        assert sizes == pytest.approx([4.9] * 3, abs=0.1)
    assert morph.measure_sizes(labels > 0, labels)["median_radius"] == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize("noise", [0, 30])
def test_two_that_touch_at_a_waist_are_two(noise):
    mask = ball((100, 120), (50, 45), 12) | ball((100, 120), (50, 63), 8)
    image = np.random.default_rng(0).normal(1000 * mask, noise)
    assert sorted(morph.Structures(image).radii) == pytest.approx([8, 12], rel=0.1)


def test_balls_are_sized_in_unequal_voxels():
    shape, spacing = (30, 96, 96), (1.5, 0.5, 0.5)
    light = 1.0 * ball(shape, (15, 40, 40), 9, spacing) + ball(shape, (15, 42, 42), 2.5, spacing)
    image = np.random.default_rng(0).normal(light + ball(shape, (14, 76, 76), 4, spacing), 0.1)
    found = morph.Structures(image, max_radius=12, spacing=spacing)
    assert sorted(found.radii) == pytest.approx([2.5, 4, 9], rel=0.12)
    assert found.select(order=2)[15, [42, 76], [42, 76]] == pytest.approx([1, 0], abs=0.3)


def test_the_table_the_map_and_the_selection_agree():
    image = scene(0.05)[0]
    row = morph.measure_sizes(image, spacing=0.5)
    assert row["structures"] == 33 and row["median_radius"] == pytest.approx(7.5, rel=0.05)
    assert row["covered"] == pytest.approx(np.pi * (16 * 15**2 + 9 * 9) / 320**2, rel=0.05)
    rows = morph.measure_sizes(image, spectrum=True, spacing=0.5)
    assert rows["radius"][rows["area"].argmax()] == row["peak_radius"]
    assert rows["area"].sum() == pytest.approx(row["covered"] * 160**2)
    assert rows["structures"].sum() == 33
    sizes = morph.structure_sizes(image, spacing=0.5)
    assert np.median(sizes[sizes > 0]) == pytest.approx(row["median_radius"], rel=0.02)
    assert morph.select_structures(image, (6, 9), spacing=0.5)[sizes > 6].all()


def test_sizes_are_measured_within_each_label_of_each_frame():
    image = scene(0.05)[0]
    labels = np.zeros(image.shape, "u2")
    labels[:64, :64], labels[:64, 64:128], labels[:64, 128:192], labels[-3:] = 4, 7, 8, 900
    table = morph.measure_sizes(np.stack([image] * 2), labels, axes=(1, 2))
    assert table["axis_0"].tolist() == [0] * 4 + [1] * 4
    assert table["label"].tolist() == [4, 7, 8, 900] * 2
    assert table["structures"].tolist() == [1, 1, 2, 0] * 2
    assert table["median_radius"][:4] == pytest.approx([3, 15, 15, np.nan], rel=0.12, nan_ok=True)


def test_a_large_plane_is_measured_by_chunks(monkeypatch):
    image = np.tile(scene(0.05)[0], (3, 3)).astype("f4")
    whole = morph.measure_sizes(image, max_radius=6), morph.structure_sizes(image, max_radius=6)
    monkeypatch.setattr(chunks, "CHUNK_PIXELS", 1 << 16)
    lazy = da.from_array(image, 240)
    for name, column in morph.measure_sizes(lazy, max_radius=6).items():
        assert column == pytest.approx(whole[0][name], rel=1e-4)
    assert np.allclose(morph.structure_sizes(lazy, max_radius=6).compute(), whole[1], atol=1e-3)


@given(st.integers(0, 99), st.sampled_from([(40,), (24, 30), (5, 14, 16)]), st.booleans())
def test_the_layers_sum_to_the_image_and_to_any_selection(seed, shape, dark):
    rng, given_ = np.random.default_rng(seed), {"polarity": "dark" if dark else "bright"}
    image = ndimage.grey_dilation(100.0 * (rng.random(shape) < 0.02), 3) + rng.normal(0, 2, shape)
    layers, heights = (
        morph.structure_layers(image, **given_),
        morph.select_structures(image, **given_),
    )
    assert layers.sum(axis=0) == pytest.approx(image) and heights.min() >= 0
    assert abs(layers[1:-1].sum(axis=0)) == pytest.approx(heights, abs=1e-3)
    without = morph.select_structures(image, remove=True, **given_)
    assert abs(image - without) == pytest.approx(heights)
    assert heights == pytest.approx(
        morph.select_structures(image if not dark else -image), abs=0.01
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: morph.select_structures(x, (5, 2)), "smaller number first"),
        (lambda x: morph.select_structures(x, count=(3, 1)), "smaller number first"),
        (lambda x: morph.select_structures(x, (2, 30)), "max_radius"),
        (lambda x: morph.measure_sizes(x, np.ones((9, 9), int)), "image's shape"),
        (lambda x: morph.structure_sizes(x, max_radius=0), "above 0"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call(np.zeros((70, 70)))


def test_real_nuclei_are_chosen_and_sized(data):
    radii, kept, sized, noisy = [], [], [], []
    for path in [data / "real" / "bbbc039_A02_s1.tif", *sorted(data.glob("nuclei/*.tif"))]:
        image = tifffile.imread(path)
        labels = label(iio.imread(path.with_name(f"{path.stem}_mask.png"))[..., 0])
        each, ground = np.arange(1, labels.max() + 1), np.median(image[labels == 0])
        radii += [*ndimage.maximum(morph.distance_map(labels), labels, each)]
        heights = ndimage.mean(morph.select_structures(image, (11, 20)), labels, each)
        kept += [*(2 * heights > ndimage.mean(image, labels, each) - ground)]
        rough = np.random.default_rng(0).normal(image, (np.median(image[labels > 0]) - ground) / 2)
        for found, own in ((sized, image), (noisy, rough)):
            found += [*ndimage.median(morph.structure_sizes(own), labels, each)]
    radii, kept = np.array(radii), np.array(kept)
    assert np.mean(~kept[radii < 8.5]) >= 0.85 and np.mean(kept[radii > 12.5]) >= 0.97
    for found, share in ((sized, 0.94), (noisy, 0.88)):
        assert np.mean(abs(found / radii - 1)[radii >= 4] <= 0.25) >= share
