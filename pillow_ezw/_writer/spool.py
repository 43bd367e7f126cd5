"""Bytes that wait for the header, which comes first in a file but is known last."""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from .._base.payload import Piece
from .._container.frames import Frame

_HELD_BYTES = 4 << 20


class Spool:
    """Holds the first megabytes in memory, and the rest in a nameless file in `folder`."""

    def __init__(self, folder: str | None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES, dir=folder)  # noqa: SIM115
        self._turn = threading.Lock()

    def __enter__(self) -> Spool:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def put(self, pieces: Sequence[Piece]) -> Piece:
        data = _joined(pieces)
        with self._turn:
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(data)
        return _Spooled(self, start, len(data))

    def read(self, start: int, count: int) -> bytes:
        with self._turn:
            self._file.seek(start)
            return self._file.read(count)


def _joined(pieces: Sequence[Piece]) -> bytes:
    return b"".join(piece[:] for piece in pieces)


class _Spooled:
    def __init__(self, spool: Spool, start: int, length: int) -> None:
        self._spool, self._start, self._length = spool, start, length

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, span: slice, /) -> bytes:
        start, end, _ = span.indices(self._length)
        return self._spool.read(self._start + start, end - start)


@dataclass(frozen=True)
class Progress:
    """Where coded bytes wait, if not in memory, and who is told how many planes are done."""

    spool: Spool | None = None
    advance: Callable[[float], None] = lambda planes: None

    def put(self, pieces: Sequence[Piece]) -> Piece:
        return self.spool.put(pieces) if self.spool else _joined(pieces)

    def of_frame(
        self, frame: Frame, code: Callable[[int | None], Frame]
    ) -> Callable[[int | None], Frame]:
        """Has `code` put its bodies aside, and tell of its planes the first time."""
        if self.spool is None:
            return code
        untold = [frame.planes]

        def spooled(room: int | None) -> Frame:
            coded = code(room)
            if untold:
                self.advance(untold.pop())
            parts = (replace(part, body=[self.put(part.body)]) for part in coded.parts)
            return replace(coded, parts=tuple(parts))

        return spooled


IN_MEMORY = Progress()
