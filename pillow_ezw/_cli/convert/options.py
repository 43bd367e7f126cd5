"""The save options as flags."""

import argparse
from collections.abc import Callable
from typing import Any

from ..._base.options import check_options
from ..._formats.conversion import OPTIONS, checked_options
from ..._formats.table import Target
from ..arguments import Parser, axes, box, byte_count, json_text, number, recipe

_SWITCHES = {
    "lossless": "exact, or fail; the default unless a flag below says otherwise",
    "progressive": "use the wavelet coder for flat graphics too, so that they can be cut",
    "labels": "the samples are names, such as classes: always exact, and never averaged",
}
_VALUES: dict[str, tuple[Callable[[str], object], str, str]] = {
    "quality": (float, "0..100", "about JPEG's fidelity at the same number"),
    "psnr": (float, "DB", "at least this PSNR"),
    "max_error": (float, "N", "no sample differs by more"),
    "alpha_quality": (float, "0..100", "quality for alpha, which is otherwise exact"),
    "max_bytes": (byte_count, "SIZE", "a hard cap on each file, such as 50000, 50k or 1.5M"),
    "bpp": (float, "RATE", "the same cap in bits per pixel"),
    "effort": (int, "1..5", "fastest to smallest; by default 3"),
    "lifting": (recipe, "RECIPE", "the wavelet: 'cdf 2,2', or by levels '2: haar | 4: cdf 2,2'"),
    "levels": (int, "N", "the pyramid's depth"),
    "coder": (str, "NAME", "wavelet, or spiht for the classic reference coder"),
    "tune": (str, "AIM", "visual or psnr; by default visual for 8-bit colour"),
    "tile": (int, "N", "code squares of this side on their own, for reading boxes"),
    "threads": (int, "N", "threads for each file; never changes the bytes"),
}
_DESCRIPTIONS: dict[str, tuple[Callable[[str], object], str, str]] = {
    "axes": (axes, "LETTERS", "a letter for each axis of the array, such as TZYX or ZYXS"),
    "nodata": (number, "VALUE", "samples with this value are missing; write --nodata=-3.4e38"),
    "attrs": (json_text, "JSON", 'your own metadata, such as \'{"stain": "DAPI"}\''),
}
_OTHERS: dict[str, tuple[Callable[[str], object], str, str]] = {
    "box": (box, "L,T,R,B", "take only these pixels of the reduced picture: left,top,right,bottom"),
    "reduce": (int, "N", "halve the sides N times"),
    "compression": (str, "NAME", "for TIFF: none, deflate, or with the science extra lzw or zstd"),
}


def _flag(name: str) -> str:
    return "--no-alpha" if name == "alpha" else "--" + name.replace("_", "-")


def add_flags(parser: Parser) -> None:
    for name, (kind, metavar, text) in _OTHERS.items():
        parser.add_argument(_flag(name), type=kind, metavar=metavar, help=text)
    group = parser.add_argument_group(
        "save options",
        "For .ezw. JPEG, WebP and AVIF also take --quality; PNG, TIFF, NPY and WebP --lossless.",
    )
    for name, text in _SWITCHES.items():
        group.add_argument(_flag(name), action="store_true", default=None, help=text)
    text = "treat the last of 2 or 4 channels like the others, and not as alpha"
    group.add_argument(_flag("alpha"), dest="alpha", action="store_false", default=None, help=text)
    for name, (kind, metavar, text) in {**_VALUES, **_DESCRIPTIONS}.items():
        group.add_argument(_flag(name), type=kind, metavar=metavar, help=text)


def add_some_flags(parser: Parser, *names: str) -> None:
    """For the commands that save only to measure."""
    for name in names:
        kind, metavar, text = _VALUES[name]
        parser.add_argument(_flag(name), type=kind, metavar=metavar, help=text)


def from_some_flags(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that were given. A bad value is wrong usage."""
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    try:
        check_options(given)
    except ValueError as error:
        args.refuse(str(error))
    return given


def from_flags(args: argparse.Namespace, target: Target) -> dict[str, Any]:
    """The options for the writer, checked once before any file is read."""
    return checked_options({name: getattr(args, name) for name in OPTIONS}, target, _flag)
