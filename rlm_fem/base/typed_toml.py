"""Reads TOML as people type it and as their editors save it."""

import codecs
import re
import tomllib
import unicodedata
from typing import Any

from rlm_fem.base import quoted
from rlm_fem.base.errors import InputError

# A text may lack its end, so that no input is scanned twice. The parser names that mistake.
_TOKENS = re.compile(
    r"""
    (?P<comment> \# [^\n]* )
    | (?P<text>
        "{3} (?: \\[\s\S] | (?!"{3})[^\\] )*+ "{0,5}
        | '{3} (?: (?!'{3})[\s\S] )*+ '{0,5}
        | " (?: \\. | [^"\\\n] )*+ "?
        | ' [^'\n]*+ '?
    )
    | [\u201c\u201d\u201e] (?P<in_curly_pairs> [^\u201c-\u201e"\n]*+ ) [\u201c\u201d"]
    | [\u2018\u2019\u201a] (?P<in_curly_marks> [^\u2018-\u201a'\n]*+ ) [\u2018\u2019']
    | [^\t\n -~]
    """,
    re.VERBOSE,
)
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
# What surrogateescape leaves of a byte that is not UTF-8.
_FOREIGN_BYTE = re.compile("[\udc80-\udcff]")


def loads(data: bytes) -> dict[str, Any]:
    text = _TOKENS.sub(_plain, re.sub("\r\n?", "\n", decoded(data)))
    if foreign := _FOREIGN_BYTE.search(text):
        raise _not_utf_8(text[: foreign.start()].count("\n") + 1)
    # The parser's time grows with the square of a dotted key's length.
    if re.search(r"""\.(?:[\w "'-]*\.){20}""", text):
        raise InputError("a key is nested too deeply. Flatten it.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply. Flatten it.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
        raise InputError(
            f"it is not valid TOML: {error}: {line}\nText needs straight quotes, paths forward "
            "slashes, numbers a digit on each side of a point, and true and false lower case. "
            'A key such as "h(u)" needs quotes too, and a { table } must stay on one line.'
        ) from None


def decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        return data.decode("utf-8-sig", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise _not_utf_8(data[: error.start].count(b"\n") + 1) from None


def _plain(token: re.Match[str]) -> str:
    """Drops comments, and straightens the typography outside texts."""
    match token.lastgroup:
        case "comment":
            return ""
        case "text":
            return token[0]
        case "in_curly_pairs":
            return f'"{token["in_curly_pairs"]}"'
        case "in_curly_marks":
            return f"'{token['in_curly_marks']}'"
    character = token[0]
    if character in _INVISIBLE:
        return ""
    if character == "\f" or unicodedata.category(character) == "Zs":
        return " "
    return "-" if quoted.is_dash(character) else character


def _not_utf_8(line: int) -> InputError:
    return InputError(f"line {line} is not UTF-8. Save the file in that encoding.")
