"""The one place that uses numba's private names.

numba's cache numbers the files of a function's machine code in the order of compiling. Two
processes that compile different signatures at once, as a cluster's workers do, can both take the
same number, and a later process then runs the code of the wrong dtype. No public option changes
the names. `tests/kernels/test_cache.py` reproduces it, and fails when this no longer applies.
"""

import hashlib
import warnings
from typing import Any

_NEEDED = ("save", "_data_name", "_save_data", "_load_index", "_save_index")


def name_code_by_signature(dispatcher: Any) -> bool:
    """Make one kernel's cache safe to share. If that is impossible, say so and return False."""
    files: Any = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if not all(hasattr(files, name) for name in _NEEDED):
        warnings.warn(
            "napari-adaptive-morph does not know the cache of this version of numba, so its "
            "filters are compiled anew in each process. Their results are the same. Upgrade "
            "napari-adaptive-morph, or install an older numba.",
            stacklevel=1,
        )
        return False

    def save(key: object, code: object) -> None:
        name = files._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        files._save_data(name, code)
        files._save_index(files._load_index() | {key: name})

    files.save = save
    return True
