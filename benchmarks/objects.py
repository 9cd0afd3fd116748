"""From an image to a table of objects, beside other libraries. Each section yields Markdown."""

import warnings
from functools import cache, partial

import diplib as dip
import numpy as np
import tifffile
from harness import DATA, mirrored, nuclei, race, ratio, table
from labels import nucleus_labels
from scipy import ndimage
from skimage import feature, filters, measure, restoration, segmentation
from speed import HEADER, row

import napari_adaptive_morph as morph

STACK = (64, 512, 512)
OVULE_SPACING = (0.2837, 0.1268, 0.1268)
# What each peer has of the columns that we give with `shape=True` and a channel.
SKIMAGE_COLUMNS = [
    *("label", "area", "equivalent_diameter_area", "centroid", "bbox", "perimeter", "solidity"),
    *("axis_major_length", "axis_minor_length", "feret_diameter_max"),
    *("intensity_mean", "intensity_min", "intensity_max", "intensity_median", "intensity_std"),
]
DIPLIB_COLUMNS = [
    *("Size", "Center", "Minimum", "Maximum", "Perimeter", "Roundness", "Solidity"),
    *("DimensionsEllipsoid", "Feret", "Mean", "Mass", "MinVal", "MaxVal", "StandardDeviation"),
]


@cache
def ovule():
    """The nuclei of a plant's ovule, mirrored out to a stack."""
    return mirrored(tifffile.imread(DATA / "annotated/ovule/image.tif").astype("u2"), STACK)


@cache
def spots():
    """5,000 spots with a deviation of 1.5 pixels and 60 photons at the peak, on the nuclei."""
    random, points = np.random.default_rng(0), np.zeros(nuclei().shape)
    points.flat[random.choice(points.size, 5000)] = 60 * 2 * np.pi * 1.5**2
    ground = ndimage.gaussian_filter(nuclei() / 20, 8)
    return random.poisson(ground + ndimage.gaussian_filter(points, 1.5)).astype("u2")


def diplib_objects(image, spacing=(1, 1)):
    """Gauss, Otsu, fill holes, distance and watershed."""
    sizes = [size / min(spacing) for size in reversed(spacing)]
    mask = dip.FillHoles(dip.OtsuThreshold(dip.Gauss(image, [2 / size for size in sizes])))
    mask.SetPixelSize(dip.PixelSize(sizes, "px"))
    distances = dip.EuclideanDistanceTransform(mask, border="object")
    return np.asarray(dip.Watershed(distances, mask, maxDepth=1, flags={"high first", "labels"}))


def diplib_table(labels, image):
    return dip.MeasurementTool.Measure(labels, image, DIPLIB_COLUMNS)


def skimage_objects(image):
    """The chain of `diplib_objects`, with markers at the peaks of the distances."""
    smooth = filters.gaussian(image, 2)
    mask = ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth))
    distances = ndimage.distance_transform_edt(mask)
    peaks = feature.peak_local_max(distances, min_distance=10, exclude_border=False)
    markers = np.zeros(mask.shape, np.int32)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return segmentation.watershed(-distances, markers, mask=mask)


def skimage_job(image):
    clean = restoration.denoise_tv_chambolle(filters.median(image), 9 / 65535)
    columns = "label", "area", "centroid", "bbox", "intensity_mean", "intensity_max"
    return measure.regionprops_table(skimage_objects(clean), clean, columns)


def our_job(image):
    clean = morph.denoise(morph.remove_grains(image, 1))
    return morph.measure_objects(morph.find_nuclei(clean), clean)


def beside_peers():
    image, labels = nuclei(), nucleus_labels()
    chain = "DIPlib", partial(diplib_objects, image)
    shapes = partial(morph.measure_objects, labels, shape=True, channels={"DNA": image})
    races = [
        (
            "Hot pixels, denoise, nuclei and table",
            partial(our_job, image),
            "scikit-image",
            partial(skimage_job, image),
        ),
        ("`find_objects`", partial(morph.find_objects, image), *chain),
        ("`find_nuclei`", partial(morph.find_nuclei, image), *chain),
        (
            "`find_nuclei`, 64 × 512 × 512",
            partial(morph.find_nuclei, ovule(), spacing=OVULE_SPACING),
            "DIPlib",
            partial(diplib_objects, ovule(), OVULE_SPACING),
        ),
        (
            "`find_spots`",
            partial(morph.find_spots, spots()),
            "`blob_log`, 3 scales",
            partial(feature.blob_log, spots(), 1, 2.5, 3, threshold=12 / 65535),
        ),
        (
            "`measure_objects`, shapes and a channel",
            shapes,
            "`regionprops_table`",
            partial(measure.regionprops_table, labels, image, SKIMAGE_COLUMNS),
        ),
        (
            "`measure_objects`, shapes and a channel",
            shapes,
            "DIPlib",
            partial(diplib_table, labels, image),
        ),
    ]
    return [row(*each, same=False) for each in races]


def denoising_by_voxel():
    """A stack beside a plane of as many pixels, with the same noise."""
    shots = np.random.default_rng(0).poisson
    plane = shots(nuclei() / 20).astype("u2")
    stack = shots(mirrored(nuclei()[None], (16, 512, 512)) / 20).astype("u2")
    in_3d = partial(morph.denoise, stack, spacing=(4, 1, 1))
    ours, flat = race(in_3d, partial(morph.denoise, plane), same=False)
    return [
        "`denoise`, 16 × 512 × 512",
        1000 * ours,
        "ours, 2048²",
        1000 * flat,
        ratio(flat / ours),
    ]


def whole_job():
    yield (
        "## From an image to a table\n\nWe run with our defaults, so we also measure the noise and "
        "the objects' size. The peers are given those. scikit-image's job is a median, total "
        "variation, a watershed chain and `regionprops_table`. DIPlib's chain is Gauss, Otsu, fill "
        "holes, distance and watershed. It measures no median. The stack for `find_nuclei` is an "
        "ovule's, mirrored out.\n"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", morph.Notice)
        rows = [*beside_peers(), denoising_by_voxel()]
    yield table(HEADER, rows)
