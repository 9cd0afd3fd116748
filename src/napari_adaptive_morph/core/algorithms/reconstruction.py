"""The one wrapper around scikit-image's reconstruction."""

import numpy as np

from ..dtypes import from_keys, to_keys
from ..progress import checkpoint

# scikit-image's own peak, with the copies made here.
BYTES_PER_PIXEL = 140


def reconstruct(marker: np.ndarray, image: np.ndarray, *, above: bool = False) -> np.ndarray:
    """Reconstruct a marker under the image, or `above` it, with full connectivity.

    scikit-image computes in floats, so it is given keys, or ranks where keys would be rounded.
    """
    from skimage.morphology import reconstruction

    checkpoint()
    seed, mask = to_keys(marker, above), to_keys(image, above)
    if seed.max() <= mask.min() or np.array_equal(seed, mask):
        return marker.copy()
    dtype, values = mask.dtype, None
    if dtype.itemsize == 8:
        values, ranks = np.unique(np.stack([seed, mask]), return_inverse=True)
        seed, mask = ranks.reshape(2, *image.shape)
    exact = np.float32 if dtype.itemsize <= 2 else np.float64
    # A singleton axis would be padded on both sides, which triples the memory.
    shape = [n for n in image.shape if n > 1] or [1]
    result = reconstruction(seed.astype(exact).reshape(shape), mask.astype(exact).reshape(shape))
    keys = result.astype(dtype).reshape(image.shape)
    return from_keys(keys if values is None else values[keys], image.dtype, above)
