"""Size and speed of this build over another build's. The targets are over release 1.0.

Run `python benchmarks/builds.py CORPUS OTHER`, where CORPUS holds `kodak` and `deep`, and OTHER is
a folder that the other build was installed into with `pip install --no-deps --target OTHER`.
Each build runs in a process of its own. They share one CPU and take turns.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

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
from PIL import Image


class Work(NamedTuple):
    pictures: str
    options: dict[str, Any]
    targets: tuple[float, float]  # of encoding and of decoding


WORK = {
    "photographs": Work("photographs", {}, (1.5, 1.4)),
    "photographs, effort 1": Work("photographs", {"effort": 1}, (1.5, 1.4)),
    "photographs, 1 bpp": Work("photographs", {"bpp": 1}, (1.5, 1.8)),
    "deep": Work("deep", {}, (1.7, 1.3)),
    "256 x 256 crops of deep": Work("chunks", {}, (3.5, 1.8)),
    "64 x 64 crops of photographs": Work("icons", {}, (4, 2.5)),
}


def middle(image: Image.Image, side: int) -> Image.Image:
    left, top = (max(0, length - side) // 2 for length in image.size)
    return image.crop((left, top, min(left + side, image.width), min(top + side, image.height)))


def picture_sets(corpus: Path) -> dict[str, list[Image.Image]]:
    photos, deep = photographs(corpus / "kodak"), [image for _, image in images(corpus / "deep")]
    return {
        "photographs": photos[::3],
        "deep": deep,
        "chunks": [middle(image, 256) for image in deep],
        "icons": [middle(photo, 64) for photo in photos],
    }


def serve(corpus: Path) -> None:
    """For each line that names a piece of work: the sizes, and the times to save and to open."""
    sets = picture_sets(corpus)
    for line in sys.stdin:
        name, options, _ = WORK[line.strip()]
        start = time.process_time()
        files = [saved(each, format="EZW", threads=1, **options) for each in sets[name]]
        between = time.process_time()
        copies = list(map(loaded, files))
        end = time.process_time()
        for original, copy in zip(sets[name], copies, strict=True):
            if (
                psnr(original, copy) < 20
                if "bpp" in options
                else original.tobytes() != copy.tobytes()
            ):
                raise SystemExit(f"wrong pixels in {line}")
        print(json.dumps([list(map(len, files)), between - start, end - between]), flush=True)


def ask(worker: subprocess.Popen[str], work: str) -> Any:
    assert worker.stdin and worker.stdout
    print(work, file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("other", nargs="?", help="the other build's folder")
    parser.add_argument("--rounds", type=int, default=15, help="of timing; by default 15")
    arguments = parser.parse_args()
    require_folders(parser, arguments.corpus, "kodak", "deep")
    if arguments.other is None:
        serve(arguments.corpus)
        return
    command, rows = [sys.executable, __file__, str(arguments.corpus)], []
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        on_one_cpu(),
        subprocess.Popen(command, **pipes) as ours,
        subprocess.Popen(
            command, **pipes, env=os.environ | {"PYTHONPATH": arguments.other}
        ) as other,
    ):
        for work in WORK:
            passes = [(ask(ours, work), ask(other, work)) for _ in range(1 + arguments.rounds)][1:]
            sizes = zip(passes[0][0][0], passes[0][1][0], strict=True)
            rows.append(Row(f"{work}: size", geometric_mean(a / b for a, b in sizes)))
            for index, way in (1, "encoding"), (2, "decoding"):
                speed = median(theirs[index] / own[index] for own, theirs in passes)
                rows.append(Row(f"{work}: {way} speed", speed, least=WORK[work].targets[index - 1]))
    print_rows(rows)


if __name__ == "__main__":
    main()
