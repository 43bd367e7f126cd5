"""Writes a file so that it appears whole or not at all."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .ending import tidying

_TEMPORARY = ".ezw-{}-{}.tmp"  # with the process, and a random part


@contextmanager
def whole_or_nothing(path: Path, force: bool) -> Iterator[BinaryIO]:
    """Where it can, writes a file that has no name until it is whole: SIGKILL leaves no part."""
    temporary = path.with_name(_TEMPORARY.format(os.getpid(), secrets.token_hex(8)))
    with ExitStack() as chores:
        unnamed = _open_unnamed(path.parent)
        if unnamed:
            chores.enter_context(unnamed)
            _copy_mode(path, _itself(unnamed))
            yield unnamed
        chores.enter_context(tidying(lambda: temporary.unlink(missing_ok=True)))
        name = temporary if force and path.exists() else path  # a link cannot replace a file
        if not (unnamed and _link(unnamed, name)):
            name = temporary
            with temporary.open("xb") as file:
                _copy_mode(path, temporary)
                if unnamed:
                    unnamed.seek(0)
                    shutil.copyfileobj(unnamed, file)
                else:
                    yield file
                _flush(file)
        if name == temporary and force:
            temporary.replace(path)
        elif name == temporary:
            _publish(temporary, path)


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


def _publish(temporary: Path, path: Path) -> None:
    """Unlike a rename, a link fails if another process has taken the name meanwhile."""
    try:
        os.link(temporary, path)
    except OSError:
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path)) from None
        temporary.rename(path)  # the file system has no links


def discard_temporary(name: str, process: int) -> None:
    """Removes the temporary file of a process that died while it was writing `name`."""
    with suppress(OSError):
        for temporary in Path(os.path.realpath(name)).parent.glob(_TEMPORARY.format(process, "*")):
            temporary.unlink()
