"""The many spellings of the few units that microscopes use."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

# Each symbol with its size in metres or seconds, OME-Zarr's name, and other spellings.
_LENGTHS = {
    "pm": (1e-12, "picometer"),
    "Å": (1e-10, "angstrom", "\\u00c5", "\u212b"),
    "nm": (1e-9, "nanometer"),
    "µm": (1e-6, "micrometer", "um", "micron", "\u03bcm", "\\u00b5m", "\\u03bcm"),
    "mm": (1e-3, "millimeter"),
    "cm": (1e-2, "centimeter"),
    "in": (0.0254, "inch", "inches"),
    "m": (1.0, "meter"),
}
_TIMES = {
    "ps": (1e-12, "picosecond", "psec"),
    "ns": (1e-9, "nanosecond", "nsec"),
    "µs": (1e-6, "microsecond", "us", "usec", "\u03bcs", "\\u00b5s", "\\u03bcs"),
    "ms": (1e-3, "millisecond", "msec"),
    "s": (1.0, "second", "sec"),
    "min": (60.0, "minute"),
    "h": (3600.0, "hour", "hr"),
    "d": (86400.0, "day"),
}
_ALL: dict[str, tuple[Any, ...]] = {**_LENGTHS, **_TIMES}
_SYMBOLS = {
    name.lower(): symbol for symbol, (_, *names) in _ALL.items() for name in (symbol, *names)
}
# What files say where they have no unit. pint would take some of these for lengths.
_NO_UNITS = ("", "pixel", "px", "frame", "reference frame", "unit", "au", "a.u.", "none")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def symbol(text: object) -> str | None:
    """A unit's usual symbol, or None if it is no known unit."""
    name = str(text or "").strip().lower().replace("metre", "meter")
    return _SYMBOLS.get(name) or _SYMBOLS.get(name.removesuffix("s"))


def symbol_of(unit: Any) -> str:
    """That of a pint unit. pint's own µ differs between its versions."""
    return symbol(f"{unit:D}") or f"{unit:~}"


def length_symbol(text: object) -> str | None:
    """As `symbol`, for lengths alone."""
    return found if (found := symbol(text)) in _LENGTHS else None


def resolve(text: object, *, is_time: bool = False) -> tuple[float, str] | None:
    """A file's unit of length or time as a multiple of a symbol, or None if it is no such unit."""
    if known := symbol(text):
        return (1.0, known) if (known in _TIMES) == is_time else None
    if str(text or "").strip().lower().removesuffix("s") in _NO_UNITS:
        return None
    # pint evaluates expressions, so it is given only single words.
    if not str(text).isalpha():
        return None
    import pint  # Its registry is slow to build, and only rare units need it.

    wanted = "s" if is_time else "µm"
    try:
        return float(f"{pint.Quantity(1.0, str(text)).m_as(wanted):.14g}"), wanted
    except (pint.PintError, ValueError):
        return None


def long_name(unit: str) -> str:
    """The name of a unit in OME-Zarr and in napari."""
    return str(_ALL[unit][1])


def convert(value: float, unit: str, wanted: str) -> float:
    """The same length or time in another unit, without the rounding error in the last digit."""
    return value if unit == wanted else float(f"{value * _ALL[unit][0] / _ALL[wanted][0]:.14g}")


def parse_size(text: str) -> tuple[float, str | None]:
    """The number and the unit of text such as ``1.5um``. Pixels have the unit None."""
    match = _QUANTITY.fullmatch(text)
    if not match or (not length_symbol(match[2]) and match[2].lower() not in ("", "px")):
        raise ValueError(
            f"{text!r} is not a size. Give pixels, such as 3, or a length, such as 1.5um or 200nm."
        )
    return int(match[1]) if match[1].isdecimal() else float(match[1]), length_symbol(match[2])


def parse_area(text: str) -> tuple[float, str | None, int]:
    """The number, unit of length and power of text such as ``20um2``. Pixels have the unit None."""
    match = re.fullmatch(r"(.*[^\W\d²³])\^?([123²³])\s*", text)
    with suppress(ValueError):
        value, unit = parse_size(match[1] if match else text)
        if match or not unit:
            return value, unit, unicodedata.digit(match[2]) if match else 1
    raise ValueError(
        f"{text!r} is not an area. Give pixels, such as 50, an area such as 20um2, or a volume "
        "such as 20um3."
    )
