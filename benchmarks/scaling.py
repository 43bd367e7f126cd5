"""How time and memory go with threads and with size. Memory is read from /proc, so on Linux.

Run `python benchmarks/scaling.py CORPUS`, where the folder holds `large`.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
from formats import ezw, measure
from measuring import (
    ROUNDS,
    Row,
    corpus_from_arguments,
    loaded,
    mosaic,
    photographs,
    print_rows,
    seconds,
    speed_over,
)
from PIL import Image

LARGE = (8000, 6000)
PEAK = "; print(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"


def opening_time(files: list[bytes]) -> float:
    return seconds(lambda: list(map(loaded, files)))


def ceiling(pictures: list[Image.Image]) -> float:
    """What this machine gains from its second core when two processes share nothing."""
    files, gains = [ezw().encode(picture) for picture in pictures], []
    with ProcessPoolExecutor(2) as pool:
        for _ in range(ROUNDS):
            alone = pool.submit(opening_time, files).result()
            gains.append(sum(alone / time for time in pool.map(opening_time, (files, files))))
    return median(gains)


def thread_rows(folder: Path) -> list[Row]:
    rows = [
        Row("two processes decoding at once: the machine's ceiling", ceiling(photographs(folder)))
    ]
    for name, options in (("lossless", {}), ("1 bpp", {"bpp": 1})):
        codecs = [ezw(threads, **options) for threads in (1, 2)]
        one, two = measure(codecs, photographs(folder), exact=not options, pinned=False)
        _, encoding, decoding = two.against(one)
        least = None if options else 1.6
        rows += [
            Row(f"two threads, {name}: encoding speed", encoding, least=least),
            Row(f"two threads, {name}: decoding speed", decoding, least=least),
        ]
    return rows


def time_rows(name: str, picture: Image.Image, pieces: list[Image.Image], most: float) -> list[Row]:
    """The time of a picture over that of pieces which have the same pixels."""
    encode = ezw().encode
    data, files = encode(picture), list(map(encode, pieces))
    if loaded(data).tobytes() != picture.tobytes():
        raise SystemExit(f"{name}: the picture is not exact")
    encoding = speed_over(lambda: list(map(encode, pieces)), lambda: encode(picture))
    decoding = speed_over(lambda: list(map(loaded, files)), lambda: loaded(data))
    return [
        Row(f"{name}: encoding time", encoding, most=most),
        Row(f"{name}: decoding time", decoding, most=most),
    ]


def size_rows(picture: Image.Image) -> list[Row]:
    width, height = picture.width // 2, picture.height // 5
    corners = [(x * width, y * height) for y in range(5) for x in range(2)]
    pieces = [picture.crop((x, y, x + width, y + height)) for x, y in corners]
    return time_rows("48 MP against ten of 4.8 MP", picture, pieces, 1.3)


def column_rows(square: Image.Image) -> list[Row]:
    column = Image.fromarray(np.asarray(square).reshape(-1, 1, 3))
    return time_rows("a column of 1 MP against a square", column, [square], 10)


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
