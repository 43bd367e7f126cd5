"""Where the bytes of a file go, band by band, as a table."""

from collections.abc import Iterator, Sequence

from ..._lifting.steps import PHASE_NAMES
from ..._studies.costs import Breakdown, bits
from ..._wavelet.costs import Cost
from ..terminal import table


def lines(breakdowns: Sequence[Breakdown]) -> list[str]:
    """Two files stand side by side, with what the second spends more than the first."""
    pair = len(breakdowns) == 2
    rows = [
        ["", *(word for each in breakdowns for word in (each.name, "")), *[""] * pair],
        ["", *["bytes", "bits"] * len(breakdowns), *["change"] * pair],
    ]
    for label, costs in _rows(breakdowns):
        sizes = [cost.bytes if cost else 0 for cost in costs]
        cells = [cell for cost in costs for cell in _cells(cost)]
        rows.append([label, *cells, *[f"{sizes[-1] - sizes[0]:+,}"] * pair])
    if any(each.psnr for each in breakdowns):
        scores = (f"{each.psnr:.2f}" if each.psnr else "exact" for each in breakdowns)
        rows.append(["PSNR in dB", *(word for s in scores for word in (s, "")), *[""] * pair])
    return [*table(rows), "", "Bits are for each sample of the band or channel, or for each pixel."]


def _cells(cost: Cost | None) -> tuple[str, str]:
    if cost is None:
        return "-", "-"
    return f"{cost.bytes:,}", f"{bits(cost):.3f}" if cost.samples else ""


def _rows(breakdowns: Sequence[Breakdown]) -> Iterator[tuple[str, list[Cost | None]]]:
    for name in dict.fromkeys(name for each in breakdowns for name in each.others):
        yield name, [Cost(each.others.get(name, 0), 0) for each in breakdowns]
    bands = {band for each in breakdowns for band in each.bands}
    channel = None
    for band in sorted(bands, key=lambda band: (band.channel, -band.level, band.phase)):
        if band.channel != channel:
            channel = band.channel
            yield f"channel {channel}", [each.channel(channel) for each in breakdowns]
        label = f"  level {band.level} {PHASE_NAMES[band.phase]}"
        yield label, [each.bands.get(band) for each in breakdowns]
    yield "file", [Cost(each.size, each.pixels) for each in breakdowns]
