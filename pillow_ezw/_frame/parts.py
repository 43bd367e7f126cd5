"""Codes one array of integers as a part: exactly, within a bound, or to a target."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _dictionary
from .._base.errors import CapTooSmallError
from .._base.options import Options
from .._base.payload import Coded, Samples, Settings, Target
from .._container.header import Coder, Part, Role, part_size, payload_room
from . import probes
from .coders import encode_embedded
from .mappings import Mapping, to_indices

_CLEAR_WIN = 0.7  # of the wavelet coder's estimated size, below which it is not even tried
_PROGRESSIVE_WORTH = 1.03  # a part that can be cut and reduced may be this much larger


def to_part(role: Role, coder: Coder, coded: Coded, mapping: Mapping | None = None) -> Part:
    stored = mapping.to_bytes() if mapping else b""
    return Part(role, coder, coded.header, coded.size - len(coded.header), stored, coded.body)


def prefer_dictionary(dictionary: int, embedded: int) -> bool:
    """Which of two exact codings of these sizes to keep."""
    return dictionary * _PROGRESSIVE_WORTH < embedded


@dataclass(frozen=True)
class PartCoder:
    """`colour` says that the first three channels are primaries."""

    role: Role
    options: Options
    colour: bool = False

    @property
    def _coder(self) -> Coder:
        return Coder.SPIHT if self.options.spiht else Coder.WAVELET

    @property
    def _settings(self) -> Settings:
        return replace(self.options.settings, colour=self.colour)

    def dictionary(self, samples: Samples, *, smooth: bool, mapping: Mapping | None = None) -> Part:
        """With a `mapping`, `samples` are its indices."""
        coded = _dictionary.encode(samples, self._settings, smooth=smooth)
        return to_part(self.role, Coder.DICTIONARY, coded, mapping)

    def embedded(self, samples: Samples, mapping: Mapping | None) -> Part:
        """Exact, but for the rounding of each sample to a value of `mapping`."""
        indices = to_indices(mapping, samples) if mapping else samples
        coded = encode_embedded(self._coder, indices, self._settings, Target())
        return to_part(self.role, self._coder, coded, mapping)

    def may_be_flat(self, samples: Samples) -> bool:
        return not self.options.progressive and probes.may_be_flat(samples, self.colour)

    def clearly_wins(self, flat: Part, samples: Samples) -> bool:
        """Whether the wavelet coder has no chance against this dictionary part."""
        return flat.length <= _CLEAR_WIN * probes.wavelet_bytes(samples, self.colour)

    def packing(self, samples: Samples) -> Mapping | None:
        """Uneven tables warp a cut picture, and the reference coder is to see plain samples."""
        if self.options.spiht:
            return None
        return probes.packing(samples, self.colour, even=self.options.progressive)

    def packed(self, samples: Samples) -> Part:
        return self.embedded(samples, self.packing(samples))

    def exact(self, samples: Samples) -> Part:
        """By whichever coder suits the samples."""
        flat = self.dictionary(samples, smooth=True) if self.may_be_flat(samples) else None
        if flat and self.clearly_wins(flat, samples):
            return flat
        embedded = self.packed(samples)
        return flat if flat and prefer_dictionary(flat.size, embedded.size) else embedded

    def lossy(self, samples: Samples, target: Target, room: int | None) -> tuple[Part, bool]:
        """A part of at most `room` bytes in the file, and whether it came out exact."""
        if room is not None:
            target = replace(target, budget=payload_room(room))
        try:
            coded = encode_embedded(self._coder, samples, self._settings, target)
        except CapTooSmallError as error:
            raise CapTooSmallError(part_size(error.least)) from None
        return to_part(self.role, self._coder, coded), coded.exact


def full_scale(samples: Samples) -> float:
    """The span that `quality` and `psnr` are relative to: 255 for bytes, else the data's range."""
    if samples.dtype == np.uint8:
        return 255.0
    return float(max(1, int(samples.max()) - int(samples.min())))
