"""FITS, of which Pillow reads the first plane of the first unit with data, unscaled."""

import math
import re
from collections.abc import Iterator

from ...losses import Loss, dropped, fewer, less, wrong
from .reader import Reader, label, raw_mode

_CARD, _BLOCK = 80, 2880
_MOST_AXES = 999
_STRUCTURE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BZERO|BSCALE|CHECKSUM|DATASUM|"
)


class _Header(dict[str, str]):
    def number(self, keyword: str, default: float) -> float:
        try:
            return float(self[keyword].upper().replace("D", "E")) if keyword in self else default
        except ValueError:
            raise ValueError(f"the FITS header's {keyword} is not a number") from None

    def axes(self) -> list[int]:
        count = min(int(self.number("NAXIS", 0)), _MOST_AXES)
        return [max(0, int(self.number(f"NAXIS{axis + 1}", 0))) for axis in range(count)]

    def data_bytes(self) -> int:
        values = math.prod(self.axes() or [0]) + int(self.number("PCOUNT", 0))
        return abs(values * int(self.number("GCOUNT", 1)) * int(self.number("BITPIX", 8))) // 8


class Fits(Reader):
    def _headers(self) -> Iterator[_Header]:
        offset = 0
        while self.data.at(offset, 8) in (b"SIMPLE  ", b"XTENSION"):
            header = _Header()
            while (card := self.data.at(offset, _CARD)) and (keyword := label(card[:8])) != "END":
                header[keyword] = label(card[8:].partition(b"/")[0]).strip("=' ")
                offset += _CARD
            yield header
            offset = _whole_blocks(offset + _CARD) + _whole_blocks(header.data_bytes())

    def check_file(self) -> Iterator[Loss]:
        headers = list(self._headers())
        units = [header for header in headers if header.axes()]
        if not units or units[0].get("XTENSION", "IMAGE") != "IMAGE":
            yield wrong("Pillow cannot be relied on for a FITS table or a tile-compressed image")
            return
        yield from fewer(1, math.prod(units[0].axes()[2:]), "planes")
        if any(unit.data_bytes() for unit in units[1:]):
            yield less(f"Pillow reads only the first of the {len(units)} units of data")
        keywords = {key: None for each in headers for key in each if not _STRUCTURE.fullmatch(key)}
        if keywords:
            yield dropped(f"the FITS keywords {', '.join(keywords):.200}")
        yield from self._check_samples(units[0])

    def _check_samples(self, header: _Header) -> Iterator[Loss]:
        depth = int(header.number("BITPIX", 8))
        zero, scale = header.number("BZERO", 0), header.number("BSCALE", 1)
        if (zero, scale) != (0, 1):
            yield wrong(f"Pillow ignores the scaling (BZERO {zero:g}, BSCALE {scale:g})")
        if depth != 8 and "B" not in raw_mode(self.image):
            yield wrong(f"this Pillow swaps the bytes of {abs(depth)}-bit FITS samples")
        yield from self.narrowed(abs(depth))
        if depth == 16 and self.image.mode != "I":
            yield self.other_sign(signed=True)


def _whole_blocks(length: int) -> int:
    return length + -length % _BLOCK
