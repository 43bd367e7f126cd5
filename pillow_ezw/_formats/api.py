"""Conversion, for programs."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .._base.atomic import whole_or_nothing
from .._base.options import whole_number
from . import table
from .conversion import OPTIONS, Conversion, checked_options
from .data import folder_near


def convert(
    source: str | os.PathLike[str], destination: str | os.PathLike[str], **options: Any
) -> list[str]:
    """Does what `ezw convert` does for one file, and returns the warnings.

    The options are the command's flags: those of `encode` that say how to code, `axes`, `nodata`,
    `attrs`, `box`, `reduce`, `compression`, `format`, `partial`, `max_pixels` and `force`. The
    destination gets its file whole or not at all, and one that exists is replaced only with
    `force=True`.
    """
    source, destination = os.fsdecode(source), os.fsdecode(destination)
    word, limit = options.pop("format", None), options.pop("max_pixels", None)
    force, partial = bool(options.pop("force", False)), bool(options.pop("partial", False))
    if unknown := [name for name in options if name not in OPTIONS]:
        known = ", ".join((*OPTIONS, "format", "partial", "max_pixels", "force"))
        raise ValueError(f"unknown option {unknown[0]!r}: the options are {known}")
    target = table.target_of(destination) if word is None else table.target_named(str(word))
    limit = None if limit is None else whole_number("max_pixels", limit, 1)
    conversion = Conversion(target, checked_options(options, target), partial, limit)
    if os.path.lexists(destination) and not (force and os.path.isfile(destination)):
        cause = "exists and is not a regular file" if force else "exists: force=True overwrites it"
        raise FileExistsError(errno.EEXIST, f"the destination {cause}", destination)
    output = _creating(Path(os.path.realpath(destination)), force)
    return conversion.run(
        Path(source).open("rb"), output, source, folder_near(destination)
    ).warnings


@contextmanager
def _creating(path: Path, force: bool) -> Iterator[BinaryIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_or_nothing(path, force) as file:
        yield file
