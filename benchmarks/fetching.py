"""The reads that a file object sees, which are requests on an object store, and their bytes.

Run `python benchmarks/fetching.py CORPUS`, where the folder holds `large`.
"""

import io
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean, mean
from typing import IO, Any

import numpy as np
from measuring import Row, corpus_from_arguments, photographs, print_rows
from PIL import Image

from pillow_ezw import decode, encode, inspect, truncate

BOX = 256
Call = Callable[[IO[bytes]], Any]


class Counted(io.BytesIO):
    reads = taken = 0

    def read(self, count: int | None = -1) -> bytes:
        data = super().read(count)
        self.reads, self.taken = self.reads + 1, self.taken + len(data)
        return data


def rows(
    name: str, jobs: list[tuple[bytes, Call]], reads: int | None = None, share: int | None = None
) -> list[Row]:
    counts, shares = [], []
    for data, call in jobs:
        call(file := Counted(data))
        counts.append(file.reads)
        shares.append(100 * file.taken / len(data))
    return [
        Row(f"{name}: reads", mean(counts)),
        Row(f"{name}: the most reads", max(counts), most=reads),
        Row(f"{name}: % of the bytes", mean(shares), most=share),
    ]


def checked(data: bytes, **options: Any) -> tuple[bytes, Call]:
    def call(file: IO[bytes]) -> None:
        np.testing.assert_array_equal(decode(file, **options), decode(data, **options))

    return data, call


def boxes(files: list[bytes], grid: int = 1) -> list[tuple[bytes, Call]]:
    """Ten a file, anywhere on a grid of so many pixels."""
    rng, jobs = np.random.default_rng(0), []
    for data in files:
        room = (inspect(data).width - BOX) // grid + 1, (inspect(data).height - BOX) // grid + 1
        for left, top in grid * rng.integers(room, size=(10, 2)):
            jobs.append(checked(data, box=(left, top, left + BOX, top + BOX)))
    return jobs


def thumbnail(file: IO[bytes]) -> None:
    Image.open(file).thumbnail((128, 128))


def tile_rows(arrays: list[Any], masters: list[bytes]) -> list[Row]:
    found = []
    for tile, share, most in ((256, 15, 3), (128, None, None)):
        tiled = [encode(array, progressive=True, tile=tile) for array in arrays]
        growth = geometric_mean(len(a) / len(b) for a, b in zip(tiled, masters, strict=True))
        found += rows(f"tile={tile}, a box", boxes(tiled), reads=20, share=share)
        found += rows(f"tile={tile}, a box on a grid of {BOX}", boxes(tiled, BOX))
        found.append(Row(f"tile={tile}: % of growth", 100 * (growth - 1), most=most))
    return found


def main() -> None:
    arrays = list(map(np.asarray, photographs(corpus_from_arguments(__doc__, "large") / "large")))
    masters = [encode(array, progressive=True) for array in arrays]
    with_alpha = [encode(np.dstack((array, array[::-1, :, 1]))) for array in arrays]
    stacks = [
        encode(np.array([array[k : k + 512, :512, 1] for k in range(64)]), axes="ZYX")
        for array in arrays
    ]
    cut = partial(truncate, max_bytes=50_000)
    print_rows(
        rows("whole", [checked(data) for data in masters])
        + rows("reduce=3", [checked(data, reduce=3) for data in masters], reads=16)
        + rows("thumbnail", [(data, thumbnail) for data in masters])
        + rows("truncate", [(data, cut) for data in masters], reads=4, share=100)
        + rows("reduce=3 with alpha", [checked(data, reduce=3) for data in with_alpha])
        + rows("one plane of 64", [checked(data, frame=40) for data in stacks])
        + rows("a box", boxes(masters))
        + tile_rows(arrays, masters)
    )


if __name__ == "__main__":
    main()
