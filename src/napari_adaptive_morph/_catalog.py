"""The filters that recipes and the command line can name."""

from collections.abc import Callable
from typing import Any

from .filters import _declaration

FILTERS: dict[str, Callable[..., Any]] = {
    name: declared.function for name, declared in _declaration.FILTERS.items()
}
