"""How an archive of mixed images fares: exactness, size beside the usual formats, reading less.

Run `python benchmarks/archive.py CORPUS`, where the folder holds `graphics`, `deep`, `float` and
`large`, among any others.
"""

import argparse
import io
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from PIL import Image

import pillow_ezw

PEERS: dict[str, dict[str, Any]] = {
    "graphics": {"format": "PNG"},
    "deep": {"format": "JPEG2000"},
    "float": {"format": "TIFF", "compression": "tiff_adobe_deflate"},
}
MOSAIC_SIZE = (6000, 4000)


class Row(NamedTuple):
    figure: str
    value: float
    most: float


def saved(image: Image.Image, **options: Any) -> bytes:
    file = io.BytesIO()
    image.save(file, **options)
    return file.getvalue()


def opened(data: bytes) -> Image.Image:
    image = Image.open(io.BytesIO(data))
    image.threads = 1  # type: ignore[attr-defined]
    return image


def images(folder: Path) -> Iterator[tuple[Path, Image.Image]]:
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() in Image.registered_extensions():
            with Image.open(path) as image:
                yield path, image.copy()


def content(image: Image.Image) -> tuple[object, ...]:
    palette = image.getpalette(None) if image.mode in ("P", "PA") else None
    return image.mode, image.size, image.tobytes(), palette, image.info.get("transparency")


def size_rows(corpus: Path) -> list[Row]:
    ratios: dict[str, list[float]] = {name: [] for name in PEERS}
    count = wrong = 0
    for path, image in images(corpus):
        data = saved(image, format="EZW", threads=1)
        count += 1
        if content(opened(data)) != content(image):
            wrong += 1
            print(f"{path}: not exact")
        if (group := path.parent.name) in PEERS:
            ratios[group].append(len(data) / len(saved(image, **PEERS[group])))
            coder = pillow_ezw.inspect(data).coder
            print(
                f"{group:9}{path.name:28}{coder:11}{len(data):9} bytes {ratios[group][-1]:6.3f} x"
            )
    return [
        Row(f"images that are not exact, of {count}", wrong, 0),
        Row("graphics against PNG, overall", geometric_mean(ratios["graphics"]), 0.8),
        Row("graphics against PNG, worst", max(ratios["graphics"]), 1.05),
        Row("deep against JPEG 2000, overall", geometric_mean(ratios["deep"]), 0.88),
        Row("float against TIFF with deflate, worst", max(ratios["float"]), 1),
    ]


def mosaic(folder: Path) -> Image.Image:
    """24 megapixels of photographs, side by side at their own resolution."""
    tiles = [image.convert("RGB") for _, image in images(folder)]
    width, height = min(tile.width for tile in tiles), min(tile.height for tile in tiles)
    result = Image.new("RGB", MOSAIC_SIZE)
    for row, top in enumerate(range(0, result.height, height)):
        for column, left in enumerate(range(0, result.width, width)):
            result.paste(tiles[(row + column) % len(tiles)], (left, top))
    return result


def best_time(action: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def reading_rows(folder: Path) -> list[Row]:
    image, box = mosaic(folder), (2750, 1750, 2750 + 512, 1750 + 512)
    data = saved(image, format="EZW")
    if opened(data).tobytes() != image.tobytes():
        raise SystemExit("the mosaic is not exact")
    if pillow_ezw.decode(data, box=box).tobytes() != image.crop(box).tobytes():
        raise SystemExit("the box is not the crop of the mosaic")
    full = best_time(lambda: opened(data).load())
    thumbnail = best_time(lambda: opened(data).thumbnail((256, 256)))
    part = best_time(lambda: pillow_ezw.decode(data, box=box, threads=1))
    print(f"24 MP: full decode {full:.3f} s, thumbnail {thumbnail:.3f} s, box {part:.3f} s")
    return [
        Row("256-pixel thumbnail against a full decode", thumbnail / full, 0.1),
        Row("512 x 512 box against a full decode", part / full, 0.15),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    corpus = parser.parse_args().corpus
    for name in (*PEERS, "large"):
        if not (corpus / name).is_dir():
            parser.error(f"{corpus} has no folder {name}")
    rows = size_rows(corpus) + reading_rows(corpus / "large")
    print(f"\n{'figure':44}{'measured':>9}{'at most':>9}")
    for figure, value, most in rows:
        print(f"{figure:44}{value:9.3g}{most:9g}  {'met' if value <= most else 'MISSED'}")


if __name__ == "__main__":
    main()
