"""Reads the parameters of a term. The host adds the term's text to each error."""

import math
from collections.abc import Sequence

from pillow_ezw.lifting import Edge

_EDGES: tuple[Edge, ...] = ("mirror", "zero", "periodic")


def expect(words: Sequence[str], least: int, most: int, usage: str) -> None:
    if not least <= len(words) <= most:
        raise ValueError(f"the form is {usage!r}")


def integer(word: str, name: str, low: int, high: int) -> int:
    try:
        if low <= (value := int(word)) <= high:
            return value
    except ValueError:
        pass
    raise ValueError(f"{name} must be an integer from {low} to {high}, not {word!r}")


def number(word: str, name: str) -> float:
    """A decimal number or a fraction."""
    numerator, slash, denominator = word.partition("/")
    try:
        if math.isfinite(value := float(numerator) / float(denominator if slash else 1)):
            return value
    except (ValueError, ZeroDivisionError):
        pass
    raise ValueError(f"{name} must be a number such as 0.25 or -1/16, not {word!r}")


def options(words: Sequence[str], *keys: str) -> tuple[list[str], dict[str, str]]:
    """The plain words, and the values of those written `key=value`."""
    values: dict[str, str] = {}
    for key, _, value in (word.partition("=") for word in words if "=" in word):
        if key not in keys:
            raise ValueError(f"there is no option {key!r}; the options are {', '.join(keys)}")
        if key in values:
            raise ValueError(f"the option {key!r} is given twice")
        values[key] = value
    return [word for word in words if "=" not in word], values


def edge(values: dict[str, str]) -> Edge:
    rule = values.get("edge", "mirror")
    for known in _EDGES:
        if rule == known:
            return known
    raise ValueError(f"edge must be mirror, zero or periodic, not {rule!r}")
