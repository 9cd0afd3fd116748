"""The same operations in other libraries, each called in its fastest ordinary way."""

from functools import cache

import cv2
import diplib as dip
import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from skimage import morphology

import napari_adaptive_morph as morph


def allow_threads(count):
    cv2.setNumThreads(count)
    dip.SetNumberOfThreads(count)
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(count)


@cache
def element(footprint, radius):
    return morph.dilation(np.pad([[True]], radius), radius, footprint=footprint).view(np.uint8)


def opencv_erosion(image, radius, footprint, iterated=False):
    """With the whole element, or for a chain as repeated 3×3 steps."""
    if not iterated:
        return cv2.erode(image, element(footprint, radius))
    boxes = {"square": radius, "diamond": 0, "octagon": radius // 2}[footprint]
    for shape, count in (("square", boxes), ("diamond", radius - boxes)):
        image = cv2.erode(image, element(shape, 1), iterations=count) if count else image
    return image


def opencv_asf(image, radius, footprint):
    result = image.view(np.uint8) if image.dtype == bool else image
    for level in range(1, radius + 1):
        for operation in (cv2.MORPH_OPEN, cv2.MORPH_CLOSE):
            result = cv2.morphologyEx(result, operation, element(footprint, level))
    return result.view(image.dtype)


def diplib_asf(image, radius):
    for level in range(1, radius + 1):
        box = dip.SE(2 * level + 1, "rectangular")
        image = dip.Closing(dip.Opening(image, box), box)
    return np.asarray(image)


def simpleitk_asf(image, radius):
    image = sitk.GetImageFromArray(image)
    for level in range(1, radius + 1):
        for operation in (sitk.GrayscaleMorphologicalOpening, sitk.GrayscaleMorphologicalClosing):
            image = operation(image, [level] * image.GetDimension(), sitk.sitkBox, safeBorder=False)
    return sitk.GetArrayFromImage(image)


def scipy_asf(image, radius):
    for size in range(3, 2 * radius + 2, 2):
        image = ndimage.grey_closing(ndimage.grey_opening(image, size), size)
    return image


def skimage_asf(image, radius):
    for size in range(3, 2 * radius + 2, 2):
        box = morphology.footprint_rectangle((size,) * image.ndim)
        image = morphology.closing(morphology.opening(image, box), box)
    return image


def opencv_stack(image, radius):
    stack, before = np.empty((radius, *image.shape), image.dtype), image
    for level in range(1, radius + 1):
        after = cv2.morphologyEx(image, cv2.MORPH_OPEN, element("square", level))
        cv2.subtract(before, after, stack[level - 1])
        before = after
    return stack


def opencv_variant_opening(image, radii):
    masks = {radius: (radii == radius).view(np.uint8) for radius in range(radii.max() + 1)}
    result = np.zeros_like(image)
    for radius, mask in masks.items():
        box = element("square", radius)
        cv2.max(result, cv2.dilate(cv2.copyTo(cv2.erode(image, box), mask), box), result)
    return result


def diplib_rank(image, radius, rank):
    box = dip.SE(2 * radius + 1, "rectangular")
    return np.asarray(dip.RankFilter(image, box, rank, boundaryCondition=["zero order"]))


def diplib_median(image, radius):
    return np.asarray(
        dip.MedianFilter(image, dip.Kernel(2 * radius + 1, "rectangular"), ["zero order"])
    )
