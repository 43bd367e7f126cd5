"""A codec's configuration: options of `encode`, as JSON. Reading depends on none of them."""

import math
from numbers import Real
from typing import Any

import numpy as np

from .._base.options import NAMES, check_options

# Zarr runs chunks side by side, and keeps the axes and attributes itself.
_OPTIONS = (*(name for name in NAMES if name != "threads"), "nodata")


def checked(given: object) -> dict[str, Any]:
    """The options in order of name. Whether `nodata` suits the samples shows only with a chunk."""
    if not isinstance(given, dict) or not given.keys() <= set(_OPTIONS):
        raise ValueError(
            f"the ezw codec's configuration takes {', '.join(_OPTIONS)}, not {given!r:.200}"
        )
    check_options(given)
    options: dict[str, Any] = {name: _frozen(given[name]) for name in sorted(given)}
    if not options.get("labels"):
        options.pop("labels", None)  # earlier releases refuse the name
    if not _is_json(options.get("lifting")):
        raise ValueError("Zarr stores lifting as JSON: name the steps in a recipe's text")
    if not isinstance(nodata := options.get("nodata"), Real | None):
        raise ValueError(f"nodata must be a number, not {nodata!r:.80}")
    if isinstance(nodata, float) and not math.isfinite(nodata):
        del options["nodata"]  # JSON has no such number, and such samples are always kept
    return options


def _is_json(value: object) -> bool:
    plain = isinstance(value, str | int | None)
    return all(map(_is_json, value)) if isinstance(value, tuple) else plain


def _frozen(value: object) -> object:
    """JSON's types, with lists as tuples, so that a codec hashes and equals its own stored form."""
    if isinstance(value, np.generic):
        return value.item()
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
