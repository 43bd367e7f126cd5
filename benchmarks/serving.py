"""`ezw serve` on a gigapixel master and on a folder of 10,000 files.

The master repeats CORPUS/large. It takes 1 GB in the current folder, unless --master names a file
to keep. The memory figure needs Linux, and --gunicorn needs that package.
"""

import http.client
import io
import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from wsgiref.util import setup_testing_defaults

import numpy as np
from measuring import Row, corpus_parser, mosaic, on_one_cpu, print_rows, psnr, saved, seconds
from PIL import Image

import pillow_ezw
from pillow_ezw.iiif import application

SIDE, TILE, LEVELS, CLIENTS, FILES = 32768, 256, 8, 16, 10_000


class Repeated:
    shape, dtype = (SIDE, SIDE, 3), np.dtype("uint8")

    def __init__(self, folder: Path) -> None:
        self._samples = np.asarray(mosaic(folder, (4001, 3001)))

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        rows, columns = (np.arange(SIDE)[each] for each in key[:2])
        return self._samples.take(rows, 0, mode="wrap").take(columns, 1, mode="wrap")


def places(level: int, count: int, seed: int = 0) -> list[list[int]]:
    return (
        TILE * np.random.default_rng(seed).integers(SIDE // TILE >> level, size=(count, 2))
    ).tolist()


def address(master: Path, level: int, x: int, y: int) -> str:
    region = ",".join(str(each << level) for each in (x, y, TILE, TILE))
    return f"/iiif/{master.name}/{region}/{TILE},{TILE}/0/default.jpg"


def call(app, path: str) -> bytes:
    environ = {"PATH_INFO": path}
    setup_testing_defaults(environ)
    return b"".join(app(environ, lambda status, headers: None))


def get(port: int, path: str) -> bytes:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        body = response.read()
    if response.status != 200:
        raise OSError(f"{path}: {response.status} {body!r}")
    return body


@contextmanager
def serving(path: Path, gunicorn: bool = False) -> Iterator[tuple[int, int]]:
    """The port and the process."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words = ["pillow_ezw", "serve", str(path), "--port", str(port)]
    if gunicorn:
        words = ["gunicorn", "--bind", f"127.0.0.1:{port}", "--workers", "2", "--threads", "4"]
        words += ["--log-level", "warning", f"pillow_ezw.iiif:application({str(path)!r})"]
    with subprocess.Popen([sys.executable, "-m", *words], stdout=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                try:
                    get(port, "/")
                    break
                except ConnectionError:
                    time.sleep(0.1)
            yield port, server.pid
        finally:
            server.terminate()


def peak_megabytes(pid: int) -> float:
    own = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(own[1]) * 1024 / 1e6 + sum(peak_megabytes(int(each)) for each in children)


def plain_tile(array, x: int, y: int) -> bytes:
    return saved(Image.fromarray(array[y : y + TILE, x : x + TILE]), format="JPEG")


def tiles(master: Path) -> Iterator[Row]:
    """Each tile comes from a file that is open, and of which nothing has been decoded."""
    for level in range(LEVELS):
        times = []
        for x, y in places(level, 40):
            app, array = application(master), pillow_ezw.open(master, threads=1).reduced(level)
            call(app, f"/iiif/{master.name}/info.json")
            ours = partial(call, app, address(master, level, x, y))
            times.append((seconds(ours), seconds(partial(plain_tile, array, x, y))))
        assert Image.open(io.BytesIO(ours())).size == (TILE, TILE)
        ratios, peer = np.divide(*np.transpose(times)), 1e3 * np.median(times, axis=0)[1]
        figure = f"reduce={level}: a tile, over its window and save's {peer:.1f} ms"
        yield Row(figure, float(np.median(ratios)), 1.5)


def tiles_over_http(master: Path) -> Iterator[Row]:
    """The client's time counts too. Both sides keep their file open, with its cache."""
    with serving(master) as (port, _):
        for level in range(LEVELS):
            array = pillow_ezw.open(master, threads=1).reduced(level)
            ratios = [
                seconds(partial(get, port, address(master, level, x, y)))
                / seconds(partial(plain_tile, array, x, y))
                for x, y in places(level, min(40, 4 ** (LEVELS - 1 - level)))
            ]
            yield Row(f"reduce={level}: the same through HTTP", float(np.median(ratios)))


def crowd(master: Path, corpus: Path, duration: float, gunicorn: bool) -> Iterator[Row]:
    """Every answer must be, byte for byte, what a server at rest gives for that address."""
    app, source = application(master), Repeated(corpus / "large")
    wanted = [(level, *at) for level in range(LEVELS) for at in places(level, 150, 1)]
    right = {path: call(app, path) for path in (address(master, *each) for each in wanted)}
    for level, x, y in wanted[: 4 * 150 : 25]:
        box = tuple(slice(each << level, each + TILE << level) for each in (y, x))
        served = Image.open(io.BytesIO(right[address(master, level, x, y)]))
        assert psnr(Image.fromarray(source[box]).reduce(1 << level), served) > 27

    def client(port: int, end: float, seed: int) -> list[bool]:
        paths, rng, results = list(right), np.random.default_rng(seed), []
        while time.monotonic() < end:
            path = paths[rng.integers(len(paths))]
            try:
                results.append(get(port, path) == right[path])
            except OSError:
                results.append(False)
        return results

    with serving(master, gunicorn) as (port, pid), ThreadPoolExecutor(CLIENTS) as pool:
        work = partial(client, port, time.monotonic() + duration)
        results = np.concatenate(list(pool.map(work, range(CLIENTS))))
        yield Row(f"{CLIENTS} clients: tiles a second", len(results) / duration)
        yield Row(f"{CLIENTS} clients: errors and wrong tiles", int((~results).sum()), 0)
        yield Row(f"{CLIENTS} clients: the server's peak, MB", peak_megabytes(pid), 500)


def first_page(folder: Path, corpus: Path) -> Iterator[Row]:
    """What a browser asks for: the page, the list, and a screen of thumbnails, six at a time."""
    folder.mkdir()
    data = pillow_ezw.encode(np.asarray(mosaic(corpus / "large", (768, 512))))
    (folder / "0.ezw").write_bytes(data)
    for number in range(1, FILES):
        (folder / f"{number}.ezw").hardlink_to(folder / "0.ezw")
    with serving(folder) as (port, _), ThreadPoolExecutor(6) as pool:
        fetch, start = partial(get, port), time.perf_counter()
        list(pool.map(fetch, ["/", "/style.css", "/main.js", "/stage.js"]))
        listed = json.loads(fetch("/list/"))
        yield Row(f"{listed['total']:,} files: seconds to the list", time.perf_counter() - start, 1)
        thumbnail = "/iiif/{id}/full/^!360,270/0/default.jpg".format_map
        list(pool.map(fetch, map(thumbnail, listed["entries"][:30])))
        yield Row("and to its first 30 thumbnails", time.perf_counter() - start, 1)


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--master", type=Path, help="where it is kept between runs")
    parser.add_argument("--seconds", type=float, default=60, help="of the clients; 0 for none")
    parser.add_argument("--gunicorn", action="store_true", help="as the clients' server")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        master = args.master or Path(folder, "master.ezw")
        if not master.exists():
            pillow_ezw.write(master, Repeated(args.corpus / "large"))
        with on_one_cpu():
            print_rows([*tiles(master), *tiles_over_http(master)])
        print_rows(list(first_page(Path(folder, "many"), args.corpus)))
        if args.seconds:
            print_rows(list(crowd(master, args.corpus, args.seconds, args.gunicorn)))


if __name__ == "__main__":
    main()
