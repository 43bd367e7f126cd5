"""What `open` costs beside a whole decode, and the memory that `write` takes for a Zarr array.

It needs the zarr extra, Linux, and 2 GB of room in the current folder.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
import zarr
from measuring import Row, corpus_from_arguments, photographs, print_rows, seconds, speed_over
from streaming import planes

import pillow_ezw

WRITER = """
import re, sys, zarr, pillow_ezw
pillow_ezw.write(sys.argv[2], zarr.open_array(sys.argv[1]), axes="ZYX", threads=1)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def whole(data: bytes, threads: int = 1) -> None:
    pillow_ezw.open(data, threads=threads)[...]


def in_turn(data: bytes) -> None:
    for _ in pillow_ezw.open(data, threads=1):
        pass


def windows(data: bytes) -> None:
    array = pillow_ezw.open(data, threads=1)
    for top in range(0, array.shape[0], 256):
        for left in range(0, array.shape[1], 256):
            array[top : top + 256, left : left + 256]


def reading(corpus: Path) -> Iterator[Row]:
    volumes = [next(iter(np.load(path).values())) for path in sorted(corpus.glob("volumes/*.npz"))]
    stacks = [pillow_ezw.encode(each, axes="ZYX") for each in volumes if each.ndim == 3]
    ratio = speed_over(lambda: list(map(whole, stacks)), lambda: list(map(in_turn, stacks)))
    yield Row("a stack's planes in turn, time over the whole stack's", ratio, 1.25)
    files = [pillow_ezw.encode(np.asarray(each)) for each in photographs(corpus / "large")]
    ratio = speed_over(
        lambda: [pillow_ezw.decode(each, threads=1) for each in files],
        lambda: list(map(windows, files)),
    )
    yield Row("all 256 x 256 windows of 3 MP, time over one decode", ratio, 2)
    data, threads, processes = (
        pillow_ezw.encode(np.array(list(planes(512, 256))), axes="ZYX"),
        [],
        [],
    )
    with tempfile.NamedTemporaryFile() as file, ProcessPoolExecutor(2) as pool:
        file.write(data)
        file.flush()
        for _ in range(9):
            one = seconds(lambda: whole(file.name))
            threads.append(one / seconds(lambda: whole(file.name, 2)))
            processes.append(2 * one / seconds(lambda: list(pool.map(whole, [file.name] * 2))))
    yield Row("16 slabs, two threads over one", median(threads), least=1.7)
    yield Row("16 slabs, two processes over one", median(processes))


def writing() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        store, path = f"{folder}/a.zarr", f"{folder}/a.ezw"
        array = zarr.create_array(store, shape=(512, 1024, 1024), chunks=(16, 256, 256), dtype="u2")
        source = planes(1024, 512)
        for first in range(0, 512, 16):
            array[first : first + 16] = np.array([next(source) for _ in range(16)])
        peak = int(subprocess.check_output([sys.executable, "-c", WRITER, store, path]))
        assert np.array_equal(pillow_ezw.open(path)[::100], array[::100])
    yield Row("write of a 1 GiB Zarr array, MB resident", peak * 1024 / 1e6, 300)


if __name__ == "__main__":
    print_rows([*reading(corpus_from_arguments(__doc__, "large", "volumes")), *writing()])
