"""How an archive of mixed images fares: exactness, size beside the usual formats, reading less.

Run `python benchmarks/archive.py CORPUS`, where the folder holds `graphics`, `deep`, `float` and
`large`, among any others.
"""

from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from measuring import (
    Row,
    corpus_from_arguments,
    images,
    mosaic,
    opened,
    print_rows,
    saved,
    speed_over,
)
from PIL import Image

import pillow_ezw

PEERS: dict[str, dict[str, Any]] = {
    "graphics": {"format": "PNG"},
    "deep": {"format": "JPEG2000"},
    "float": {"format": "TIFF", "compression": "tiff_adobe_deflate"},
}
MOSAIC_SIZE = (6000, 4000)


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
        Row(f"images that are not exact, of {count}", wrong, most=0),
        Row("graphics against PNG, overall", geometric_mean(ratios["graphics"]), most=0.8),
        Row("graphics against PNG, worst", max(ratios["graphics"]), most=1.05),
        Row("deep against JPEG 2000, overall", geometric_mean(ratios["deep"]), most=0.88),
        Row("float against TIFF with deflate, worst", max(ratios["float"]), most=1),
    ]


def reading_rows(folder: Path, size: tuple[int, int]) -> list[Row]:
    image, box = mosaic(folder, size), (2750, 1750, 2750 + 512, 1750 + 512)
    data = saved(image, format="EZW")
    if opened(data).tobytes() != image.tobytes():
        raise SystemExit("the mosaic is not exact")
    if pillow_ezw.decode(data, box=box).tobytes() != image.crop(box).tobytes():
        raise SystemExit("the box is not the crop of the mosaic")
    full = partial(speed_over, lambda: opened(data).load())
    thumbnail = full(lambda: opened(data).thumbnail((256, 256)))
    part = full(lambda: pillow_ezw.decode(data, box=box, threads=1))
    name = f"{size[0]} x {size[1]}"
    return [
        Row(f"{name}: 256-pixel thumbnail against a full decode", thumbnail, most=0.1),
        Row(f"{name}: 512 x 512 box against a full decode", part, most=0.15),
    ]


def main() -> None:
    corpus = corpus_from_arguments(__doc__, *PEERS, "large")
    print_rows(size_rows(corpus) + reading_rows(corpus / "large", MOSAIC_SIZE))


if __name__ == "__main__":
    main()
