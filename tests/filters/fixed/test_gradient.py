import numpy as np
import pytest
from reference import FOOTPRINTS, random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph.cli import main
from napari_adaptive_morph.io import ImageFile, Recipe, Step, read_image, write_image
from napari_adaptive_morph.widgets.basic import BasicWidget


@pytest.mark.parametrize("footprint", FOOTPRINTS)
def test_the_gradient_is_the_dilation_minus_the_erosion(footprint):
    image, options = random_image((20, 21), "i2"), {"radius": 3, "footprint": footprint}
    expected = morph.dilation(image, **options).astype(int) - morph.erosion(image, **options)
    same(morph.gradient(image, **options), expected.astype("u2"))


def test_an_element_outside_the_image_has_no_range():
    same(morph.gradient(np.uint8([1, 5, 9]), footprint=[1, 1, 0, 0, 0]), np.uint8([0, 0, 4]))


def test_it_is_an_operation_a_command_and_a_step(tmp_path):
    image = ImageFile(random_image((9, 9)), "YX")
    write_image(tmp_path / "a.tif", image)
    assert main(["gradient", str(tmp_path / "a.tif"), "-o", str(tmp_path / "b.tif")]) == 0
    same(read_image(tmp_path / "b.tif").data, morph.gradient(image.data))
    same(Recipe([Step("gradient")]).apply(image).data, morph.gradient(image.data))
    assert BasicWidget.operations["Gradient"] is morph.gradient
