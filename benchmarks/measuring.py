"""What the benchmarks share: images, timing, and a table of figures beside their targets."""

import argparse
import io
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

import pillow_ezw

pillow_ezw.register()

ROUNDS = 15


class Row(NamedTuple):
    figure: str
    value: float
    most: float | None = None
    least: float | None = None


def print_rows(rows: list[Row]) -> None:
    print(f"\n{'figure':58}{'measured':>9}  target")
    for figure, value, most, least in rows:
        target, met = "", True
        if most is not None:
            target, met = f"at most {most:g}", value <= most
        if least is not None:
            target, met = f"at least {least:g}", value >= least
        print(f"{figure:58}{value:9.3g}  {target:16}{'' if met else 'MISSED'}".rstrip(), flush=True)


def corpus_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    return parser


def require_folders(parser: argparse.ArgumentParser, corpus: Path, *names: str) -> None:
    for name in names:
        if not (corpus / name).is_dir():
            parser.error(f"{corpus} has no folder {name}")


def corpus_from_arguments(description: str | None, *folders: str) -> Path:
    parser = corpus_parser(description)
    corpus: Path = parser.parse_args().corpus
    require_folders(parser, corpus, *folders)
    return corpus


def saved(image: Image.Image, **options: Any) -> bytes:
    file = io.BytesIO()
    image.save(file, **options)
    return file.getvalue()


def opened(data: bytes, threads: int = 1) -> Image.Image:
    image = Image.open(io.BytesIO(data))
    image.threads = threads  # type: ignore[attr-defined]
    return image


def loaded(data: bytes, threads: int = 1) -> Image.Image:
    image = opened(data, threads)
    image.load()
    return image


def images(folder: Path) -> Iterator[tuple[Path, Image.Image]]:
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() in Image.registered_extensions():
            with Image.open(path) as image:
                yield path, image.copy()


def photographs(folder: Path) -> list[Image.Image]:
    """As RGB, without metadata."""
    return [Image.fromarray(np.asarray(image.convert("RGB"))) for _, image in images(folder)]


def mosaic(folder: Path, size: tuple[int, int]) -> Image.Image:
    """Photographs side by side, at their own resolution."""
    tiles = photographs(folder)
    width, height = min(tile.width for tile in tiles), min(tile.height for tile in tiles)
    result = Image.new("RGB", size)
    for row, top in enumerate(range(0, result.height, height)):
        for column, left in enumerate(range(0, result.width, width)):
            result.paste(tiles[(row + column) % len(tiles)], (left, top))
    return result


@contextmanager
def on_one_cpu() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cpus)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cpus)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def speed_over(
    ours: Callable[[], object], peer: Callable[[], object], rounds: int = ROUNDS
) -> float:
    """The median ratio of passes that are taken in turn, which a busy host hardly moves."""
    with on_one_cpu():
        return median(seconds(peer) / seconds(ours) for _ in range(rounds))


def psnr(original: Any, decoded: Any) -> float:
    error = np.mean(np.subtract(np.asarray(original), np.asarray(decoded), dtype=float) ** 2)
    return 10 * math.log10(255**2 / error) if error else math.inf
