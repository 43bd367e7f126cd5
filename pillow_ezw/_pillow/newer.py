"""Names that `Image.save` and `info` have gained since 1.0.

A program may have used one for another format, or for itself. So a value that cannot be meant for
this format is ignored with a warning, where `encode` would refuse it.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from .._base.options import NAMES, Options, check_options

_OPTIONS_OF_1_0 = (
    *("lossless", "quality", "psnr", "max_error", "alpha", "alpha_quality", "max_bytes", "bpp"),
    *("effort", "lifting", "levels", "coder", "progressive", "threads"),
)
_NEWER_OPTIONS = frozenset(NAMES).difference(_OPTIONS_OF_1_0)


class Screen:
    """Checks the newer names of one save. It warns once about each, however many frames have it."""

    def __init__(self) -> None:
        self._warned: set[str] = set()

    def passes(self, name: str, check: Callable[..., object], *arguments: object) -> bool:
        """False if the check raises `ValueError`."""
        try:
            check(*arguments)
        except ValueError as error:
            if name not in self._warned:
                self._warned.add(name)
                warnings.warn(f"{name} is ignored in saving as EZW: {error}", stacklevel=2)
            return False
        return True

    def options(self, given: Mapping[str, Any]) -> Options:
        try:
            return check_options(given)
        except ValueError:
            kept = {name: given.get(name) for name in _OPTIONS_OF_1_0}
        check_options(kept)
        for name in sorted(_NEWER_OPTIONS & given.keys()):
            if self.passes(name, check_options, {**kept, name: given[name]}):
                kept[name] = given[name]
        return check_options(kept)

    def value(
        self,
        name: str,
        given: Mapping[str, Any],
        info: Mapping[Any, Any],
        check: Callable[[Any], object],
    ) -> Any:
        """The option, or else what `info` has, or else None."""
        for label, place in (name, given), (f'info["{name}"]', info):
            if name in place and (place[name] is None or self.passes(label, check, place[name])):
                return place[name]
        return None
