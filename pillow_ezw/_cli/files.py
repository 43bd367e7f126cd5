"""Reading and atomic writing, with `-` for the standard streams."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from .._base.atomic import whole_or_nothing
from .terminal import Failure, is_terminal

PIPE = "-"
_PIPED_IN_MEMORY = 32 << 20


def open_input(name: str) -> BinaryIO:
    """A seekable file; a pipe is read to its end first."""
    if name == PIPE:
        if sys.stdin is None:
            raise Failure("standard input is closed: pipe an image in, or name a file")
        if is_terminal(sys.stdin):
            raise Failure("standard input is a terminal: pipe an image in, or name a file")
        return io.BytesIO(sys.stdin.buffer.read())
    if os.path.isfile(name):
        return open(name, "rb")
    return io.BytesIO(Path(name).read_bytes())


def check_output(name: str, force: bool) -> None:
    """Refuses early what `creating` would refuse after the work."""
    if name == PIPE:
        if sys.stdout is None:
            raise Failure("standard output is closed: redirect it, or name a file")
        if is_terminal(sys.stdout):
            raise Failure("standard output is a terminal: redirect it, or name a file")
    elif name.endswith(("/", os.sep)):
        raise Failure(f"{name} names a folder: name the file to write")
    elif os.path.exists(name) and not os.path.isfile(name):
        raise Failure(f"{name} exists and is not a regular file")
    elif os.path.lexists(name) and not force:
        raise _exists(name)


def write_output(name: str, data: bytes, force: bool) -> None:
    with creating(name, force) as file:
        file.write(data)


@contextmanager
def creating(name: str, force: bool) -> Iterator[BinaryIO]:
    """A seekable file that appears whole or not at all, and replaces another only if `force`."""
    check_output(name, force)
    if name == PIPE:
        with tempfile.SpooledTemporaryFile(_PIPED_IN_MEMORY) as spool:
            yield cast(BinaryIO, spool)
            spool.seek(0)
            shutil.copyfileobj(spool, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    path = Path(os.path.realpath(name))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_or_nothing(path, force) as file:
            yield file
    except OSError as error:
        if isinstance(error, FileExistsError) and error.filename == str(path):
            raise _exists(str(path)) from None
        if not error.strerror:  # a reader's or a codec's complaint, and not the system's
            raise
        raise Failure(f"cannot write {name}: {error.strerror}") from error


def _exists(name: str) -> Failure:
    return Failure(f"{name} exists: pass --force to overwrite it")
