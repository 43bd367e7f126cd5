"""The user's own metadata, as JSON. Writer and reader keep to the same limits."""

import json
import math
from typing import Any

from .._base.limits import MAX_ATTRS_DEPTH, MAX_ATTRS_VALUES


def to_json(attrs: object) -> str:
    """Raises `ValueError` for what would not come back, tuples and NumPy's numbers aside."""
    try:
        text = json.dumps(attrs, allow_nan=False, separators=(",", ":"), default=_plain_number)
        _check_size(text)
        _check_nesting(attrs)
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"attrs must be what JSON holds: {error}") from None
    return text


def from_json(text: str) -> Any:
    """Raises `ValueError` for text that `to_json` could not have made."""
    _check_size(text)
    try:
        attrs = json.loads(text, parse_float=_finite, parse_constant=_finite)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    _check_nesting(attrs)
    return attrs


def _plain_number(value: Any) -> object:
    scalar = getattr(value, "shape", None) == () and hasattr(value, "item")
    if scalar and isinstance(number := value.item(), int | float):
        return number
    raise TypeError(f"it has no form for {type(value).__name__}")


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:40]} is not a finite number")
    return number


def _check_size(text: str) -> None:
    """As Python's objects, values take twenty times the memory of their text."""
    if sum(map(text.count, ",[{")) > MAX_ATTRS_VALUES:
        raise ValueError(f"it has more than {MAX_ATTRS_VALUES} commas and brackets")


def _check_nesting(attrs: object) -> None:
    level = [attrs]
    for _ in range(MAX_ATTRS_DEPTH + 1):
        level = [each for each in level if isinstance(each, dict | list | tuple)]
        if not level:
            return
        for key in (key for each in level if isinstance(each, dict) for key in each):
            if not isinstance(key, str):
                raise TypeError(f"the key {key!r:.80} is not a string")
        level = [
            inner
            for each in level
            for inner in (each.values() if isinstance(each, dict) else each)  # type: ignore[attr-defined]
        ]
    raise ValueError(f"it is nested more than {MAX_ATTRS_DEPTH} deep")
