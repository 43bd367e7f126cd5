from collections.abc import Iterable
from typing import TypeAlias

from pillow_ezw._base.payload import Samples
from pillow_ezw._core.grid import Planes
from pillow_ezw._core.table import Steps

_Picture: TypeAlias = tuple[Samples, tuple[bytes, int, int, int], int, int]

class Program:
    margin: int
    def __init__(
        self,
        planes: Planes,
        colour: Iterable[Steps],
        tables: Iterable[Steps],
        inverse: bool = ...,
        uniform: bool = ...,
        source: _Picture | None = ...,
        target: _Picture | None = ...,
        runner: object = ...,
    ) -> None: ...
    def run(self, first: int = ..., last: int = ...) -> bool: ...
    def run_seam(self, border: int) -> bool: ...
