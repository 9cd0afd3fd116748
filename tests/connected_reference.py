"""The connected filters as they are defined: one level set at a time."""

import numpy as np
from scipy import ndimage


def structure(ndim, connectivity):
    return ndimage.generate_binary_structure(ndim, connectivity)


def components(mask, connectivity):
    numbers, count = ndimage.label(mask, structure(mask.ndim, connectivity))
    return [numbers == number for number in range(1, count + 1)]


def exact(image):
    """As Python's numbers, which do not overflow."""
    return (image.view("u1") if image.dtype == bool else image).astype(object)


def touches_border(mask):
    return any(mask.take([0, -1], axis).any() for axis in range(mask.ndim))


def subtractive(image, keeps, connectivity, dark=False):
    """Stack the steps of the components for which ``keeps(mask, height)`` holds."""
    values = -exact(image) if dark else exact(image)
    result = np.full(image.shape, values.min(), object)
    for level in np.unique(values)[1:]:
        for mask in components(values >= level, connectivity):
            if values[mask].min() == level:
                rim = ndimage.binary_dilation(mask, structure(mask.ndim, connectivity)) & ~mask
                base = values[rim].max()
                if keeps(mask, values[mask].max() - base):
                    result[mask] += level - base
    return (-result if dark else result).astype(image.dtype)


def attribute(name, mask, height, spacing):
    places = np.argwhere(mask) * spacing
    if name == "elongation":
        centred = places - places.mean(0)
        inertia = centred.T @ centred / len(places) + np.diag(np.square(spacing)) / 12
        moments = np.linalg.eigvalsh(inertia)
        return round(np.sqrt(moments[-1] / moments[0]), 9)
    length = (np.ptp(places, axis=0) + spacing).max()
    return {"area": mask.sum() * np.prod(spacing), "length": length, "height": height}[name]


def extended_maxima(image, height, connectivity, dark=False):
    values, element = -exact(image) if dark else exact(image), structure(image.ndim, connectivity)
    levels, ranks = np.unique(np.stack([values - height, values]), return_inverse=True)
    marker, ceiling = ranks.reshape(2, *image.shape)
    for _ in range(image.size):
        dilated = ndimage.grey_dilation(marker, footprint=element, mode="constant")
        marker = np.minimum(dilated, ceiling)
    result = np.zeros(image.shape, bool)
    for rank in range(len(levels)):
        for plateau in components(marker == rank, connectivity):
            if marker[ndimage.binary_dilation(plateau, element)].max() == rank > marker.min():
                result |= plateau
    return result


def fill_labels(labels, most, connectivity):
    result = labels.copy()
    for hole in components(labels == 0, connectivity):
        rim = ndimage.binary_dilation(hole, structure(labels.ndim, connectivity)) & ~hole
        if not touches_border(hole) and hole.sum() <= most and len(set(labels[rim])) == 1:
            result[hole] = labels[rim][0]
    return result
