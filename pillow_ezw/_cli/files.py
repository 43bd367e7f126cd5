"""Reading and atomic writing, with `-` for the standard streams."""

import io
import os
import secrets
import shutil
import sys
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from .terminal import Failure, blaming

PIPE = "-"


def open_input(name: str) -> BinaryIO:
    """A seekable file; a pipe is read to its end first."""
    if name == PIPE:
        if sys.stdin.isatty():
            raise Failure("standard input is a terminal: pipe an image in, or name a file")
        return io.BytesIO(sys.stdin.buffer.read())
    if os.path.isfile(name):
        return open(name, "rb")
    return io.BytesIO(Path(name).read_bytes())


def read_image(name: str) -> Image.Image:
    """The first frame, loaded."""
    with blaming(name), open_input(name) as file:
        return Image.open(file).copy()


def check_output(name: str, force: bool) -> None:
    """Refuses early what `write_output` would refuse after the work."""
    if name == PIPE:
        if sys.stdout.isatty():
            raise Failure("standard output is a terminal: redirect it, or name a file")
    elif name.endswith(("/", os.sep)):
        raise Failure(f"{name} names a folder: name the file to write")
    elif os.path.exists(name) and not os.path.isfile(name):
        raise Failure(f"{name} exists and is not a regular file")
    elif os.path.lexists(name) and not force:
        raise _exists(name)


def write_output(name: str, data: bytes, force: bool) -> None:
    """The file appears whole or not at all, and replaces another only if `force`."""
    check_output(name, force)
    if name == PIPE:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    path = Path(os.path.realpath(name))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_beside(path, data, force)
    except OSError as error:
        raise Failure(f"cannot write {name}: {error.strerror}") from error


def _write_beside(path: Path, data: bytes, force: bool) -> None:
    draft = path.with_name(f".ezw-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if force:
            draft.replace(path)
        else:
            _publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _publish(draft: Path, path: Path) -> None:
    """Unlike a rename, a link fails if another process has taken the name meanwhile."""
    try:
        os.link(draft, path)
    except OSError:
        if os.path.lexists(path):
            raise _exists(str(path)) from None
        draft.rename(path)  # the file system has no links


def _exists(name: str) -> Failure:
    return Failure(f"{name} exists: pass --force to overwrite it")
