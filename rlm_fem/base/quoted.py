"""Numbers and flags that were typed in quotes, where an annotation says that no text is meant."""

import math
import types
import typing
import unicodedata
from collections.abc import Mapping
from typing import Any

_FLAGS = {"true": True, "false": False}


def as_meant(value: Any, annotation: Any) -> Any:
    """Goes through lists and tables to any depth. Whatever spells no number stays as it is."""
    if isinstance(value, list):
        return [as_meant(item, annotation) for item in value]
    if isinstance(value, dict):
        for option in _options(annotation):
            if typing.get_origin(option) in (Mapping, dict):
                entry = typing.get_args(option)[-1]
                return {key: as_meant(item, entry) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if _admits(annotation, bool) and (word := value.strip().lower()) in _FLAGS:
        return _FLAGS[word]
    return _number(value) if _admits(annotation, int) or _admits(annotation, float) else value


def is_dash(character: str) -> bool:
    return character == "\u2212" or unicodedata.category(character) == "Pd"


def _number(text: str) -> Any:
    plain = "".join("-" if is_dash(character) else character for character in text)
    try:
        return int(plain)
    except ValueError:
        try:
            return number if math.isfinite(number := float(plain)) else text
        except ValueError:
            return text


def _options(annotation: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if is_union else (annotation,)


def _admits(annotation: Any, kind: type) -> bool:
    return annotation is kind or any(_admits(part, kind) for part in typing.get_args(annotation))
