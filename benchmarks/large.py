"""Windows of a large picture, beside tiled TIFF, JPEG 2000 and HTJ2K.

The picture is a mosaic of CORPUS/large. The TIFF has tiles of 256 pixels with zstd and a predictor,
and five overviews. The other two peers are the same tiles, each a codestream of its own, and are
given just the tiles of a window. It needs the science extra, and 400 MB in the current folder.
"""

import io
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import imagecodecs
import numpy as np
import tifffile
from measuring import Row, corpus_parser, mosaic, on_one_cpu, photographs, print_rows, psnr, seconds
from PIL import Image

import pillow_ezw

WINDOW, TILE, WINDOWS = 512, 256, 60
PEERS = {
    "JPEG 2000": (partial(imagecodecs.jpeg2k_encode, reversible=True), imagecodecs.jpeg2k_decode),
    "HTJ2K": (partial(imagecodecs.htj2k_encode, reversible=True), imagecodecs.htj2k_decode),
}


class Counted(io.FileIO):
    reads = total = 0

    def read(self, count: int = -1) -> bytes:
        data = super().read(count)
        self.reads, self.total = self.reads + 1, self.total + len(data)
        return data


def write_tiff(path: Path, picture: Image.Image) -> None:
    options = {"tile": (TILE, TILE), "compression": "zstd", "predictor": True, "photometric": "rgb"}
    with tifffile.TiffWriter(path, bigtiff=True) as writer:
        for level in range(6):
            writer.write(np.asarray(picture), subfiletype=int(level > 0), **options)
            picture = picture.reduce(2)


def corners_of_tiles(top: int, left: int) -> Iterator[tuple[int, int]]:
    for y in range(top - top % TILE, top + WINDOW, TILE):
        yield from ((y, x) for x in range(left - left % TILE, left + WINDOW, TILE))


def assembled(top: int, left: int, tile_at: Callable[[int, int], np.ndarray]) -> np.ndarray:
    tiles = np.empty((WINDOW + TILE, WINDOW + TILE, 3), np.uint8)
    for y, x in corners_of_tiles(top, left):
        row, column = y - top + top % TILE, x - left + left % TILE
        tiles[row : row + TILE, column : column + TILE] = tile_at(y, x)
    return tiles[top % TILE :, left % TILE :][:WINDOW, :WINDOW].copy()


def tiff_window(page: tifffile.TiffPage, top: int, left: int) -> np.ndarray:
    def tile_at(y: int, x: int) -> np.ndarray:
        number, file = y // TILE * page.chunked[1] + x // TILE, page.parent.filehandle
        file.seek(page.dataoffsets[number])
        return page.decode(file.read(page.databytecounts[number]), number)[0][0]

    return assembled(top, left, tile_at)


def window(array, top: int, left: int) -> np.ndarray:
    return array[top : top + WINDOW, left : left + WINDOW]


def corners(side: int, count: int = WINDOWS) -> list[list[int]]:
    return np.random.default_rng(0).integers(0, side - WINDOW, (count, 2)).tolist()


def windows(path: Path, tiff: tifffile.TiffFile, samples: np.ndarray) -> Iterator[Row]:
    for reduce in range(5):
        lazy, page = (
            pillow_ezw.open(path, threads=1, cache_bytes=0).reduced(reduce),
            tiff.pages[reduce],
        )
        times = [
            (seconds(partial(window, lazy, *at)), seconds(partial(tiff_window, page, *at)))
            for at in corners(len(lazy))
        ]
        ours, peer = np.mean(times, axis=0)
        yield Row(
            f"reduce={reduce}: a window, uncached, over the TIFF's {1e3 * peer:.1f} ms",
            ours / peer,
            3,
        )
    for name, (encode, decode) in PEERS.items():
        ratios = []
        for at in corners(len(samples), 12):
            tiles = {
                (y, x): encode(samples[y : y + TILE, x : x + TILE].copy())
                for y, x in corners_of_tiles(*at)
            }
            read = partial(
                assembled, *at, lambda y, x, tiles=tiles, decode=decode: decode(tiles[y, x])
            )
            assert np.array_equal(read(), window(samples, *at))
            assert np.array_equal(
                tiff_window(tiff.pages[0], *at), window(pillow_ezw.open(path), *at)
            )
            ratios.append(seconds(read) / seconds(partial(tiff_window, tiff.pages[0], *at)))
        yield Row(f"reduce=0: a window of {name} tiles, over the TIFF's", median(ratios))


def reads(path: Path, side: int) -> Iterator[Row]:
    for reduce in range(5):
        counts = []
        for at in corners(side >> reduce, 100):
            with Counted(path) as file:
                window(pillow_ezw.open(file).reduced(reduce), *at)
                counts.append(file.reads)
        yield Row(
            f"reduce={reduce}: reads from a closed file, mean {np.mean(counts):.0f}, most",
            max(counts),
            20,
        )
    with Counted(path) as file:
        small = pillow_ezw.decode(file, reduce=5)
        yield Row("reduce=5: reads", file.reads, 4)
        yield Row(
            "reduce=5: bytes over its own file's", file.total / len(pillow_ezw.encode(small)), 2
        )
        file.seek(0)
        first_look = pillow_ezw.decode(file.read(100_000), reduce=5, partial=True)
    yield Row("reduce=5 from the first 100 kB, dB", psnr(small, first_look), least=28)


def saving(path: Path, samples: np.ndarray, corpus: Path) -> Iterator[Row]:
    small = [np.asarray(each) for each in photographs(corpus / "large")]
    pixels, ratios, gains = sum(each.size for each in small), [], []
    for _ in range(3):
        with on_one_cpu():
            usual = min(
                seconds(lambda: [pillow_ezw.encode(a, threads=1) for a in small]) for _ in range(3)
            )
            one = seconds(lambda: pillow_ezw.write(io.BytesIO(), samples, threads=1))
        ratios.append(one / samples.size / (usual / pixels))
        gains.append(one / seconds(lambda: pillow_ezw.write(io.BytesIO(), samples, threads=2)))
    yield Row("saving: time a pixel over a 3 MP picture's", median(ratios), 1.25)
    yield Row("saving: two threads over one", median(gains), least=1.7)
    files, ratios, gains = [pillow_ezw.encode(each) for each in small], [], []
    for _ in range(3):
        with on_one_cpu():
            usual = min(
                seconds(lambda: [pillow_ezw.decode(f, threads=1) for f in files]) for _ in range(3)
            )
            one = seconds(lambda: pillow_ezw.decode(path, threads=1))
        ratios.append(one / samples.size / (usual / pixels))
        gains.append(one / seconds(lambda: pillow_ezw.decode(path, threads=2)))
    yield Row("decoding: time a pixel over a 3 MP picture's", median(ratios), 1.25)
    yield Row("decoding: two threads over one", median(gains), least=1.7)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--side", type=int, default=12288, help="a multiple of 256, from 8448")
    args = parser.parse_args()
    Image.MAX_IMAGE_PIXELS = None
    picture = mosaic(args.corpus / "large", (args.side, args.side))
    samples = np.asarray(picture)
    with tempfile.TemporaryDirectory(dir=".") as folder:
        path, peer = Path(folder, "a.ezw"), Path(folder, "a.tif")
        pillow_ezw.write(path, samples)
        write_tiff(peer, picture)
        assert np.array_equal(pillow_ezw.decode(path), samples)
        print_rows(
            [Row(f"MB of {each.suffix}", each.stat().st_size / 1e6) for each in (path, peer)]
        )
        with on_one_cpu(), tifffile.TiffFile(peer) as tiff:
            print_rows(list(windows(path, tiff, samples)))
        print_rows(list(reads(path, args.side)))
        print_rows(list(saving(path, samples, args.corpus)))


if __name__ == "__main__":
    main()
