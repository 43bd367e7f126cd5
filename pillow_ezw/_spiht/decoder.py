"""The header and the body of a SPIHT payload."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from .._base.errors import CapTooSmallError, DamagedFileError, LimitError
from .._base.limits import counted_pixels, within_pixel_limit
from .._base.payload import Body, Box, FindHoles, Payload, Position, Samples, Shape
from .._base.wire import Reader, Writer
from .._lifting import mosaic, work
from .._lifting.checks import MAX_DEPTH
from .._lifting.level import RunCustom, Scale, channel_order
from .._lifting.position import first_sample
from .._lifting.steps import Plan
from .._lifting.table import Table, read_table
from .._lifting.windows import windows
from . import stream

CHECKSUM_BYTES = 4
SPIHT_DIRECTIONAL, _NETWORK = 2, 4  # in the header's flags
_INT32 = 1 << 31


@dataclass(frozen=True)
class Spiht(Payload):
    """What the header says. Magnitudes have `planes` bits, and `scale` has the samples' range."""

    shape: Shape
    scale: Scale
    planes: int
    table: Table

    @property
    def plan(self) -> Plan:
        return self.table.plan()

    @property
    def depth(self) -> int:
        return len(self.table.levels)

    @property
    def cut_overhead(self) -> int:
        return 0

    def header(self) -> bytes:
        writer = Writer()
        writer.signed(self.scale.low)
        flags = self.scale.order[0] | SPIHT_DIRECTIONAL * self.table.directional
        flags |= _NETWORK * self.table.has_networks
        for value in (self.scale.high - self.scale.low, flags, self.planes, self.depth):
            writer.unsigned(value)
        writer.raw(self.table.data)
        return bytes(writer.data)

    def footprint(self, reduce: int, box: Box) -> int:
        """The pixels that `decode` holds: all, since there is only one stream."""
        return self.shape.height * self.shape.width

    def decode(
        self,
        body: Body,
        out: Samples,
        reduce: int,
        box: Box,
        threads: int,
        holes: FindHoles | None = None,
    ) -> None:
        work.charge(self.table, self.shape, reduce, windows(self.table, self.shape, reduce, box))
        self.render(self._open(body), out, reduce, box, threads)

    def render(
        self, bits: bytes | memoryview, out: Samples, reduce: int, box: Box, threads: int
    ) -> None:
        """As `decode`, from a prefix of the bare stream."""
        custom = self._custom()
        coefficients = stream.read(bits, self.shape, self.depth, self.planes)
        canvas = mosaic.spread(coefficients, self.table, reduce, box)
        canvas.render(self.scale, out, threads, custom)

    def verify(self, body: Body) -> None:
        self._open(body)

    def cut(self, body: Body, budget: int) -> Sequence[bytes | memoryview]:
        if budget < CHECKSUM_BYTES:
            raise CapTooSmallError(CHECKSUM_BYTES)
        return with_checksum(self._open(body)[: budget - CHECKSUM_BYTES])

    def was_cut(self, body: Body) -> bool:
        """Only a whole stream has no use for a further byte. A huge one counts as whole, unread."""
        if not within_pixel_limit(counted_pixels(math.prod(self.shape[:2]), self.shape.channels)):
            return False
        longer = b"".join([self._open(body), b"\0"])
        try:
            stream.read(longer, self.shape, self.depth, self.planes)
        except DamagedFileError:
            return False
        return True

    def position(self, reduce: int) -> Position:
        return first_sample(self.table, self.shape.channels, reduce, self._custom())

    def _custom(self) -> RunCustom | None:
        if not self.table.has_customs:  # no other file loads the plugin host
            return None
        from .._host.custom import require_plugins

        return require_plugins(self.table)

    def _open(self, body: Body) -> memoryview:
        """The stream, checked unless the body ends early."""
        samples = self.shape.height * self.shape.width * self.shape.channels
        if not 0 <= body.length - CHECKSUM_BYTES <= stream.longest(samples, self.planes):
            raise DamagedFileError(f"damaged EZW file: a SPIHT body of {body.length} bytes")
        data = memoryview(body.read(0, body.available))
        bits = data[CHECKSUM_BYTES:]
        if len(data) == body.length and data[:CHECKSUM_BYTES] != with_checksum(bits)[0]:
            raise DamagedFileError("damaged EZW file: the SPIHT stream fails its checksum")
        return bits


def with_checksum(bits: bytes | memoryview) -> Sequence[bytes | memoryview]:
    """The body that holds a stream."""
    return zlib.crc32(bits).to_bytes(CHECKSUM_BYTES, "little"), bits


def features(header: bytes) -> list[str]:
    """Those that a stored header uses. One that is not sound is refused when it is parsed."""
    reader = Reader(header, "SPIHT header")
    try:
        _, _, flags = reader.signed(), reader.unsigned(), reader.unsigned()
    except DamagedFileError:
        return []
    return ["directional"] * bool(flags & SPIHT_DIRECTIONAL) + ["network"] * bool(flags & _NETWORK)


def parse(header: bytes, shape: Shape) -> Spiht:
    if (samples := shape.height * shape.width * shape.channels) > stream.MAX_SAMPLES:
        raise LimitError(f"EZW file has {samples} samples; SPIHT's limit is {stream.MAX_SAMPLES}")
    reader = Reader(header, "SPIHT header")
    low = reader.signed()
    if not -_INT32 <= low < _INT32:
        raise reader.damaged(f"gives the lowest sample as {low}, which 32 bits do not hold")
    high = low + reader.within(0, _INT32 - 1 - low, "the span of the samples")
    flags = reader.unsigned()
    if (green_first := flags & ~(SPIHT_DIRECTIONAL | _NETWORK)) > (shape.channels >= 3):
        raise reader.damaged(f"gives the channel order as {green_first}, which is impossible")
    scale = Scale(channel_order(shape.channels, bool(green_first)), low, high)
    planes = reader.within(0, stream.MAX_PLANES, "the bit planes")
    depth = reader.within(1, MAX_DEPTH, "the levels")
    table = read_table(
        reader, shape, depth, bool(flags & SPIHT_DIRECTIONAL), bool(flags & _NETWORK)
    )
    reader.finish()
    return Spiht(shape, scale, planes, table)
