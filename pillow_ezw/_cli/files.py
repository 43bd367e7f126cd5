"""Reading and atomic writing, with `-` for the standard streams."""

import io
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from .ending import tidying
from .terminal import Failure, is_terminal

PIPE = "-"
_PIPED_IN_MEMORY = 32 << 20
_DRAFT = ".ezw-{}-{}.tmp"  # with the process, and a random part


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
        with _beside(path, force) as file:
            yield file
    except OSError as error:
        if not error.strerror:  # a reader's or a codec's complaint, and not the system's
            raise
        raise Failure(f"cannot write {name}: {error.strerror}") from error


def folder_for(name: str) -> str | None:
    """Where large temporary files go: near the output, as the system's folder may be in memory."""
    if name == PIPE:
        return None
    return next((str(each) for each in Path(os.path.realpath(name)).parents if each.is_dir()), None)


def discard_drafts(name: str, process: int) -> None:
    """Removes the temporary file of a process that died while it was writing `name`."""
    with suppress(OSError):
        for draft in Path(os.path.realpath(name)).parent.glob(_DRAFT.format(process, "*")):
            draft.unlink()


@contextmanager
def _beside(path: Path, force: bool) -> Iterator[BinaryIO]:
    """Where it can, writes a file that has no name until it is whole: SIGKILL leaves no part."""
    draft = path.with_name(_DRAFT.format(os.getpid(), secrets.token_hex(8)))
    with ExitStack() as chores:
        unnamed = _open_unnamed(path.parent)
        if unnamed:
            chores.enter_context(unnamed)
            _copy_mode(path, _itself(unnamed))
            yield unnamed
        chores.enter_context(tidying(lambda: draft.unlink(missing_ok=True)))
        name = draft if force and path.exists() else path  # a link cannot replace a file
        if not (unnamed and _link(unnamed, name)):
            name = draft
            with draft.open("xb") as file:
                _copy_mode(path, draft)
                if unnamed:
                    unnamed.seek(0)
                    shutil.copyfileobj(unnamed, file)
                else:
                    yield file
                _flush(file)
        if name == draft and force:
            draft.replace(path)
        elif name == draft:
            _publish(draft, path)


def _open_unnamed(folder: Path) -> BinaryIO | None:
    """It takes Linux, and a file system that has such files."""
    if sys.platform != "linux" or os.link not in os.supports_dir_fd:
        return None
    try:
        file = os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    except (AttributeError, OSError):  # Python may have been built without the flag
        return None
    if os.path.exists(_itself(file)):
        return file
    file.close()
    return None


def _itself(file: BinaryIO) -> str:
    return f"/proc/self/fd/{file.fileno()}"


def _copy_mode(old: Path, new: Path | str) -> None:
    if old.exists():
        shutil.copymode(old, new)


def _link(file: BinaryIO, name: Path) -> bool:
    _flush(file)
    try:
        # An absolute path ignores the descriptor, but only with one does Python follow a link.
        os.link(_itself(file), name, src_dir_fd=file.fileno())
    except OSError:
        return False
    return True


def _flush(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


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
