"""A one-line progress bar on standard error, drawn only if that is a terminal."""

import os
import sys
import time
from typing import Self

from .terminal import complain, is_terminal

_WIDEST_BAR = 40
_USUAL_COLUMNS = 80


class Progress:
    def __init__(self, total: int, unit: str) -> None:
        self._total, self._unit, self._done = total, unit, 0.0
        self._visible = is_terminal(sys.stderr)
        self._drawn = False  # a single item gets a bar only if it is done in parts
        self._started = time.monotonic()

    def __enter__(self) -> Self:
        self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        self._overwrite("")

    def advance(self, count: float = 1) -> None:
        self._done = min(self._done + count, self._total)
        self._draw()

    def complain(self, line: str) -> None:
        """Prints a lasting line above the bar."""
        self._overwrite("")
        complain(line)
        self._draw()

    def _draw(self) -> None:
        self._drawn = self._visible and (self._drawn or self._total > 1 or 0 < self._done < 1)
        if not self._drawn:
            return
        text = f"{round(self._done, 2):g}/{self._total} {self._unit}"
        if self._done:
            left = (time.monotonic() - self._started) * (self._total / self._done - 1)
            text += ", {}:{:02} left".format(*divmod(round(left), 60))
        length = min(_WIDEST_BAR, _columns() // 2)
        bar = ("#" * int(length * self._done / self._total)).ljust(length, "-")
        self._overwrite(f"[{bar}] {text}")

    def _overwrite(self, line: str) -> None:
        """Leaves the last column free, or the terminal would start a new line."""
        if self._drawn:
            width = _columns() - 1
            print(f"\r{line:{width}.{width}}\r", end="", file=sys.stderr, flush=True)


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
    except (OSError, ValueError):
        return _USUAL_COLUMNS
