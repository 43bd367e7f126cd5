"""Volumes against JPEG XL, a raster with holes against LERC, and animations against their files.

Run `python benchmarks/stacks.py CORPUS`, where the folder holds `volumes`, `rasters` and
`animations`. It needs imagecodecs.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean

import imagecodecs
import numpy as np
from measuring import Row, corpus_parser, opened, print_rows, require_folders, saved, speed_over
from PIL import Image, ImageSequence

import pillow_ezw

CHUNKS = (16, 256, 256), (16, 128, 128), (64, 64, 64), (32, 32, 32)


def jpegxl_encode(planes: np.ndarray) -> list[bytes]:
    return [imagecodecs.jpegxl_encode(p, lossless=True, effort=7, numthreads=1) for p in planes]


def jpegxl_decode(files: list[bytes]) -> list[np.ndarray]:
    return [imagecodecs.jpegxl_decode(data, numthreads=1) for data in files]


def volume_rows(folder: Path, rounds: int) -> list[Row]:
    """A timed pass goes over all the volumes."""
    paths = sorted(folder.glob("*.npz"))
    volumes = [next(iter(np.load(path).items())) for path in paths]
    planes = [volume.reshape(-1, *volume.shape[-2:]) for _, volume in volumes]

    def encode() -> list[bytes]:
        return [pillow_ezw.encode(volume, axes=axes, threads=1) for axes, volume in volumes]

    def decode() -> list[np.ndarray]:
        return [pillow_ezw.decode(data, threads=1) for data in ours]

    ours, theirs = encode(), list(map(jpegxl_encode, planes))
    for original, first, second in zip(planes, decode(), map(jpegxl_decode, theirs), strict=True):
        if not (first.tobytes() == original.tobytes() and np.array_equal(second, original)):
            raise SystemExit("a volume did not come back")
    sizes = [len(data) / sum(map(len, files)) for data, files in zip(ours, theirs, strict=True)]
    encoding = speed_over(encode, lambda: list(map(jpegxl_encode, planes)), rounds)
    decoding = speed_over(decode, lambda: list(map(jpegxl_decode, theirs)), rounds)
    return [
        *(Row(f"{path.stem}: size", size) for path, size in zip(paths, sizes, strict=True)),
        Row("volumes: size over JPEG XL effort 7 on each slice", geometric_mean(sizes), most=0.98),
        Row("volumes: encoding speed", encoding, least=15),
        Row("volumes: decoding speed", decoding, least=5),
    ]


def raster_rows(path: Path) -> list[Row]:
    heights = np.asarray(Image.open(path))
    holes, data = np.isnan(heights), pillow_ezw.encode(heights, max_error=0.5)
    decoded = pillow_ezw.decode(data)
    if (np.isnan(decoded) != holes).any() or np.abs(decoded - heights)[~holes].max() > 0.5:
        raise SystemExit(f"{path.name} is out of bounds")
    lerc = imagecodecs.lerc_encode(np.nan_to_num(heights), level=0.5, masks=~holes)
    return [
        Row(f"{path.name} within 0.5: LERC, kB", len(lerc) / 1000),
        Row(f"{path.name} within 0.5: kB", len(data) / 1000, most=270),
    ]


def animation_rows(folder: Path) -> list[Row]:
    rows = []
    for path in sorted(folder.iterdir()):
        data = saved(Image.open(path), format="EZW", save_all=True)
        pairs = zip(*map(ImageSequence.Iterator, (Image.open(path), opened(data))), strict=True)
        if any(a.convert("RGBA").tobytes() != b.convert("RGBA").tobytes() for a, b in pairs):
            raise SystemExit(f"{path.name} did not come back")
        rows.append(Row(f"{path.name}: size over its own", len(data) / path.stat().st_size, 1.25))
    return [*rows, Row("animations: mean", fmean(row.value for row in rows), most=1)]


def chunk_ratios(chunk: np.ndarray, rounds: int) -> tuple[float, float, float]:
    """The size and times of a stack over those of its planes one below the other."""
    stack = partial(pillow_ezw.encode, chunk, axes="ZYX", threads=1)
    strip = partial(pillow_ezw.encode, chunk.reshape(-1, chunk.shape[-1]), threads=1)
    files = strip(), stack()
    reads = [partial(pillow_ezw.decode, data, threads=1) for data in files]
    if any(read().tobytes() != chunk.tobytes() for read in reads):
        raise SystemExit("a chunk did not come back")
    size = len(files[1]) / len(files[0])
    return size, speed_over(strip, stack, rounds), speed_over(*reads, rounds)


def chunk_rows(folder: Path, rounds: int) -> Iterator[Row]:
    """Of the chunk in the middle of each volume."""
    volumes = [next(iter(np.load(path).values())) for path in sorted(folder.glob("*.npz"))]
    for sides in CHUNKS:
        ratios = []
        for volume in volumes:
            planes = volume[(slice(None), *[0] * (volume.ndim - 3))]
            starts = [max(0, n - side) // 2 for n, side in zip(planes.shape, sides, strict=True)]
            middle = tuple(slice(k, k + side) for k, side in zip(starts, sides, strict=True))
            ratios.append(chunk_ratios(np.ascontiguousarray(planes[middle]), rounds))
        figures = zip(("size", "time to write", "time to read"), *ratios, strict=True)
        yield from (Row(f"chunks {sides}: {name}", geometric_mean(own)) for name, *own in figures)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--rounds", type=int, default=15, help="of timing; by default 15")
    arguments = parser.parse_args()
    corpus = arguments.corpus
    require_folders(parser, corpus, "volumes", "rasters", "animations")
    print_rows(volume_rows(corpus / "volumes", arguments.rounds))
    print_rows(list(chunk_rows(corpus / "volumes", arguments.rounds)))
    print_rows(raster_rows(corpus / "rasters" / "elevation_nan.tif"))
    print_rows(animation_rows(corpus / "animations"))


if __name__ == "__main__":
    main()
