"""The memory and the time of `ezw convert` on a stack and on large planes, there and back.

Each conversion is a process of its own, whose peak of resident memory the system reports. A stack
a quarter as deep shows whether the time grows in step with the depth. A plane's time a pixel is
set against that of the same conversion of 3 megapixels, without the start of Python. It needs the
science extra, Linux or macOS, and 10 GB of room in FOLDER, which should not be a RAM disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from measuring import Row, print_rows

import pillow_ezw

MOST_MEGABYTES, MOST_FOR_A_PLANE = 300, 500
SMALL = 2048, 1536
STRIP_ROWS = 4
# A child's peak starts at its parent's, so a small process stands between this one and the command.
LAUNCHER = """
import os, sys
command = [sys.executable, "-m", "pillow_ezw", "convert", *sys.argv[1:]]
_, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), usage.ru_utime + usage.ru_stime)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def planes(side: int, depth: int) -> Iterator[np.ndarray]:
    """Twelve-bit texture that drifts from plane to plane, under noise of each plane's own."""
    rng = np.random.default_rng(0)
    y, x = np.ogrid[: side + 64, :side]
    scene = 2000 + 900 * np.sin(x / 37) * np.cos(y / 23) + rng.normal(0, 60, (side + 64, 1))
    texture = rng.integers(0, 400, (side, side), np.uint16)
    scene = scene.astype(np.uint16)
    for index in range(depth):
        drift = abs(index % 128 - 64)
        yield scene[drift : drift + side] + texture + rng.integers(0, 16, texture.shape, np.uint16)


def write(path: Path, side: int, depth: int) -> None:
    shape = depth, side, side
    if path.suffix == ".tif":
        metadata = {"axes": "ZYX"}
        tifffile.imwrite(
            path, planes(side, depth), shape=shape, dtype="u2", imagej=True, metadata=metadata
        )
        return
    with path.open("wb") as file:
        header = {"descr": np.dtype("u2").str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(plane.tobytes() for plane in planes(side, depth))


def check(path: Path, side: int, depth: int) -> None:
    stack = tifffile.memmap(path) if path.suffix == ".tif" else np.load(path, mmap_mode="r")
    if stack.shape != (depth, side, side) or not all(
        map(np.array_equal, stack, planes(side, depth))
    ):
        sys.exit(f"{path.name} does not have the samples that went in")


def convert(source: Path, output: Path) -> tuple[float, float]:
    """Megabytes at the peak, and seconds of processor time. The source is deleted."""
    printed = subprocess.check_output([sys.executable, "-c", LAUNCHER, source, output])
    source.unlink()
    peak, seconds = map(float, printed.split())
    return peak / 1e6, seconds


def there_and_back(folder: Path, suffix: str, side: int, depth: int) -> list[tuple[float, float]]:
    original, coded = folder / f"stack{suffix}", folder / "stack.ezw"
    write(original, side, depth)
    figures = [convert(original, coded), convert(coded, original)]
    check(original, side, depth)
    original.unlink()
    return figures


def rows(folder: Path, suffix: str, side: int, megabytes: int) -> Iterator[Row]:
    depth = max(4, (megabytes << 20) // (2 * side * side))
    quarter, whole = (there_and_back(folder, suffix, side, each) for each in (depth // 4, depth))
    for way, (_, short), (peak, seconds) in zip(("from", "to"), quarter, whole, strict=True):
        name = f"{depth} x {side} x {side}, {way} {suffix}"
        yield Row(f"{name}: MB resident", peak, most=MOST_MEGABYTES)
        yield Row(f"{name}: CPU seconds", seconds)
        yield Row(f"{name}: over a quarter's", seconds / short, most=4.5)


def strips(width: int, height: int) -> Iterator[np.ndarray]:
    """The small picture over and over, and across with other colours each time."""
    rng, (y, x) = np.random.default_rng(0), np.ogrid[: SMALL[1], : SMALL[0]]
    grey = 60 + 40 * np.sin(x / 37) * np.cos(y / 23) + rng.normal(0, 2.5, SMALL[::-1])
    small = (grey[..., None] + rng.normal((9, 5, 0), 0.7, (*grey.shape, 3))).astype(np.uint8)
    shifts = np.arange(width, dtype=np.uint32).repeat(3).reshape(width, 3) // SMALL[0]
    shifts = (shifts % 128).astype(np.uint8)
    for top in range(0, height, STRIP_ROWS):
        rows = small[top % SMALL[1] :][: min(STRIP_ROWS, height - top)]
        yield np.tile(rows, (1, -(-width // SMALL[0]), 1))[:, :width] + shifts


def write_plane(path: Path, width: int, height: int) -> None:
    """A TIFF has compressed strips, which are the hardest to read by windows."""
    shape = height, width, 3
    if path.suffix == ".tif":
        packed = (bytes(imagecodecs.zstd_encode(rows, 1)) for rows in strips(width, height))
        with tifffile.TiffWriter(path, bigtiff=True) as tiff:
            tiff.write(packed, shape=shape, dtype="u1", rowsperstrip=STRIP_ROWS, compression="zstd")
        return
    with path.open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(rows.tobytes() for rows in strips(width, height))


def check_plane(path: Path, width: int, height: int) -> None:
    plane = tifffile.imread(path) if path.suffix == ".tif" else np.load(path, mmap_mode="r")
    found = (plane[top : top + STRIP_ROWS] for top in range(0, height, STRIP_ROWS))
    if not all(map(np.array_equal, found, strips(width, height))):
        sys.exit(f"{path.name} does not have the samples that went in")


def small_seconds(source: Path, output: Path) -> float:
    """The median processor time, for each pixel."""
    times = []
    for _ in range(7):
        start = time.process_time()
        pillow_ezw.convert(source, output, force=True)
        times.append(time.process_time() - start)
    source.unlink()
    return float(np.median(times)) / (SMALL[0] * SMALL[1])


def plane_rows(folder: Path, suffix: str, width: int, height: int) -> Iterator[Row]:
    original, coded = folder / f"plane{suffix}", folder / "plane.ezw"
    write_plane(original, *SMALL)
    small = [small_seconds(original, coded), small_seconds(coded, original)]
    write_plane(original, width, height)
    figures = [convert(original, coded), convert(coded, original)]
    check_plane(original, width, height)
    original.unlink()
    for way, usual, (peak, seconds) in zip(("from", "to"), small, figures, strict=True):
        name = f"{width} x {height} RGB, {way} {suffix}"
        yield Row(f"{name}: MB resident", peak, most=MOST_FOR_A_PLANE)
        yield Row(f"{name}: CPU seconds", seconds)
        yield Row(f"{name}: a pixel, over 3 MP's", seconds / (width * height) / usual, most=1.25)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=os.curdir, metavar="FOLDER")
    parser.add_argument("--megabytes", type=int, default=1024, help="the stack's size, in MiB")
    parser.add_argument("--sides", type=int, nargs="*", default=[512, 2048], help="in the stack")
    parser.add_argument("--planes", nargs="*", default=["32768x32768", "262144x4096"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        for side in args.sides:
            for suffix in (".npy", ".tif"):
                print_rows(list(rows(Path(folder), suffix, side, args.megabytes)))
        for size in args.planes:
            for suffix in (".npy", ".tif"):
                print_rows(list(plane_rows(Path(folder), suffix, *map(int, size.split("x")))))


if __name__ == "__main__":
    main()
