"""The library's messages as a widget shows them: without advice for scripts or the command line."""

import re

_ASIDE = re.compile(r" \(in a script, [^)]*\)")
_CODE = re.compile(r"(?<!\S)--[a-z]|\b[a-z_]+=(True|False|None|[(\[\"'\d])|\w\(\)")


def _without_code(line: str) -> str:
    cause, *advice = re.split(r"(?<=\.) (?=[A-Z])", _ASIDE.sub("", line))
    kept = [cause]
    for sentence in advice:
        # Advice in words may be followed by the same as code.
        words = re.split(r": |, for example ", sentence)[0]
        if not _CODE.search(sentence):
            kept.append(sentence)
        elif not _CODE.search(words):
            kept.append(f"{words}.")
    return " ".join(kept)


def plain(message: str) -> str:
    """A message without backticks, flags and Python. The first sentence, the cause, is kept."""
    return "\n".join(map(_without_code, message.replace("`", "").splitlines()))
