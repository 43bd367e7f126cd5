"""Compares two machines: `write FILE` on one, then `check FILE` on the other.

The file holds the source arrays too, so that the machines need not generate the same ones. It is a
pickle: check only your own. `write` needs tests/ on the module path. `mark FILE` saves and
opens a picture for `aarch64/count.c` to count the instructions of.
"""

import io
import os
import pickle
import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import pillow_ezw
from pillow_ezw._base.kernels import VECTORISED

RECIPES = ("cdf 2,2; weight minbound", "daubechies 8", "minenergy 6; minbound 4", "minenergy2d 5")


def cases() -> Iterator[tuple[str, NDArray[Any], dict[str, object]]]:
    from pictures import disc, graphic, islands, photo, raw_mosaic, volume

    arrays = {
        "RGB": photo(301, 403),
        "grey": photo(157, 131, 1),
        "RGBA": np.dstack([photo(97, 120), disc(97, 120)]),
        "16-bit": photo(120, 150, 1, "uint16", (0, 60_000)),
        "32-bit": photo(64, 80, 1, "int32", (-2e9, 2e9)),
        "float": photo(64, 80, 1, "float32", (-3, 900)),
        "graphic": graphic(),
        "holes": np.where(islands(90, 110), np.nan, photo(90, 110, 1, "float64", (-3, 900))),
        "mosaic": raw_mosaic(80, 90),
    }
    for name, array in arrays.items():
        for options in ({}, {"quality": 60}, {"bpp": 1.5}, {"psnr": 40}, {"max_error": 2}):
            yield name, array, dict(options)
    stack = np.where(islands(70, 80), 0, volume(9, 70, 80))
    for options in ({}, {"nodata": 0, "psnr": 50}):
        yield "stack", stack, {"axes": "ZYX", **options}
    for effort in (1, 2, 4, 5):
        yield "RGB", arrays["RGB"], {"effort": effort}
        yield "RGB", arrays["RGB"], {"effort": effort, "bpp": 0.5}
    for recipe in (*RECIPES, "geomean"):
        yield "grey", arrays["grey"], {"lifting": recipe}
    for name in ("RGB", "grey"):
        yield name, arrays[name], {"lifting": "learned"}
    yield "RGB", arrays["RGB"], {"coder": "spiht"}


def readings(data: bytes) -> list[bytes]:
    """The pixels of the whole file, of a reduction and of a prefix."""
    prefix = data[: (pillow_ezw.inspect(data).header_bytes + len(data)) // 2]
    return [
        pillow_ezw.decode(data).tobytes(),
        pillow_ezw.decode(data, reduce=1).tobytes(),
        pillow_ezw.decode(prefix, partial=True).tobytes(),
    ]


def write(path: Path) -> None:
    from pictures import photo

    records = []
    for name, array, options in cases():
        data = pillow_ezw.encode(array, **options)
        records.append((name, array, options, data, readings(data)))
    path.write_bytes(pickle.dumps((platform.machine(), records, photo(512, 768))))


def check(path: Path) -> None:
    machine, records, _ = pickle.loads(path.read_bytes())
    differences = 0
    for name, array, options, data, pixels in records:
        same = {
            "bytes": pillow_ezw.encode(array, **options) == data,
            "pixels": readings(data) == pixels,
        }
        for what in (what for what, equal in same.items() if not equal):
            print(f"different {what}: {name} {options}")
            differences += 1
    build = f"{platform.machine()} ({'vector' if VECTORISED else 'portable'})"
    print(f"{build} against {machine}: {len(records)} files, {differences} differences")
    sys.exit(bool(differences))


def mark(path: Path) -> None:
    """Calls `getppid` around a save and an open, once their imports and caches are behind them."""
    pillow_ezw.register()
    image = Image.fromarray(pickle.loads(path.read_bytes())[2])
    for tick in (int, os.getppid):
        file = io.BytesIO()
        tick()
        image.save(file, "EZW", threads=1)
        tick()
        opened = Image.open(file)
        opened.threads = 1
        opened.load()
        tick()
    if opened.tobytes() != image.tobytes():
        sys.exit("the picture changed")


if __name__ == "__main__":
    {"write": write, "check": check, "mark": mark}[sys.argv[1]](Path(sys.argv[2]))
