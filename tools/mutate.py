"""Feeds the readers mutated files whose checksums do not stop them; `tools/fuzz` runs this.

A reader may refuse a file with `OSError`. Any other outcome but a picture is a failure, and so is
a small file that takes long.
"""

import argparse
import io
import random
import time
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from PIL import Image

import pillow_ezw
from pillow_ezw._base.errors import CapTooSmallError
from pillow_ezw._base.kernels import zerotree
from pillow_ezw._container.file import join

import specimens
from golden.manifest import FILES
from mapped_types import QUILT, any_slopes
from pictures import photo, rings

SLOW_SECONDS = 30  # under the sanitizers
RECIPES = ("daubechies 6", "minenergy 5 edge=periodic lines=3", "geomean", "cdf 2,2; weight 1.2")
FIELDS = (
    *(("planes", count) for count in (1, 2, 4, 15, 16)),
    *(("reference", distance) for distance in (0, 1, 2)),
    *(("grid", grid) for grid in (None, -1074, -149, -24, 0, 15, 63, 127, 1023)),
    *(("nodata", value) for value in (None, 0, 1, 255)),
    *(("mosaic", flag) for flag in (False, True)),
    ("origin", (1 << 63) - 1),
)


def seeds() -> list[bytes]:
    pictures = [photo(70, 130), photo(40, 66, 1, "uint16", (0, 50_000)), photo(3, 90, 5)]
    choices = [{}, {"quality": 50}, {"coder": "spiht"}, *({"lifting": each} for each in RECIPES)]
    files = [pillow_ezw.encode(p, progressive=True, **o) for p in pictures for o in choices]
    files += [pillow_ezw.encode(photo(260, 300, 1), effort=5), pillow_ezw.encode(photo(40, 1700))]
    for recipe in "directional", QUILT, any_slopes(6, 8), any_slopes(10):
        for options in {"tile": 64}, {"quality": 50}, {"coder": "spiht"}:
            files.append(pillow_ezw.encode(rings(70, 150, 3), lifting=recipe, **options))
    return (
        files
        + [specimens.specimen(name) for name in (*specimens.NAMES, *specimens.FEATURED)]
        + [path.read_bytes() for path in sorted(FILES.glob("feature-*"))]
    )


def mutated(data: bytes, rng: random.Random) -> bytes:
    out = bytearray(data)
    for _ in range(rng.choice((1, 1, 1, 2, 5)) if out else 0):
        # Favour the start, where the fields that shape everything else are.
        at = int(len(out) * rng.random() ** rng.choice((1, 3)))
        if not out or (kind := rng.randrange(8)) == 0:
            out.insert(at, rng.randrange(256))
        elif kind == 1:
            del out[at : at + rng.choice((1, 2, 8))]
        elif kind == 2:
            out[at] = rng.choice((0, 1, 0x3F, 0x7F, 0x80, 0xFF))
        elif kind == 3:
            out[at] = rng.randrange(256)
        elif kind == 4:
            out[at] = (out[at] + rng.choice((-2, -1, 1, 2))) % 256
        else:
            out[at] ^= 1 << rng.randrange(8)
    return bytes(out)


def forged(data: bytes, rng: random.Random) -> bytes:
    """Changes the container's header, a frame's fields, or one part's header, body or mapping."""
    if (kind := rng.randrange(8)) == 0:
        fields, bodies = specimens.split(data)
        return specimens.sealed(mutated(fields, rng), bodies)
    header = specimens.parsed(data)
    frames = list(header.frames)
    frame = frames[number := rng.randrange(len(frames))]
    parts = list(frame.parts)
    part = parts[index := rng.randrange(len(parts))]
    if kind == 1:
        sides = (rng.choice((1, 2, 17, 63, 64, 65, 129, 700)) for _ in range(2))
        frame = replace(frame, width=next(sides), height=next(sides))
    elif kind == 6:
        frame = replace(frame, **dict([rng.choice(FIELDS)]))
    elif kind == 7 and part.mapping:
        parts[index] = replace(part, mapping=mutated(part.mapping, rng))
    elif kind < 4:
        parts[index] = replace(part, header=mutated(part.header, rng))
    else:
        body = mutated(b"".join(part.body), rng)
        parts[index] = replace(part, body=[body], length=len(body))
    frames[number] = replace(frame, parts=tuple(parts))
    return join(replace(header, frames=tuple(frames)))


@contextmanager
def suppress_too_deep() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if not str(error).startswith("reduce must be"):
            raise


def read(data: bytes, rng: random.Random) -> None:
    if rng.random() < 0.3:
        data = data[: rng.randrange(len(data) // 4, len(data))]
    way = rng.randrange(8)
    if way == 0:
        with Image.open(io.BytesIO(data)) as image:
            image.seek(rng.randrange(image.n_frames))
            image.thumbnail((8, 8), Image.Resampling.NEAREST, reducing_gap=None)
    elif way == 1:
        with suppress(CapTooSmallError):
            pillow_ezw.decode(pillow_ezw.truncate(data, len(data) * 2 // 3))
    elif way == 3:
        with suppress(CapTooSmallError), suppress_too_deep():
            cut = pillow_ezw.truncate(data, len(data), partial=True, reduce=rng.randrange(3))
            pillow_ezw.decode(cut)
    elif way == 4:
        frames = pillow_ezw.inspect(data).frames
        frame = frames[index := rng.randrange(len(frames))]
        left, top = rng.randrange(frame.width), rng.randrange(frame.height)
        pillow_ezw.decode(data, partial=True, frame=index, box=(left, top, frame.width, top + 1))
    elif way == 2:
        pillow_ezw.inspect(data)
        pillow_ezw.decode(data, partial=True, reduce=rng.randrange(9), box=(0, 0, 1, 1))
    else:
        pillow_ezw.decode(data, partial=True, reduce=rng.choice((0, 0, 0, 1, 2)))


class _AnyChecksum(int):
    """Equal to every checksum, which is what a forger who repairs them achieves."""

    def __eq__(self, other: object) -> bool:
        return True

    def __ne__(self, other: object) -> bool:
        return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("last", type=Path, help="where each input is written before it is read")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    build = zerotree.__name__.rpartition(".")[2]
    rng, files, outcomes = random.Random(f"{build} {arguments.seed}"), seeds(), Counter[str]()
    Image.MAX_IMAGE_PIXELS = 1 << 19
    warnings.simplefilter("ignore", Image.DecompressionBombWarning)
    zlib.crc32 = lambda *_: _AnyChecksum()
    end = time.monotonic() + 60 * arguments.minutes
    while (start := time.monotonic()) < end:
        try:
            data = forged(rng.choice(files), rng)  # it reads a forged header's features
            arguments.last.write_bytes(data)
            read(data, rng)
            outcomes["read"] += 1
        except (OSError, Image.DecompressionBombError) as error:
            outcomes[type(error).__name__] += 1
        if time.monotonic() - start > SLOW_SECONDS:
            raise SystemExit(f"{arguments.last} took over {SLOW_SECONDS} s")
    print(build, outcomes.total(), "files:", dict(outcomes))


if __name__ == "__main__":
    main()
