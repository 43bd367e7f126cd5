"""The files that may be served. Every name from a client becomes a path here, and nowhere else."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .errors import NotFound

Identity: TypeAlias = tuple[int, ...]  # changes when a file is replaced or written to

_DIGITS = re.compile(r"([0-9]+)")


def identity_of(status: os.stat_result) -> Identity:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _is_ezw(name: str) -> bool:
    return name.lower().endswith(".ezw")


def _natural(name: str) -> list[str]:
    """Puts scan2 before scan10."""
    return [p.zfill(20) if k % 2 else p for k, p in enumerate(_DIGITS.split(name.casefold()))]


class Folder:
    """The `.ezw` files below a folder, or a single file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        real = Path(os.path.realpath(path))
        single = not stat.S_ISDIR(os.stat(path).st_mode)
        self.title = Path(path).name if single else real.name
        if single and not (_is_ezw(self.title) and _is_ezw(real.name)):
            raise ValueError(f"{os.fspath(path)} is neither a folder nor an .ezw file")
        self.only, self._real = self.title if single else None, str(real)
        self._root = str(real.parent if single else real)
        self._inside = os.path.join(self._root, "")

    def _resolve(self, name: str) -> str:
        """The path without links. A link may lead to another place below the root."""
        parts = name.split("/")
        if "\0" in name or {"", ".", ".."} & set(parts) or self.only not in (None, name):
            raise FileNotFoundError
        path = self._real if self.only else os.path.join(self._root, *parts)
        path = os.path.realpath(path, strict=True)
        if not os.path.join(path, "").startswith(self._inside):
            raise FileNotFoundError
        return path

    def find(self, name: str) -> tuple[str, Identity]:
        """What lies outside is refused in the same words as what is not there."""
        with suppress(OSError):
            path = self._resolve(name)
            if _is_ezw(name) and _is_ezw(path) and stat.S_ISREG((status := os.stat(path)).st_mode):
                return path, identity_of(status)
        raise NotFound(f"there is no picture {name!r}")

    def open(self, path: str) -> BinaryIO:
        """A path from `find`. If a link has taken the place of a part of it since, this fails."""
        if os.open not in os.supports_dir_fd:
            return open(path, "rb", buffering=0)
        *folders, name = path.removeprefix(self._inside).split(os.sep)
        flags, parent = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, None
        with ExitStack() as held:
            for folder in (self._root, *folders):
                parent = os.open(folder, flags | os.O_DIRECTORY, dir_fd=parent)
                held.callback(os.close, parent)
            return open(name, "rb", 0, opener=lambda *_: os.open(name, flags, dir_fd=parent))

    def entries(self, folder: str) -> list[tuple[str, bool]]:
        """Names, and whether each is a folder. Folders come first; hidden names are left out."""
        if self.only and not folder:
            return [(self.only, False)]
        try:
            return sorted(self._scan(folder), key=lambda each: (not each[1], _natural(each[0])))
        except OSError:
            raise NotFound(f"there is no folder {folder!r}") from None

    def _scan(self, folder: str) -> Iterator[tuple[str, bool]]:
        with os.scandir(self._resolve(folder) if folder else self._root) as entries:
            for entry in entries:
                with suppress(OSError):
                    name = f"{folder}/{entry.name}".lstrip("/")
                    real = self._resolve(name) if entry.is_symlink() else name
                    picture = _is_ezw(name) and _is_ezw(real) and entry.is_file()
                    if (picture or entry.is_dir()) and not entry.name.startswith("."):
                        yield entry.name, not picture
