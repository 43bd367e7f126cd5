"""All text for the user passes through here, so that none of it can control the terminal."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from PIL import UnidentifiedImageError


class Failure(Exception):
    """Its message is all that the user needs to know."""


def printable(text: str) -> str:
    """Spells out control codes, line breaks, direction marks and undecodable bytes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(line: str = "") -> None:
    print(printable(line))


def complain(line: str) -> None:
    print(printable(f"ezw: {line}"), file=sys.stderr)


def explain(error: BaseException) -> str:
    if isinstance(error, UnidentifiedImageError):
        return "not an image that Pillow can read"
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
