"""Size and speed of this build over another build's.

Run `python benchmarks/builds.py CORPUS OTHER`, where CORPUS holds `kodak` and `deep`, and OTHER is
a folder that the other build was installed into with `pip install --no-deps --target OTHER`.
Those targets are over release 1.0. With `--arrays`, CORPUS holds `float` and `volumes`, and the
targets are over release 1.1.
Each build runs in a process of its own. They share one CPU and take turns.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import numpy as np
from measuring import (
    Row,
    corpus_parser,
    images,
    loaded,
    on_one_cpu,
    photographs,
    print_rows,
    psnr,
    require_folders,
    saved,
)
from numpy.typing import NDArray
from PIL import Image

import pillow_ezw


class Work(NamedTuple):
    pictures: str
    options: dict[str, Any]
    targets: tuple[float, float]  # of encoding and of decoding
    size: float | None = None  # the most


WORK = {
    "photographs": Work("photographs", {}, (1.5, 1.4)),
    "photographs, effort 1": Work("photographs", {"effort": 1}, (1.5, 1.4)),
    "photographs, 1 bpp": Work("photographs", {"bpp": 1}, (1.5, 1.8)),
    "deep": Work("deep", {}, (1.7, 1.3)),
    "256 x 256 crops of deep": Work("chunks", {}, (3.5, 1.8)),
    "64 x 64 crops of photographs": Work("icons", {}, (4, 2.5)),
}
ARRAY_WORK = {
    "float32": Work("float32", {}, (4, 2.5), 1.01),
    "float64": Work("float64", {}, (4, 2.5), 1.01),
    "Zarr chunks of 32 x 32 x 32": Work("cubes", {}, (2.5, 1.5), 1.01),
}
CUBE, CUBES_PER_VOLUME = 32, 12


def middle(image: Image.Image, side: int) -> Image.Image:
    left, top = (max(0, length - side) // 2 for length in image.size)
    return image.crop((left, top, min(left + side, image.width), min(top + side, image.height)))


@cache
def picture_sets(corpus: Path) -> dict[str, list[Image.Image]]:
    photos, deep = photographs(corpus / "kodak"), [image for _, image in images(corpus / "deep")]
    return {
        "photographs": photos[::3],
        "deep": deep,
        "chunks": [middle(image, 256) for image in deep],
        "icons": [middle(photo, 64) for photo in photos],
    }


def cubes(volume: NDArray[Any]) -> list[NDArray[Any]]:
    """Whole chunks from all over a volume, whose leading axes count as one."""
    volume = volume.reshape(-1, *volume.shape[-2:])
    corners = [CUBE * np.array(at) for at in np.ndindex(*(side // CUBE for side in volume.shape))]
    return [
        volume[z : z + CUBE, y : y + CUBE, x : x + CUBE].copy()
        for z, y, x in corners[:: len(corners) // CUBES_PER_VOLUME | 1]
    ]


@cache
def array_sets(corpus: Path) -> dict[str, list[NDArray[Any]]]:
    floats = [np.asarray(image) for _, image in images(corpus / "float")]
    archives = map(np.load, sorted((corpus / "volumes").glob("*.npz")))
    return {
        "float32": floats,
        "float64": [each.astype(np.float64) * 1.1 for each in floats],
        "cubes": [cube for each in archives for cube in cubes(each[each.files[0]])],
    }


def task(corpus: Path, work: str) -> tuple[list[Any], Callable[..., bytes], Callable[..., Any]]:
    """The originals, and how each is saved and opened."""
    if work in WORK:
        save = partial(saved, format="EZW", threads=1, **WORK[work].options)
        return picture_sets(corpus)[WORK[work].pictures], save, loaded
    arrays = array_sets(corpus)[name := ARRAY_WORK[work].pictures]
    if name == "cubes":
        from pillow_ezw._zarr.numcodec import Ezw

        return arrays, Ezw().encode, Ezw().decode
    return arrays, partial(pillow_ezw.encode, threads=1), partial(pillow_ezw.decode, threads=1)


def serve(corpus: Path) -> None:
    """For each line that names a piece of work: the sizes, and the times to save and to open."""
    for work in map(str.strip, sys.stdin):
        originals, save, load = task(corpus, work)
        start = time.process_time()
        files = list(map(save, originals))
        between = time.process_time()
        copies = list(map(load, files))
        end = time.process_time()
        lossy = "bpp" in (WORK | ARRAY_WORK)[work].options
        for original, copy in zip(originals, copies, strict=True):
            if psnr(original, copy) < 20 if lossy else original.tobytes() != copy.tobytes():
                raise SystemExit(f"wrong pixels in {work}")
        print(json.dumps([list(map(len, files)), between - start, end - between]), flush=True)


def ask(worker: subprocess.Popen[str], work: str) -> Any:
    assert worker.stdin and worker.stdout
    print(work, file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("other", nargs="?", help="the other build's folder")
    parser.add_argument("--rounds", type=int, default=15, help="of timing; by default 15")
    parser.add_argument("--arrays", action="store_true", help="floats and Zarr chunks")
    arguments = parser.parse_args()
    if arguments.other is None:
        serve(arguments.corpus)
        return
    folders = ("float", "volumes") if arguments.arrays else ("kodak", "deep")
    require_folders(parser, arguments.corpus, *folders)
    command, rows = [sys.executable, __file__, str(arguments.corpus)], []
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        on_one_cpu(),
        subprocess.Popen(command, **pipes) as ours,
        subprocess.Popen(
            command, **pipes, env=os.environ | {"PYTHONPATH": arguments.other}
        ) as other,
    ):
        for work, aims in (ARRAY_WORK if arguments.arrays else WORK).items():
            passes = [(ask(ours, work), ask(other, work)) for _ in range(1 + arguments.rounds)][1:]
            sizes = zip(passes[0][0][0], passes[0][1][0], strict=True)
            rows.append(
                Row(f"{work}: size", geometric_mean(a / b for a, b in sizes), most=aims.size)
            )
            for index, way in (1, "encoding"), (2, "decoding"):
                speed = median(theirs[index] / own[index] for own, theirs in passes)
                rows.append(Row(f"{work}: {way} speed", speed, least=aims.targets[index - 1]))
    print_rows(rows)


if __name__ == "__main__":
    main()
