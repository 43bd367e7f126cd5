"""All text for the user passes through here, so that none of it can control the terminal."""

import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from PIL import Image, UnidentifiedImageError

_PAST_THE_LIMIT = Image.DecompressionBombError, Image.DecompressionBombWarning


class Failure(Exception):
    """Its message is all that the user needs to know."""


def printable(text: str) -> str:
    """Spells out control codes, line breaks, direction marks and undecodable bytes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(line: str = "") -> None:
    print(printable(line))


def complain(line: str) -> None:
    if sys.stderr is not None:  # or `print` would choose standard output, where an image may go
        print(printable(f"ezw: {line}"), file=sys.stderr)


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a person is at the other end. To Windows' `isatty`, so is one at NUL."""
    try:
        if stream is None or not os.isatty(stream.fileno()):
            return False
        # Python has a class of its own for Windows' console, and opens other devices as files.
        raw = getattr(stream.buffer, "raw", stream.buffer)
    except (AttributeError, OSError, ValueError):  # closed, or no file at all
        return False
    return sys.platform != "win32" or not isinstance(raw, io.FileIO)


def explain(error: BaseException) -> str:
    """An error or a warning in the command's terms."""
    if isinstance(error, _PAST_THE_LIMIT) and (
        found := re.search(r"(?:(.*) counts as )?(\d+) pixels", str(error))
    ):
        return (
            f"{found[1] or 'the picture'} counts as {int(found[2]):,} pixels and could be a "
            f"decompression bomb: --max-pixels {found[2]} allows it"
        )
    if notes := getattr(error, "__notes__", None):
        return ", ".join([f"{type(error).__name__}: {error}", *notes])
    if isinstance(error, UnidentifiedImageError):
        return "not an image that Pillow can read"
    if isinstance(error, MemoryError):
        return f"not enough memory: {error}" if str(error) else "not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__


def explain_for(name: str, error: BaseException) -> str:
    """The cause after the file's name, which is given once."""
    return f"{name}: {explain(error).removeprefix(f'{name}: ')}"


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turns any error into a `Failure` about that file: Pillow's readers raise every kind."""
    try:
        yield
    except (Failure, BrokenPipeError):
        raise
    except Exception as error:
        raise Failure(explain_for(name, error)) from error


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned lines: the first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
