"""The page in Chromium, judged by what is on the screen."""

from urllib.parse import parse_qsl

import numpy as np
import pytest

from pillow_ezw import decode, encode, write

from browser import CHROMIUM, browser
from pictures import photo, psnr
from services import serving

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the test of the page needs chromium")

MARKUP = "<img src=x onerror=console.error(1)>"
SQUARES = np.random.default_rng(0).integers(0, 256, (12, 16, 3), "uint8")  # of 128 pixels


def text(selector):
    return f"document.querySelector({selector!r}).textContent"


def settled(page):
    """The screen once all has come, and the view that the address holds."""
    page.run("window.since = performance.now()")
    busy = "document.querySelector('canvas').ariaBusy != 'false'"
    page.wait(f"({busy} && (since = performance.now()), performance.now() - since > 200)")
    return page.screen().astype(int), dict(parse_qsl(page.run("location.hash").partition("?")[2]))


def assert_shows(page, x, y, zoom, scale=1):
    """The squares, with that point in the middle of the canvas."""
    screen, _ = settled(page)
    left, top, width, height = (round(scale * each) for each in page.box("canvas"))
    down, across = np.mgrid[60 * scale : height - 60 * scale : 7, 0:width:7]
    places = np.array([y + (down - height / 2) / zoom, x + (across - width / 2) / zoom]) / 128
    clear = (abs(places % 1 - 0.5) < 0.35).all(0) & (places > 0).all(0)
    clear &= (places[0] < 12) & (places[1] < 16)
    errors = abs(screen[top + down, left + across][clear] - SQUARES[*places[:, clear].astype(int)])
    assert clear.sum() > 300 and errors.mean() < 2 and errors.max() < 30


def browse(page, url):
    page.open(url)
    page.wait(
        "document.images.length > 3 && [...document.images].slice(0, 4).every(i => i.complete)"
    )
    assert page.run(text("#cards a:nth-child(2)")) == f"{MARKUP}.ezw"
    left, top, width, height = page.box("#cards a:nth-child(4) img")
    shown = page.screen()[int(top + height / 24), int(left + width * 3 / 32)]
    assert shown == pytest.approx(SQUARES[0, 1], abs=9)
    page.click("#cards a")
    page.wait(f"{text('#count')} == '130 entries' && !!document.querySelector('#cards a')")
    page.run("document.querySelector('#count').scrollIntoView()")
    page.wait("document.querySelectorAll('#cards a').length == 130")
    page.click("#find")
    page.send("Input.insertText", text="77")
    page.wait(f"{text('#cards')} == '77.ezw'")
    page.click("#trail a")
    page.wait(f"{text('#count')} == '4 entries'")


def pan_and_zoom(page, url):
    page.click("#cards a:nth-child(4)")
    assert_shows(page, 1024, 768, fit := 600 / 2048)  # the canvas is 600 x 550, from 0, 50
    page.mouse("Wheel", 400, 325, deltaX=0, deltaY=-240)
    assert_shows(page, x := 1024 + 50 / fit, 768, 2 * fit)
    page.press("1")
    page.drag((300, 300), (200, 360))
    assert_shows(page, x + 100, 708, 1)
    page.press("ArrowLeft")
    assert_shows(page, x, 708, 1)
    page.touch([(250, 325), (350, 325)], [(225, 325), (375, 325)], [(200, 325), (400, 325)])
    assert_shows(page, x, 708, 2)
    page.mouse("Moved", 310, 335)
    page.wait(f"{text('#value')}.includes('x 1199  y 713')")
    assert page.run(text("#value")).split()[-3:] == list(map(str, SQUARES[5, 9]))
    address = page.run("location.href")
    page.resize(380, 700, 2)
    page.open(address)
    assert_shows(page, x, 708, 2, scale=2)
    assert page.run("document.documentElement.scrollWidth") == 380
    page.resize(900, 600)


def planes_and_contrast(page, url):
    """Each plane is a ramp to the right, 100 above the plane before it."""
    page.open(url + "#cells.ezw?x=50&y=40&zoom=4&range=0,1020")
    assert settled(page)[0][325, 301].tolist() == [50] * 3
    page.click("[aria-label=T]", 0.99)
    page.click("[aria-label=Z]", 0.5)
    screen, view = settled(page)
    assert (view["plane"], screen[325, 301, 0]) == ("4", 150)
    assert np.array_equal(screen[170:200, 110:140], screen[98:128, 110:140])  # missing: the ground
    page.run("document.querySelector('#high-number').select()")
    page.send("Input.insertText", text="750")
    page.press("Tab", 9)
    screen, view = settled(page)
    assert (view["range"], screen[325, 301, 0]) == ("0,750", 204)
    left, top, width, _ = page.box("#low")
    page.drag((left + 8, top + 13), (left + width / 2, top + 13))
    screen, view = settled(page)
    low = float(view["range"].split(",")[0])
    assert 400 < low < 500 and abs(screen[325, 301, 0] - 255 * (600 - low) / (750 - low)) <= 1
    page.click("#auto")
    assert "range" not in settled(page)[1]


def first_bytes(page, url, data):
    page.open(f"{url}#{MARKUP}.ezw?x=100&y=75&zoom=1")
    assert np.array_equal(settled(page)[0][250:400, 200:400], decode(data))
    assert MARKUP in page.run(text("#facts")) and page.run("document.images.length") == 1
    page.click("#bytes", 0.4)
    screen, view = settled(page)
    early = decode(data[: int(view["bytes"])], partial=True)
    assert np.array_equal(screen[250:400, 200:400], early) and psnr(early, decode(data)) < 40


def test_the_page(folder, tmp_path):
    """One test, since a browser is slow to start."""
    write(folder / "squares.ezw", SQUARES.repeat(128, 0).repeat(128, 1), progressive=True, effort=1)
    cells = 100 * np.arange(6).reshape(2, 3, 1, 1) + 4 * np.indices((80, 100), "float32")[1]
    cells[..., :12, :12] = np.nan
    write(folder / "cells.ezw", cells, axes="TZYX")
    (folder / f"{MARKUP}.ezw").write_bytes(data := encode(photo(150, 200), comment=MARKUP))
    (folder / "many").mkdir()
    line = encode(np.zeros((1, 40), "uint8"))
    for number in range(130):
        (folder / f"many/{number}.ezw").write_bytes(line)
    with serving(folder) as server, browser(tmp_path / "profile") as page:
        page.resize(900, 600)
        browse(page, server.url)
        pan_and_zoom(page, server.url)
        planes_and_contrast(page, server.url)
        first_bytes(page, server.url, data)
        assert page.errors == []
        assert [each for each in page.requests if not each.startswith(server.url)] == []
