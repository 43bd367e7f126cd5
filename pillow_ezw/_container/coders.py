"""The coders that a part may have."""

from enum import IntEnum
from functools import cache
from importlib import import_module
from types import ModuleType


class CoderId(IntEnum):
    WAVELET = 0
    DICTIONARY = 1
    SPIHT = 2
    TAILS = 3  # for the residue of samples on a grid, and nothing else
    MASK = 4  # for the specials, and nothing else
    TILES = 5  # for all of a large picture

    @property
    def embedded(self) -> bool:
        """Whether a prefix of its body holds the whole picture, only less sharply."""
        return self in _DECODERS or self is CoderId.TILES

    @property
    def has_transform(self) -> bool:
        return self in _DECODERS

    @property
    def holds_integers(self) -> bool:
        return self <= CoderId.SPIHT


_DECODERS = {
    CoderId.WAVELET: "pillow_ezw._wavelet.decoder",
    CoderId.SPIHT: "pillow_ezw._spiht.decoder",
}


@cache
def decoder_of(coder: CoderId) -> ModuleType:
    """The module with `parse` and `features` for a coder with a transform, loaded at first use."""
    return import_module(_DECODERS[coder])
