"""The service lets no one in where they do not belong, and keeps within its bounds."""

import http.client
import os
import re
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
import pytest

from pillow_ezw import encode, write
from pillow_ezw._cli import main
from pillow_ezw._serving import pictures, server, site
from pillow_ezw._serving.folder import Folder
from pillow_ezw.iiif import application

from pictures import photo
from services import ask, pixels, serving
from shell import EZW

SMALL = encode(photo(16, 16))
WHOLE = "/full/max/0/default.png"


def get(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def names(app, path=""):
    return [entry["name"] for entry in ask(app, f"/list/{path}").json()["entries"]]


@pytest.fixture
def outside(folder):
    """A folder beside the served one, whose name starts with that one's."""
    (beside := folder.with_name("served-not")).mkdir()
    (folder / "in").mkdir()
    for path in (beside / "secret.ezw", folder / "in/a.ezw", folder / "plain.txt"):
        path.write_bytes(SMALL)
    return beside


def test_no_name_or_link_leads_out(folder, outside, app):
    links = {"out": outside, "out.ezw": outside / "secret.ezw", "up": "..", "loop.ezw": "loop.ezw"}
    for name, target in (links | {"text.ezw": "plain.txt", "good.ezw": "in/a.ezw"}).items():
        (folder / name).symlink_to(target)
    os.mkfifo(folder / "pipe.ezw")
    for name in [
        *("../served-not/secret.ezw", "..%2Fserved-not%2Fsecret.ezw", "in/../in/a.ezw"),
        *("%2E%2E%252Fserved-not%252Fsecret.ezw", "..%5Cserved-not%5Csecret.ezw"),
        *(f"{outside}/secret.ezw", f"{folder}/in/a.ezw", "in/a.ezw%00.ezw", "x" * 300 + ".ezw"),
        *("out/secret.ezw", "out.ezw", "up/served-not/secret.ezw", "loop.ezw"),
        *("plain.txt", "text.ezw", "pipe.ezw", "in"),
    ]:
        for address in (f"/iiif/{name}{WHOLE}", f"/iiif/{name}", f"/facts/{name}", f"/{name}"):
            assert ask(app, address).status == 404, address
    for name in ("..", "out", "up", "%2F", str(outside), "in/a.ezw", "%00"):
        assert ask(app, f"/list/{name}").status == 404
    assert ask(app, "/../site.py").status == 404
    assert names(app) == ["in", "good.ezw"]
    assert np.array_equal(pixels(app, "good.ezw"), pixels(app, "in%2Fa.ezw"))


def test_a_link_that_appears_after_the_check_is_not_followed(folder, outside):
    (outside / "a.ezw").write_bytes(SMALL)
    path, _ = (served := Folder(folder)).find("in/a.ezw")
    served.open(path).close()
    (folder / "in").rename(folder / "old")
    (folder / "in").symlink_to(outside)
    with pytest.raises(OSError):
        served.open(path)


def test_a_single_file_is_served_alone(folder, outside):
    (folder / "in/b.ezw").write_bytes(SMALL)
    (folder / "link.ezw").symlink_to("in/a.ezw")
    for path in (folder / "in/a.ezw", folder / "link.ezw"):
        app = application(path)
        assert names(app) == [path.name] and pixels(app, path.name).shape == (16, 16, 3)
        assert ask(app, "/iiif/b.ezw/info.json").status == 404


def test_the_host_is_checked(folder, app):
    def allowed(app):
        hosts = ["localhost:80", "[::1]:9", "Pictures.Example", "localhost.example", 'a"<b>']
        return [ask(app, "/list/", HTTP_HOST=host).status == 200 for host in hosts]

    assert allowed(app) == [True, True, False, False, False]
    assert allowed(application(folder, hosts=["pictures.example"])) == [
        False,
        False,
        True,
        False,
        False,
    ]
    assert allowed(application(folder, hosts=None)) == [True, True, True, True, False]
    with serving(folder) as running:
        assert get(running.server_port, "/")[0] == 200
        assert get(running.server_port, "/", Host="pictures.example")[0] == 400


def test_another_address_lifts_the_check(folder, monkeypatch):
    monkeypatch.setattr(server.Server, "server_bind", lambda self: vars(self).update(server_port=1))
    monkeypatch.setattr(server.Server, "server_activate", lambda self: None)  # nothing listens
    with server.Server(str(folder), "0.0.0.0", [1]) as public:
        assert not public.private
        assert ask(public.get_app(), "/", HTTP_HOST="pictures.example").status == 200


def test_other_origins_read_only_with_cors_and_only_iiif(folder, app):
    (folder / "a.ezw").write_bytes(SMALL)
    for own, address, open_to_all in [
        (app, "/iiif/a.ezw" + WHOLE, False),
        (shared := application(folder, cors=True), "/iiif/a.ezw" + WHOLE, True),
        (shared, "/iiif/b.ezw/info.json", True),
        (shared, "/list/", False),
    ]:
        for method in ("GET", "OPTIONS"):
            headers = ask(own, address, REQUEST_METHOD=method).headers
            assert ("Access-Control-Allow-Origin" in headers) == open_to_all
            assert (headers["Cross-Origin-Resource-Policy"] == "same-origin") != open_to_all
    for method in ("PUT", "POST", "DELETE"):
        assert ask(shared, "/iiif/a.ezw", REQUEST_METHOD=method).status == 405
    assert [path.read_bytes() for path in folder.iterdir()] == [SMALL]


@pytest.mark.parametrize("name", [b"a\r\nSet-Cookie: b.ezw", b"\xff\xc3\xa9%41?#;plane=1.ezw;.EZW"])
def test_any_name_is_served_and_stays_text(folder, app, name):
    (folder / os.fsdecode(name)).write_bytes(SMALL)
    (entry,) = ask(app, "/list/").json()["entries"]
    assert entry["name"] == name.decode(errors="replace")
    location = ask(app, f"/iiif/{entry['id']}").headers["Location"]
    assert re.fullmatch(r"http://127.0.0.1/iiif/[\w%.;=-]+/info.json", location, re.ASCII)
    assert ask(app, location.removeprefix("http://127.0.0.1")).json()["width"] == 16
    refusal = ask(app, f"/iiif/<b>{entry['id']}")
    assert refusal.headers["Content-Type"].startswith("text/plain") and refusal.status == 404


def test_a_folder_comes_in_pages_and_in_natural_order(folder, app):
    for name in (*(f"scan{number}.ezw" for number in range(130)), ".hidden.ezw", "b.txt"):
        (folder / name).touch()
    (folder / "z").mkdir()
    assert names(app)[:4] == ["z", "scan0.ezw", "scan1.ezw", "scan2.ezw"]
    assert names(app, "?start=129") == ["scan128.ezw", "scan129.ezw"]
    assert names(app, "?find=N99") == ["scan99.ezw"]
    assert (len(names(app)), ask(app, "/list/").json()["total"]) == (120, 131)


def test_a_damaged_file_fails_alone(folder, app):
    data = encode(photo())
    files = {"good": data, "cut": data[:-99], "flipped": data[:-99] + bytes(99), "empty": b""}
    for name, contents in files.items():
        (folder / f"{name}.ezw").write_bytes(contents)
    for name, cause in [("cut", b"truncated"), ("flipped", b"damaged"), ("empty", b"EZW")]:
        status, headers, body = ask(app, f"/iiif/{name}.ezw{WHOLE}")
        assert status == 500 and cause in body and str(folder).encode() not in body
        assert "ETag" not in headers and headers["Cache-Control"] == "no-store"
    assert np.array_equal(pixels(app, "good.ezw"), photo())
    (folder / "cut.ezw").write_bytes(data)
    assert np.array_equal(pixels(app, "cut.ezw"), photo())


def test_open_files_and_their_caches_are_bounded(folder, app):
    for number in range(pictures.MOST_OPEN + 9):
        (folder / f"{number}.ezw").write_bytes(SMALL)
        pixels(app, f"{number}.ezw", "0,0,15,15")
    held = [each for each in psutil.Process().open_files() if each.path.startswith(str(folder))]
    assert len(held) == pictures.MOST_OPEN
    assert sum(bool(each.file.cache._bytes) for each in app._shelf._files.values()) == 2


@pytest.mark.parametrize(("size", "most"), [("max", 3), ("^3000,3000", 1)])
def test_few_requests_work_at_once(folder, monkeypatch, size, most):
    (folder / "a.ezw").write_bytes(SMALL)
    working, counts, together = set(), [], threading.Barrier(most)

    def render(*_):
        working.add(threading.get_ident())
        together.wait(60)
        time.sleep(0.01)
        counts.append(len(working))
        working.remove(threading.get_ident())
        return b""

    monkeypatch.setattr(site, "render", render)
    monkeypatch.setattr(site, "usable_cpus", lambda: 2)
    app, address = application(folder), f"/iiif/a.ezw/full/{size}/0/default.png"
    with ThreadPoolExecutor(12) as pool:
        assert {each.status for each in pool.map(ask, [app] * 12, [address] * 12)} == {200}
    assert max(counts) == most


def test_many_clients_get_the_right_tiles_beside_a_silent_one(folder, app):
    write(folder / "a.ezw", photo(256, 640), tile=64)
    regions = [f"{x},{y},128,128" for x in range(0, 640, 128) for y in (0, 128)]
    paths = [f"/iiif/a.ezw/{each}/{n},/0/default.png" for each in regions for n in (128, 64, 16)]
    with serving(folder) as running, socket.create_connection(running.server_address):
        with ThreadPoolExecutor(16) as pool:
            answers = list(pool.map(get, [running.server_port] * 90, paths * 3))
        assert answers == [ask(app, path)[::2] for path in paths] * 3


def test_the_command_prints_its_address_and_ends_quietly(folder):
    command = [*EZW, "serve", str(folder), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            port = int(re.search(rb" at http://127.0.0.1:(\d+)/", process.stdout.readline())[1])
            listening = psutil.Process(process.pid).net_connections()
            assert [each.laddr for each in listening] == [("127.0.0.1", port)]
            assert b"<canvas" in get(port, "/")[1]
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), process.stderr.read()) == (0, b"")
        finally:
            process.kill()


def test_the_command_names_what_is_wrong(folder, outside, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for words, cause in [
            ([folder / "absent"], "No such file"),
            ([folder / "plain.txt"], "neither a folder nor an .ezw file"),
            ([folder, "--port", port], f"cannot listen on 127.0.0.1:{port}"),
        ]:
            assert main(["serve", *map(str, words)]) == 1
            assert cause in capsys.readouterr().err
        with server.Server(str(folder), "127.0.0.1", [port, 0]) as other:
            assert other.server_port != port
