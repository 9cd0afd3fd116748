"""The filters that recipes and the command line can name."""

import inspect
from collections.abc import Callable
from typing import Any

import napari_adaptive_morph as package

from .core.space import Image


def _is_filter(function: Any) -> bool:
    """A filter is any public function that takes an image and `axes`, and returns an image."""
    if not inspect.isfunction(function):
        return False
    signature = inspect.signature(function)
    return signature.return_annotation is Image and "axes" in signature.parameters


FILTERS: dict[str, Callable[..., Any]] = {
    name: function for name in package.__all__ if _is_filter(function := getattr(package, name))
}
