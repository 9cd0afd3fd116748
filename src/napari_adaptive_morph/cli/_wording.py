"""Errors and notices with their cures as commands and flags."""

from ..core.errors import SLICE_BY_SLICE, OtherFilter, Setting, message_of


def command_of(filter_name: str) -> str:
    """The command that runs a filter."""
    return filter_name.replace("_", "-")


def flag_of(name: str) -> str:
    """The flag of a parameter or an option."""
    return "--" + name.replace("_", "-")


def _action(cure: Setting | OtherFilter) -> str:
    if isinstance(cure, OtherFilter):
        return f"use {command_of(cure.name)}"
    if cure.value is None or cure.value is True:
        return f"give {flag_of(cure.name)}"
    if cure.value is False:
        return f"leave out {flag_of(cure.name)}"
    value = "YX" if cure[1:] == SLICE_BY_SLICE[1:] else cure.value
    typed = ",".join(map(str, value)) if isinstance(value, tuple | list) else value
    return f"give {flag_of(cure.name)} {typed}"


def worded(problem: BaseException | str) -> str:
    """An error or a notice as the command line prints it."""
    return message_of(problem).worded(_action, command_of)
