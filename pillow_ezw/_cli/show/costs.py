"""Where the bytes of a file go, band by band, as a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..._base.payload import Body, Box
from ..._container.file import Container
from ..._container.frames import Coder
from ..._container.source import MemorySource
from ..._file.reading import check_size
from ..._frame.decode import decode_frame
from ..._frame.payloads import stored_shape
from ..._lifting.steps import PHASE_NAMES
from ..._wavelet.costs import Band, Cost, TalliedBody
from ..terminal import table


@dataclass(frozen=True)
class Account:
    """`others` and `bands` add up to `size`."""

    name: str
    size: int
    pixels: int
    others: dict[str, int]
    bands: dict[Band, Cost]
    psnr: float | None = None  # if it is lossy, and the original is at hand

    def channel(self, channel: int) -> Cost:
        own = [cost for band, cost in self.bands.items() if band.channel == channel]
        return Cost(sum(cost.bytes for cost in own), sum(cost.samples for cost in own))


def account(name: str, data: bytes) -> Account:
    """Decodes a file of one picture, and counts what the decoder takes."""
    source = MemorySource(data)
    container = Container(source)
    container.require_complete(source)
    frame = container.frames[0]
    picture, *rest = frame.parts
    if picture.coder is not Coder.WAVELET:
        raise ValueError(
            f"the {picture.coder.name.lower()} coder keeps no account of bands: "
            "give --lifting, to have the picture saved with the wavelet coder"
        )
    whole = Box(0, 0, frame.width, frame.height)
    check_size(container, source, 0, 0, whole)
    bodies: list[Body] = [*container.bodies(source, 0)]
    bodies[0] = tallied = TalliedBody(bodies[0])
    decode_frame(frame, bodies, 0, whole, 1)
    bands = tallied.costs(picture.header, stored_shape(frame, picture))
    others = {
        "header: container": container.header_size - len(picture.header),
        "header: steps, settings": len(picture.header),
        "framing of streams": picture.length - sum(cost.bytes for cost in bands.values()),
        **{f"{part.role.name.lower()} ({part.coder.name.lower()})": part.length for part in rest},
    }
    return Account(name, container.size, frame.width * frame.height, others, bands)


def bits(cost: Cost) -> float:
    return 8 * cost.bytes / max(1, cost.samples)


def lines(accounts: Sequence[Account]) -> list[str]:
    """Two files stand side by side, with what the second spends more than the first."""
    pair = len(accounts) == 2
    rows = [
        ["", *(word for each in accounts for word in (each.name, "")), *[""] * pair],
        ["", *["bytes", "bits"] * len(accounts), *["change"] * pair],
    ]
    for label, costs in _rows(accounts):
        sizes = [cost.bytes if cost else 0 for cost in costs]
        cells = [cell for cost in costs for cell in _cells(cost)]
        rows.append([label, *cells, *[f"{sizes[-1] - sizes[0]:+,}"] * pair])
    if any(each.psnr for each in accounts):
        scores = (f"{each.psnr:.2f}" if each.psnr else "exact" for each in accounts)
        rows.append(["PSNR in dB", *(word for s in scores for word in (s, "")), *[""] * pair])
    return [*table(rows), "", "Bits are for each sample of the band or channel, or for each pixel."]


def _cells(cost: Cost | None) -> tuple[str, str]:
    if cost is None:
        return "-", "-"
    return f"{cost.bytes:,}", f"{bits(cost):.3f}" if cost.samples else ""


def _rows(accounts: Sequence[Account]) -> Iterator[tuple[str, list[Cost | None]]]:
    for name in dict.fromkeys(name for each in accounts for name in each.others):
        yield name, [Cost(each.others.get(name, 0), 0) for each in accounts]
    bands = {band for each in accounts for band in each.bands}
    channel = None
    for band in sorted(bands, key=lambda band: (band.channel, -band.level, band.phase)):
        if band.channel != channel:
            channel = band.channel
            yield f"channel {channel}", [each.channel(channel) for each in accounts]
        label = f"  level {band.level} {PHASE_NAMES[band.phase]}"
        yield label, [each.bands.get(band) for each in accounts]
    yield "file", [Cost(each.size, each.pixels) for each in accounts]
