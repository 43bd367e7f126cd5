"""How time and memory go with threads and with size. Memory is read from /proc, so on Linux.

Run `python benchmarks/scaling.py CORPUS`, where the folder holds `large`.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from formats import ezw, measure
from measuring import (
    Row,
    best_time,
    corpus_from_arguments,
    loaded,
    mosaic,
    photographs,
    print_rows,
    speed_over,
)
from PIL import Image

LARGE = (8000, 6000)
PEAK = "; print(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"


def opening_time(files: list[bytes]) -> float:
    return sum(best_time(loaded, data) for data in files)


def ceiling(pictures: list[Image.Image]) -> float:
    """What this machine gains from its second core when two processes share nothing."""
    files = [ezw().encode(picture) for picture in pictures]
    alone = opening_time(files)
    with ProcessPoolExecutor(2) as pool:
        times = list(pool.map(opening_time, (files, files)))
    return min(alone, opening_time(files)) * sum(1 / time for time in times)


def thread_rows(folder: Path) -> list[Row]:
    rows = [
        Row("two processes decoding at once: the machine's ceiling", ceiling(photographs(folder)))
    ]
    for name, options in (("lossless", {}), ("1 bpp", {"bpp": 1})):
        codecs = [ezw(threads, **options) for threads in (1, 2)]
        one, two = measure(codecs, photographs(folder), exact=not options)
        _, encoding, decoding = two.against(one)
        least = None if options else 1.6
        rows += [
            Row(f"two threads, {name}: encoding speed", encoding, least=least),
            Row(f"two threads, {name}: decoding speed", decoding, least=least),
        ]
    return rows


def times(picture: Image.Image) -> tuple[float, float]:
    data = ezw().encode(picture)
    if loaded(data).tobytes() != picture.tobytes():
        raise SystemExit("the mosaic is not exact")
    return best_time(ezw().encode, picture), best_time(loaded, data)


def size_rows(picture: Image.Image) -> list[Row]:
    """Against the same pixels in ten pieces of 4.8 MP."""
    width, height = picture.width // 2, picture.height // 5
    corners = [(x * width, y * height) for y in range(5) for x in range(2)]
    pieces = [times(picture.crop((x, y, x + width, y + height))) for x, y in corners]
    return [
        Row(f"48 MP against 4.8 MP: {way} time a pixel", whole / sum(parts), most=1.3)
        for way, whole, *parts in zip(
            ("encoding", "decoding"), times(picture), *pieces, strict=True
        )
    ]


def column_rows(square: Image.Image) -> list[Row]:
    """Against the same pixels in a square."""
    pictures = square, Image.fromarray(np.asarray(square).reshape(-1, 1, 3))
    files = [ezw().encode(picture) for picture in pictures]
    if loaded(files[1]).tobytes() != square.tobytes():
        raise SystemExit("the column is not exact")
    return [
        Row(f"a column of 1 MP: {way} time", speed_over(*(partial(run, x) for x in given)), most=10)
        for way, run, given in (("encoding", ezw().encode, pictures), ("decoding", loaded, files))
    ]


def peak(code: str, *paths: Path) -> float:
    """A fresh process's greatest resident memory, over the raw pixels."""
    start = "import sys, pillow_ezw; from PIL import Image; "
    output = subprocess.check_output([sys.executable, "-c", start + code + PEAK, *paths])
    return 1024 * int(output) / (3 * LARGE[0] * LARGE[1])


def memory_rows(picture: Image.Image) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source, rows = Path(folder, "source.ppm"), []
        picture.save(source)
        for name, options in (("lossless", ""), ("1 bpp", "bpp=1")):
            target = Path(folder, "target.ezw")
            saving = peak(f"Image.open(sys.argv[1]).save(sys.argv[2], {options})", source, target)
            opening = peak("Image.open(sys.argv[1]).load()", target)
            rows += [
                Row(f"48 MP, {name}: peak memory to save, in raw pixels", saving, most=5),
                Row(f"48 MP, {name}: peak memory to open", opening, most=6),
            ]
    return rows


def main() -> None:
    folder = corpus_from_arguments(__doc__, "large") / "large"
    print_rows(thread_rows(folder) + column_rows(mosaic(folder, (1000, 1000))))
    picture = mosaic(folder, LARGE)
    print_rows(memory_rows(picture) + size_rows(picture))


if __name__ == "__main__":
    main()
