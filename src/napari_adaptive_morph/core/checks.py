"""Checks of scalar arguments. Each error names the argument and what it accepts."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np


def number(value: Any, name: str, *, low: float = 0, high: float = math.inf) -> float:
    """A finite real number from `low` to `high`. Integers stay exact."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    result = int(value) if isinstance(value, int | np.integer) else float(value)
    if not (math.isfinite(result) and low <= result <= high):
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
        if low == -math.inf:
            raise ValueError(f"{name} must be a finite number, not {value}.")
        raise ValueError(f"{name} must be a finite number {bounds}, not {value}.")
    return result


def whole_number(value: Any, name: str, *, low: float = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    result = number(value, name, low=low, high=high)
    if result != int(result):
        raise ValueError(f"{name} must be a whole number, not {value}.")
    return int(result)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """One of the `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value
