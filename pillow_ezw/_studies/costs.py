"""Where the bytes of a file go, band by band."""

from dataclasses import dataclass

from .._base.payload import Body, Box, TalliedBody
from .._container.coders import CoderId
from .._container.file import Container
from .._container.source import MemorySource
from .._frame.decode import decode_frame
from .._frame.payloads import stored_shape
from .._reader.reading import Reader
from .._wavelet.costs import Band, Cost, band_costs


@dataclass(frozen=True)
class Breakdown:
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


def breakdown(name: str, data: bytes) -> Breakdown:
    """Decodes a file of one picture, and counts what the decoder takes."""
    source = MemorySource(data)
    container = Container(source)
    container.require_complete(source)
    frame = container.frames[0]
    picture, *rest = frame.parts
    if frame.tiled:
        raise ValueError("each tile has bands of its own: take a part out with convert --box first")
    if picture.coder is not CoderId.WAVELET:
        raise ValueError(
            f"the {picture.coder.name.lower()} coder keeps no account of bands: "
            "give --lifting, to have the picture saved with the wavelet coder"
        )
    whole = Box(0, 0, frame.width, frame.height)
    Reader(container, source).check_size([0], 0)
    bodies: list[Body] = [*container.bodies(source, 0)]
    bodies[0] = tallied = TalliedBody(bodies[0])
    decode_frame(frame, bodies, 0, whole, 1)
    bands = band_costs(tallied, picture.header, stored_shape(frame, picture))
    others = {
        "header: container": container.header_size - len(picture.header),
        "header: steps, settings": len(picture.header),
        "framing of streams": picture.length - sum(cost.bytes for cost in bands.values()),
        **{f"{part.role.name.lower()} ({part.coder.name.lower()})": part.length for part in rest},
    }
    return Breakdown(name, container.size, frame.width * frame.height, others, bands)


def bits(cost: Cost) -> float:
    return 8 * cost.bytes / max(1, cost.samples)
