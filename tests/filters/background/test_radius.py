"""The radius that background subtraction chooses when none is given."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from reference import same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.core.notices import Choice, collecting
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image


def disks(radius, seed=0):
    y, x = np.indices((192, 192)) % 64 - 32
    clean = 300 * (np.hypot(y, x) < radius) + np.arange(192) + 99
    return np.random.default_rng(seed).poisson(clean).astype("u2")


def chosen(image, **options):
    """The result, the radii that were named, and the other notices."""
    with collecting() as notices:
        result = np.asarray(morph.subtract_background(image, **options))
    radii = [each.value for each in notices if isinstance(each, Choice)]
    return result, radii, [each for each in notices if not isinstance(each, Choice)]


@pytest.mark.parametrize("radius", [3, 8, 16])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_keeps_the_structures_and_is_named(radius, sign):
    image, polarity = 1000 + sign * disks(radius).astype(int), {1: "bright", -1: "dark"}[sign]
    result, (named,), others = chosen(image, polarity=polarity, spacing=0.5)
    assert radius <= 2 * named <= 2 * radius + 3 and not others
    assert sign * result[32::64, 32::64].mean() == pytest.approx(300, 0.1)
    same(result, morph.subtract_background(image, named, polarity=polarity, spacing=0.5))
    with pytest.warns(morph.Notice, match=f"radius of {named:g}"):
        background = morph.estimate_background(image, polarity=polarity, spacing=0.5)
    np.testing.assert_allclose(image - background, result, atol=1e-3)


def test_spots_on_a_wide_disk_come_to_stand_on_zero(data):
    image = tifffile.imread(data / "real" / "spots_uneven_background.tif")
    _, (radius,), (other,) = chosen(image)
    assert 6 <= radius <= 12 and "taken for background" in other


def test_real_nuclei_keep_their_contrast(data):
    paths = [*data.glob("nuclei/*.tif"), data / "real" / "bbbc039_A02_s1.tif"]
    for image in map(tifffile.imread, paths):
        result, (radius,), _ = chosen(image)
        inside = morph.find_nuclei(image, 14) > 0
        contrast = image[inside].mean() - np.median(image[~inside])
        assert 15 <= radius <= 35 and result[inside].mean() > 0.9 * contrast
    assert len(paths) == 6


@pytest.mark.parametrize("image", [np.full((40, 50), 7), np.full((9, 9), np.nan), np.ones((1, 1))])
def test_an_image_without_structures_gets_the_usual_radius(image):
    result, radii, _ = chosen(image)
    assert radii in ([25], []) and not np.nan_to_num(result).any()


def test_planes_get_their_own_unless_pooled_and_chunks_change_nothing():
    stack = np.stack([disks(3), disks(16)])
    apart, radii, _ = chosen(stack, axes=(1, 2))
    assert len(set(radii)) == 2
    same(chosen(da.from_array(stack, (1, 80, 100)), axes=(1, 2))[0], apart)
    pooled, (radius,), _ = chosen(stack, axes=(1, 2), pool=0)
    assert radius >= 16
    same(pooled, morph.subtract_background(stack, radius, axes=(1, 2), pool=0))


def test_recipes_and_commands_need_no_radius(tmp_path, capsys):
    expected, (radius,), _ = chosen(image := disks(8))
    with collecting():
        same(Recipe([Step("subtract_background")]).apply(ImageFile(image, "YX")).data, expected)
    tifffile.imwrite(source := tmp_path / "in.tif", image)
    assert not main(["subtract-background", str(source), "-o", str(tmp_path / "out.tif")])
    same(np.asarray(read_image(tmp_path / "out.tif").data), expected)
    assert f"radius of {radius:g}" in "".join(capsys.readouterr())


@pytest.mark.parametrize("padding", [60, ((0, 50), (40, 0))])
def test_padding_does_not_count_as_a_structure(padding):
    _, (radius,), others = chosen(np.pad(disks(8) + 500, padding))
    assert radius == pytest.approx(chosen(disks(8))[1][0], abs=2) and not others
