"""The costs of bands as coloured pyramids, whose levels are equally wide to leave room for text."""

from collections.abc import Mapping, Sequence
from math import copysign, sqrt
from typing import NamedTuple

from PIL import Image

from ..._studies.costs import Breakdown, bits
from ..._wavelet.costs import Band, Cost
from .sheet import GREY, HEAT, INK, MARGIN, SIGNED, WHITE, Colour, Frame, Sheet, shade

_RING = 52  # the width of a level
_NARROWEST = 310  # of a panel
_COLUMNS = 3
_BAR_COLOURS = ((33, 102, 172), (77, 146, 33), (142, 68, 140))  # of channels, in turn


class _Cell(NamedTuple):
    colour: Colour
    figure: str
    remark: str


class _Panel(NamedTuple):
    title: str
    total: str
    cells: Mapping[Band, _Cell]


def draw(title: str, breakdowns: Sequence[Breakdown]) -> Image.Image:
    """A row for each channel if there are two files: the first, the second and the change."""
    bands = {band for each in breakdowns for band in each.bands}
    details = [cost for each in breakdowns for band, cost in each.bands.items() if band.phase]
    most = max(map(bits, details), default=0) or 1  # a lowpass band would leave the others pale
    panels = []
    for channel in range(1 + max(band.channel for band in bands)):
        panels += [_spending(each, channel, most) for each in breakdowns]
        if len(breakdowns) == 2:
            panels.append(_change(breakdowns[0], breakdowns[1], channel))
    depth = 1 + max(band.level for band in bands)
    side = _RING * (depth + 1)
    across, down, top = max(side, _NARROWEST) + MARGIN, side + 65, 105 + 50 * len(breakdowns)
    rows, columns = -(-len(panels) // _COLUMNS), min(len(panels), _COLUMNS)
    sheet = Sheet(max(640, MARGIN + columns * across), top + rows * down)
    notes = [
        "Each band has its bits a sample, and below them its bytes. The finest level is outermost.",
        "HL is to the right, LH below and HH between them."
        + " In a change, blue saves bytes and red costs them." * (len(breakdowns) == 2),
    ]
    sheet.heading(title, notes)
    for row, each in enumerate(breakdowns):
        _bar(sheet, 105 + 50 * row, each, max(other.size for other in breakdowns))
    for index, panel in enumerate(panels):
        row, column = divmod(index, _COLUMNS)
        _pyramid(sheet, Frame(MARGIN + column * across, top + row * down, side, side), panel, depth)
    return sheet.finished()


def _colour(share: float, scale: Sequence[Colour]) -> Colour:
    red, green, blue = shade(share, scale).tolist()
    return red, green, blue


def _spending(breakdown: Breakdown, channel: int, most: float) -> _Panel:
    cells = {
        band: _Cell(_colour(bits(cost) / most, HEAT), f"{bits(cost):.2f}", f"{cost.bytes:,}")
        for band, cost in breakdown.bands.items()
        if band.channel == channel
    }
    total = breakdown.channel(channel)
    summary = f"{total.bytes:,} bytes, {bits(total):.3f} bits a sample"
    return _Panel(f"Channel {channel}: {breakdown.name}", summary, cells)


def _change(first: Breakdown, second: Breakdown, channel: int) -> _Panel:
    """Of the bands that both files have."""
    changes = {
        band: Cost(second.bands[band].bytes - cost.bytes, cost.samples)
        for band, cost in first.bands.items()
        if band in second.bands
    }
    most = max([1, *(abs(change.bytes) for change in changes.values())])
    cells = {
        band: _Cell(
            _colour(0.5 + copysign(sqrt(abs(change.bytes) / most), change.bytes) / 2, SIGNED),
            f"{bits(change):+z.2f}",
            f"{change.bytes:+,}",
        )
        for band, change in changes.items()
        if band.channel == channel
    }
    total = second.channel(channel).bytes - first.channel(channel).bytes
    return _Panel(f"Channel {channel}: the change", f"{total:+,} bytes", cells)


def _bar(sheet: Sheet, top: int, breakdown: Breakdown, longest: int) -> None:
    """The whole file, to scale."""
    other, room = sum(breakdown.others.values()), sheet.width - 2 * MARGIN
    facts = [f"{breakdown.size:,} bytes", f"{8 * breakdown.size / breakdown.pixels:.3f} bpp"]
    facts += [f"{breakdown.psnr:.2f} dB"] if breakdown.psnr else []
    words = f"{', '.join(facts)}; {other:,} bytes (grey) are header and all else but bands"
    sheet.text(MARGIN, top - 2, f"{breakdown.name:.60}: {words}", 14, room=room)
    parts: list[tuple[str, int, Colour]] = [("", other, GREY)]
    for channel in sorted({band.channel for band in breakdown.bands}):
        colour = _BAR_COLOURS[channel % len(_BAR_COLOURS)]
        parts.append((f"channel {channel}", breakdown.channel(channel).bytes, colour))
    left = float(MARGIN)
    for label, size, colour in parts:
        width = room * size / longest
        sheet.box(Frame(left, top + 10, width, 20), colour, colour)
        if width > 70:
            sheet.text(left + width / 2, top + 20, label, 12, WHITE, "mm")
        left += width


def _pyramid(sheet: Sheet, frame: Frame, panel: _Panel, depth: int) -> None:
    sheet.text(frame.left, frame.top + 10, panel.title, 15, room=max(frame.width, _NARROWEST))
    sheet.text(frame.left, frame.top + 30, panel.total, colour=GREY)
    for band, cell in panel.cells.items():
        inner = _RING * (depth - band.level)
        (top, height), (left, width) = (
            (inner, _RING) if odd else (0, inner) for odd in divmod(band.phase, 2)
        )
        box = Frame(frame.left + left, frame.top + 45 + top, width, height)
        sheet.box(box, cell.colour)
        ink = INK if sum(cell.colour) > 400 else WHITE
        x, y = box.left + width / 2, box.top + height / 2
        sheet.text(x, y - 8, cell.figure, 15, ink, "mm")
        sheet.text(x, y + 10, cell.remark, 11 if len(cell.remark) < 9 else 9, ink, "mm")
