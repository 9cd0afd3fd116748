import pickle
import pkgutil

import dask.array as da
import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points
from napari.utils._proxies import PublicOnlyProxy
from reference import random_image, same

import napari_adaptive_morph as morph
from napari_adaptive_morph import layers
from napari_adaptive_morph.core.execution.lazy_arrays import Aligned
from napari_adaptive_morph.io import Recipe, Step

IMAGE = random_image((5, 16, 18))


def test_the_result_lies_over_its_source_and_looks_like_it():
    affine = np.diag([1, 2, 3, 1.0])
    geometry = {"scale": (2, 0.5, 0.5), "translate": (1, -4, 9), "rotate": 30, "shear": (0, 0, 0.2)}
    look = {"colormap": "green", "contrast_limits": (10, 5000), "gamma": 0.7}
    source = Image(IMAGE, affine=affine, units="um", axis_labels=tuple("zyx"), **geometry, **look)
    result = layers.apply(morph.asf, source, radius=1)
    assert result.data_to_world((3, 7, 11)) == pytest.approx(source.data_to_world((3, 7, 11)))
    for name in ("units", "axis_labels", *look):
        assert getattr(result, name) == getattr(source, name)
    same(result.data, morph.asf(IMAGE, 1, spacing=(2, 0.5, 0.5)))
    same(result.data, morph.asf(IMAGE, **result.metadata["adaptive_morph"]["parameters"]))
    tophat = layers.apply(morph.white_tophat, source)
    assert tophat.contrast_limits == [0, tophat.data.max()]


@pytest.mark.parametrize(
    ("options", "axes", "spacing"),
    [
        ({}, (1, 2), 1),
        ({"scale": (1, 0.5, 0.5)}, (1, 2), 0.5),
        ({"scale": (2, 1, 1)}, (0, 1, 2), (2, 1, 1)),
        ({"axis_labels": tuple("ZYX")}, (0, 1, 2), 1),
        ({"axis_labels": tuple("tyx"), "scale": (2, 1, 1)}, (1, 2), 1),
        ({"units": ("s", "um", "um"), "scale": (2, 1, 1)}, (1, 2), 1),
        ({"units": ("nm", "um", "um"), "scale": (500, 1, -1)}, (0, 1, 2), (0.5, 1, 1)),
    ],
)
def test_the_default_axes_suit_the_layer(options, axes, spacing):
    result = layers.apply(morph.erosion, Image(IMAGE, **options), radius=2)
    same(result.data, morph.erosion(IMAGE, 2, axes=axes, spacing=spacing))


@pytest.mark.parametrize("rgb", [True, False])
def test_colour_is_never_guessed(rgb):
    image = random_image((40, 40, 3), "u1")
    result = layers.apply(morph.dilation, Image(image, rgb=rgb))
    assert result.rgb == rgb
    same(result.data, morph.dilation(image, axes=(0, 1) if rgb else (1, 2)))


def test_the_full_resolution_is_filtered():
    pyramid = Image([IMAGE[0], IMAGE[0, ::2, ::2]], multiscale=True)
    same(layers.apply(morph.closing, pyramid).data, morph.closing(IMAGE[0]))
    guided = layers.apply(morph.adaptive_asf, Image(IMAGE[1]), guide=pyramid)
    same(guided.data, morph.adaptive_asf(IMAGE[1], guide=IMAGE[0]))


def test_one_label_comes_back_and_several_need_a_choice():
    mask = IMAGE[0] > 20000
    result = layers.apply(morph.opening, Labels(mask * 7))
    assert isinstance(result, Labels)
    same(result.data, morph.opening(mask) * 7)
    assert set(np.unique(layers.apply(morph.adaptive_asf, Labels(mask * 8)).data)) <= {0, 8}
    several = Labels(mask * (1 + IMAGE[1] % 3))
    with pytest.raises(ValueError, match="foreground=True"):
        layers.apply(morph.opening, several)
    same(layers.apply(morph.opening, several, foreground=True).data, morph.opening(mask).view("u1"))


def test_other_layers_are_refused():
    with pytest.raises(TypeError, match="Image or Labels"):
        layers.apply(morph.opening, Points())


def test_the_manifest_lists_every_widget_in_a_real_menu_and_samples_open():
    contributions = npe2.PluginManifest.from_distribution("napari-adaptive-morph").contributions
    real = {f"napari/layers/{name}" for name in ("filter", "segment", "measure")}
    assert set(contributions.menus) <= real
    listed = {item.command for items in contributions.menus.values() for item in items}
    assert listed == {widget.command for widget in contributions.widgets}
    commands = {command.id: command for command in contributions.commands}
    for sample in contributions.sample_data:
        for data in pkgutil.resolve_name(commands[sample.command].python_name)():
            assert Layer.create(*data).data.any()


def test_differences_of_rgba_are_not_transparent():
    image = np.dstack([random_image((40, 40, 3), "u1"), np.full((40, 40), 255, "u1")])
    result = layers.apply(morph.white_tophat, Image(image, rgb=True))
    same(result.data, morph.white_tophat(image[..., :3], axes=(0, 1)))


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: Image(IMAGE[0], colormap="green"),
        lambda: Image([da.from_array(IMAGE[0]), IMAGE[0, ::2, ::2]]),
        lambda: Image(Aligned(IMAGE[0], [0, 1], 2)),
        lambda: Labels(IMAGE[0] > 20000),
    ],
    ids=["image", "pyramid", "our own lazy array", "labels"],
)
def test_naparis_proxy_is_taken_and_ends_up_in_no_result(make):
    viewer = PublicOnlyProxy(ViewerModel())
    proxy = viewer.add_layer(real := make())
    assert proxy is not real
    source = layers.Source.of(proxy)
    assert not any(isinstance(x, PublicOnlyProxy) for x in (source.data, *source.display.values()))
    result = viewer.add_layer(layers.apply(morph.adaptive_asf, proxy, guide=proxy))
    expected = layers.apply(morph.adaptive_asf, real, guide=real)
    same(np.asarray(result.data), np.asarray(expected.data))
    assert np.array_equal(result.colormap.colors, real.colormap.colors)
    assert pickle.loads(pickle.dumps(layers.recipe_of(result))).steps[0].filter == "adaptive_asf"
    assert layers.View.of(viewer, proxy, source).whole == (slice(0, 16), slice(0, 18))


def test_a_recipes_foreground_step_does_what_the_option_does():
    several = Labels(IMAGE[0] % 3, name="cells")
    result = layers.apply(morph.opening, several, foreground=True)
    again = layers.apply_recipe(layers.recipe_of(result), several)
    same(again.data, result.data)
    assert (type(again), again.name) == (Labels, "cells opening")
    with pytest.raises(ValueError, match=r"^Step 1 \(opening\): The image holds several labels"):
        layers.apply_recipe(Recipe([Step("opening")]), several)
