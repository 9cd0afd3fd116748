"""The shared numba module: flat arrays in, flat arrays out. Private.

Kernels are serial and release the GIL; `core.threads` runs them side by side. They never use
``parallel=True``, which aborts the process on numba's workqueue layer when napari colours labels
at the same time. They are imported on first use, so importing the package does not load numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
