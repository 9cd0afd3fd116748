"""The command line's options, made from the filters' signatures."""

import argparse
import re
import shutil
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import __version__
from ..filters.declaration import (
    FILTERS,
    Filter,
    Parameter,
    Role,
    by_purpose,
    check_commas,
    parse_numbers,
    summary,
)
from ._wording import command_of, flag_of

_EXAMPLES = """examples:
  adaptive-morph info in.czi
  adaptive-morph adaptive-asf in.tif -o out.ome.tif
  adaptive-morph asf in.tif -o out.ome.tif --radius 1.5um --footprint square
  adaptive-morph run recipe.json plate/*.tif -o filtered/

`adaptive-morph COMMAND --help` lists a command's options. The exit status is 0 if all images are
done, 1 if any failed, and 2 if nothing could be started or a table could not be saved."""
_OWN_COMMANDS = {
    "info": "Show what files are taken to be: their images, axes, dtype and pixel size.",
    "run": "Run a saved recipe, or the one that made an image.",
    "compile": "Compile every filter now, so that no later run waits: for clusters and containers.",
}
_COMMON_DTYPES = ("bool", "uint8", "uint16", "int32", "float32")
_OTHER_DTYPES = ("int8", "int16", "uint32", "int64", "uint64", "float16", "float64")


def _axes(text: str) -> str | tuple[int, ...]:
    if text.isalpha():
        return text.upper()
    if not re.fullmatch(r"-?\d+([, ]+-?\d+)*", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither letters, such as ZYX, nor numbers, such as 0,1,2"
        )
    return tuple(map(int, re.findall(r"-?\d+", text)))


def _add_inputs(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    """Add the options that say what is read. Gives the way to add more to their group."""
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="image files, such as TIFF, PNG, OME-Zarr, CZI or ND2; plates; or folders of them",
    )
    add = parser.add_argument_group("files and running").add_argument
    add(
        "--series",
        action="append",
        metavar="LIST",
        help="the images to take from each input: indices from 0, ranges, names or wells, as in "
        "0,2-5 or B/3 (default: all)",
    )
    add("--recursive", action="store_true", help="also read the folders within folders")
    return add


def _add_shared(parser: argparse.ArgumentParser) -> None:
    add = _add_inputs(parser)
    add(
        "-o",
        "--output",
        required=True,
        help="a folder, or for one input a file, whose name gives its format",
    )
    add(
        "--format",
        choices=["ome.tif", "tif", "png", "ome.zarr"],
        help="in a folder (default: each input's own, and ome.tif for a vendor's)",
    )
    add(
        "--axes",
        type=_axes,
        help="name all the file's axes (ZYX, TYX, ZCYX), or choose those to filter (YX for slice "
        "by slice, or numbers such as 1,2). By default the file's own Z, Y and X are filtered",
    )
    add(
        "--pixel-size",
        metavar="SIZE",
        help="in place of the file's: one size for Y and X, as 0.325um, or those of Z, Y and X, as "
        "2um,0.325um,0.325um",
    )
    add(
        "--channel-files",
        metavar="PARTS",
        help="read the files whose names differ only in these parts, as w1,w2, as the channels of "
        "one image (default: the names of the recipe's channels, if files have them)",
    )
    add("--save-labels", action="store_true", help="beside a table, also write the labels")
    add(
        "--save-outlines",
        action="store_true",
        help="beside a table, also write a small picture of each image with its outlines",
    )
    add("--foreground", action="store_true", help="filter all labels as one mask of 0 and 1")
    add(
        "--overwrite",
        action="store_true",
        help="replace existing outputs; an input is never replaced",
    )
    add(
        "--zarr-version",
        choices=["0.4", "0.5"],
        default="0.5",
        help="of OME-Zarr outputs (default: 0.5)",
    )
    add(
        "--compression",
        choices=["none", "zlib", "lzw"],
        default="none",
        help="of TIFF outputs, always lossless (default: none)",
    )
    add(
        "--dry-run",
        action="store_true",
        help="list what would be read, written, skipped and passed over, and write nothing",
    )
    add("--threads", type=int, metavar="N", help="(default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on the dask cluster at this address")


def _add_parameter(add: Callable[..., Any], parameter: Parameter) -> None:
    text, flag = parameter.help.replace("%", "%%"), flag_of(parameter.name)
    if parameter.scalar is bool:
        add(flag, action="store_true", default=None, help=text)
        return
    if parameter.takes_mapping:
        text += " Each is a name, =, and an image file or channel:N, as in GFP=channel:1."
        add(flag, nargs="+", action="extend", metavar="NAME=IMAGE", help=text)
        return
    metavar = "SIZE" if parameter.is_size else "N"
    if parameter.choices:
        metavar = "{" + ",".join(parameter.choices) + "}" + "|N" * bool(parameter.scalar)
    if parameter.takes_array:
        metavar = metavar if parameter.choices else "FILE"
        text += (
            " Or an image file."
            if parameter.choices
            else " An image file, a folder with one for each input, or channel:N for a channel of "
            "the input, from 0."
        )
    elif Role.AREA in parameter.roles:
        text += " In pixels, or with a unit, as 20um2 or 20um3."
    elif parameter.is_size:
        text += " In pixels, or with a unit, as 1.5um."
    if parameter.default is not None:
        text += f" (default: {parameter.default})"
    add(
        flag,
        required=parameter.required,
        nargs="+" if parameter.takes_list else None,
        metavar=metavar,
        help=text,
    )


def _array(word: str) -> Any:
    """The channel or the file that a word stands for, if any."""
    from ..recipes import Channel

    if match := re.fullmatch(r"channel:(\d+)", word):
        return Channel(int(match[1]))
    return Path(word).absolute() if Path(word).exists() else None


def _named_arrays(parameter: Parameter, words: list[str]) -> dict[str, Any]:
    flag, named = flag_of(parameter.name), {}
    for word in words:
        name, _, image = word.partition("=")
        if not (name and image):
            raise ValueError(f"{flag} takes NAME=FILE or NAME=channel:N, not {word!r}.")
        if name in named:
            raise ValueError(f"{flag} has {name!r} twice. Give each image a name of its own.")
        named[name] = _array(image)
        if named[name] is None:
            raise ValueError(f"{image}, given as {name} in {flag}, does not exist.")
    return named


def value_of(parameter: Parameter, given: Any) -> Any:
    """What was typed for a parameter, as a recipe's step takes it."""
    if parameter.takes_mapping:
        return _named_arrays(parameter, given)
    if parameter.scalar is bool:
        return given
    if parameter.takes_list and not parameter.choices:
        check_commas(" ".join(given), parameter.name)
    words = [
        word
        for each in (given if isinstance(given, list) else [given])
        for word in ([each] if not parameter.takes_list else each.split(","))
        if word
    ]
    if not words:
        raise ValueError(f"{flag_of(parameter.name)} needs a value.")
    if parameter.takes_array and words[0] not in parameter.choices:
        if (array := _array(words[0])) is not None:
            return array
        if not parameter.choices and not (parameter.is_size and words[0][0].isdigit()):
            raise ValueError(f"{words[0]}, given as {parameter.name}, does not exist.")
    values: list[Any] = words
    if not parameter.choices:
        values = [
            w if parameter.is_size and not re.fullmatch(r"[-\d.e]+", w) else _number(w, parameter)
            for w in words
        ]
    elif parameter.scalar:
        values = [_number(w, parameter) if re.match(r"[-+.\d]", w) else w for w in words]
    return values[0] if len(values) == 1 else values


def _number(word: str, parameter: Parameter) -> float:
    if len(numbers := parse_numbers(word, parameter.name)) != 1:
        raise ValueError(
            f"{parameter.name} must be one number, with a point for decimals, not {word!r}."
        )
    return numbers[0]


def _commands_of(declared: Filter) -> list[str]:
    return [command_of(name) for name in (declared.name, *declared.aliases)]


def _about(declared: Filter) -> str:
    side = declared.side_table
    table = f" Also writes the {side.suffix}, as NAME_{side.suffix}.csv." if side else ""
    return summary(declared.function) + table


def _command_list() -> str:
    """The commands under headings that say what they are for."""
    groups = {"Files and recipes": _OWN_COMMANDS} | {
        purpose: {", ".join(_commands_of(each)): _about(each) for each in filters}
        for purpose, filters in by_purpose().items()
    }
    column = 4 + max(len(names) for group in groups.values() for names in group)
    width = max(shutil.get_terminal_size().columns - 2, column + 30)
    lines = []
    for heading, group in groups.items():
        lines.append(f"{heading}:")
        for names, about in group.items():
            first, rest = f"  {names}".ljust(column), " " * column
            lines += textwrap.wrap(about, width, initial_indent=first, subsequent_indent=rest)
        lines.append("")
    return "\n".join(lines)


def make_parser(command: str | None) -> argparse.ArgumentParser:
    """The parser. Only `command` gets its options, so that help appears at once."""
    parser = argparse.ArgumentParser(
        prog="adaptive-morph",
        description="Exact, fast morphological filters for microscopy files.",
        epilog=f"{_command_list()}\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, help="one of those below"
    )
    _add_inputs(commands.add_parser("info", description=_OWN_COMMANDS["info"]))
    run = commands.add_parser("run", description=_OWN_COMMANDS["run"])
    run.add_argument("recipe", type=Path, metavar="RECIPE", help="its JSON file, or that image")
    run.set_defaults(filter=None)
    _add_shared(run)
    commands.add_parser("compile", description=_OWN_COMMANDS["compile"]).add_argument(
        "--dtype",
        nargs="+",
        choices=_COMMON_DTYPES + _OTHER_DTYPES,
        default=_COMMON_DTYPES,
        metavar="DTYPE",
        help=f"the images' types (default: {' '.join(_COMMON_DTYPES)}; also: "
        f"{' '.join(_OTHER_DTYPES)})",
    )
    names = {name: each for each in FILTERS.values() for name in _commands_of(each)}
    for name, declared in sorted(names.items()):
        own = commands.add_parser(name, description=_about(declared))
        own.set_defaults(filter=declared.name)
        if name == command:
            group = own.add_argument_group("the filter")
            for parameter in declared.parameters.values():
                _add_parameter(group.add_argument, parameter)
            _add_shared(own)
    return parser
