"""What a file's name says of its format."""

from pathlib import Path

from ._vendor_plugins import PLUGINS

WRITTEN = {
    ".ome.tiff": "tiff",
    ".ome.tif": "tiff",
    ".ome.zarr": "zarr",
    ".tiff": "tiff",
    ".tif": "tiff",
    ".zarr": "zarr",
    ".png": "png",
}
_OTHER_TIFFS = (
    ".companion.ome",
    ".ome.btf",
    ".ome.tf8",
    ".ome.tf2",
    ".btf",
    ".tf8",
    ".tf2",
    ".stk",
    ".lsm",
)
# A suffix comes before any that it ends in.
SUFFIXES = (
    WRITTEN
    | dict.fromkeys(_OTHER_TIFFS, "tiff")
    | dict.fromkeys((".jpeg", ".jpg"), "jpeg")
    | dict.fromkeys(PLUGINS, "vendor")
)


def suffix_of(path: Path) -> str | None:
    """The end of a name that tells its format, as it is written, or None."""
    return next((path.name[-len(s) :] for s in SUFFIXES if path.name.lower().endswith(s)), None)


def stem_of(path: Path) -> str:
    """A name without the suffix of its format."""
    return path.name.removesuffix(suffix_of(path) or path.suffix)


def known_format(path: Path) -> str | None:
    """As `format_of`, but None for a path of no known format."""
    if suffix := suffix_of(path):
        return SUFFIXES[suffix.lower()]
    is_zarr = any((path / name).exists() for name in ("zarr.json", ".zattrs", ".zarray"))
    return "zarr" if is_zarr else None


def format_of(path: Path) -> str:
    """``"tiff"``, ``"png"``, ``"zarr"``, ``"jpeg"`` or ``"vendor"``."""
    if found := known_format(path):
        return found
    raise ValueError(
        f"{path} has no known format. Use a name that ends in .ome.tif, .tif, .png or .ome.zarr."
    )


def written_format_of(path: Path) -> str:
    """As `format_of`, for an output: a name of a format that is only read is refused."""
    if (suffix := suffix_of(path)) and suffix.lower() not in WRITTEN:
        raise ValueError(
            f"{path} cannot be written: {suffix} files are only read. Use a name that ends in "
            ".ome.tif, .tif, .png or .ome.zarr."
        )
    return format_of(path)


def output_suffix_of(path: Path) -> str:
    """The suffix that the output of an input has by default: its own, if we write that format."""
    suffix = suffix_of(path) or ""
    if suffix.lower() in WRITTEN:
        return suffix
    return {"zarr": ".ome.zarr", "jpeg": ".png"}.get(known_format(path) or "", ".ome.tif")
