"""What `ezw compare` adds to sizes and PSNR: folders, JSON, rate differences and extras."""

import json
import math
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from pillow_ezw._studies import timing
from pillow_ezw._studies.measure import Result
from pillow_ezw._studies.metrics import rate_difference
from pillow_ezw._studies.summary import Study, totals

from pictures import opened, photo, psnr, saved


def by_name(study):
    return {each["name"]: each for each in study["formats"]}


def test_a_folder_goes_on_past_a_bad_file(ezw):
    os.makedirs("tree/deeper")
    images = [Image.fromarray(photo(48, 64)), Image.fromarray(photo(56, 40)).convert("L")]
    for image, name in zip(images, ("tree/a.png", "tree/deeper/c.png"), strict=True):
        image.save(name)
    for name in ("b.png", "notes.txt"):
        Path("tree", name).write_text("no picture")
    result = ezw("compare", "tree", "--bpp=2,3", "--effort=1", "--tune=visual", "--json")
    record, options = json.loads(result.out), {"effort": 1, "tune": "visual"}
    assert (result.status, len(record["errors"]), len(record["images"])) == (1, 1, 2)
    assert "b.png: not an image" in result.err
    formats, each = by_name(record["totals"][0]), list(map(by_name, record["images"]))
    assert formats["EZW"]["lossless_bytes"] == sum(len(saved(one, **options)) for one in images)
    scores = [psnr(one, opened(saved(one, bpp=3, **options))) for one in images]
    assert formats["EZW"]["scores"]["psnr"][1] == pytest.approx(np.mean(scores))
    ratios = [1 + one["EZW cdf 2,2"]["bd_rate"]["psnr"] for one in each]
    assert 1 + formats["EZW cdf 2,2"]["bd_rate"]["psnr"] == pytest.approx(math.prod(ratios) ** 0.5)
    assert None not in formats["EZW"]["seconds"].values()
    assert formats["PNG"]["seconds"]["lossy_save"] is None
    for name in ("JPEG XL", "HTJ2K"):
        assert formats[name]["lossless_bytes"] > 1000 and formats[name]["scores"]["psnr"][1] > 25


def test_passes_take_turns_until_their_time_is_spent_and_an_outlier_does_not_count(monkeypatch):
    costs = {"quick": iter([50, *[1] * 14]), "slow": iter([40] * 3), "other": iter([20] * 3)}
    calls, clock = [], []

    def action(name):
        return lambda: (calls.append(name), clock.append(next(costs[name])))

    monkeypatch.setattr(timing, "ROUNDS", 15)
    monkeypatch.setattr(timing.time, "process_time", lambda: sum(clock))
    passes = {"a": [action("quick")], "b": [action("slow"), action("other")]}
    assert timing.mean_seconds(passes, budget=150) == {"a": 1, "b": 30}
    assert calls == ["quick", "slow", "other"] * 3 + ["quick"] * 12


def test_nothing_to_compare(ezw):
    os.mkdir("empty")
    assert ezw("compare", "empty") == (1, "", "ezw: there is no image to compare\n")
    assert ezw("compare", "missing.png", "--json")[:2] == (1, "")
    assert ezw("compare", "photo.png", "--tune", "taste").status == 2


def test_a_mean_is_over_the_same_images_for_every_format():
    def study(ours, theirs):
        results = [Result("a", 5, {"psnr": ours}), Result("b", None, {"psnr": theirs})]
        return Study("", ["a.png"], 1, results)

    first = study([30, 40, math.inf, math.inf], [29, 38, 50, 60])
    second = study([20, 30, 44, math.inf], [None, 28, 42, 50])
    deep = Study("", ["deep.tif"], 1, [Result("a", 7), Result("c", 8)])
    total, apart = totals([first, deep, second], [1, 2, 3, 4])
    ours, theirs = total.results
    assert apart == deep
    assert (ours.lossless_bytes, ours.scores["psnr"]) == (10, [25, 35, 44, math.inf])
    assert (theirs.lossless_bytes, theirs.scores["psnr"]) == (None, [None, 33, 42, 55])


def test_the_rate_difference():
    rates = np.array([0.25, 0.5, 1, 2])
    anchor, dearer = (30 + 8 * np.sqrt(rates / factor) for factor in (1, 1.25))
    assert rate_difference(rates, anchor, dearer) == pytest.approx(0.25, abs=0.004)
    assert rate_difference(rates, dearer, anchor) == pytest.approx(-0.2, abs=0.003)
    assert rate_difference(rates, [30, 33, 36, 39], [None, 30, 33, math.inf]) == pytest.approx(1)
    for other in ([None, None, None, 40], [1, 2, 3, 4], [35] * 4):
        assert rate_difference(rates, anchor, other) is None


def test_extras_are_used_or_named(ezw, monkeypatch):
    (image := Image.fromarray(photo(32, 32))).save("a.png")
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    out = ezw("compare", "a.png", "--bpp=4").out
    assert "install imagecodecs" in out and "install ssimulacra2" in out and "\nHTJ2K" not in out
    package = SimpleNamespace(compute_ssimulacra2=lambda *files: -psnr(*map(Image.open, files)))
    monkeypatch.setitem(sys.modules, "ssimulacra2", package)
    second = ezw("compare", "a.png", "--bpp=4").out.split("\n\n")[2].split()
    score = -psnr(image, opened(saved(image, bpp=4, tune="psnr")))
    assert (second[0], second[second.index("EZW") + 1]) == ("SSIMULACRA", f"{score:.2f}")
    assert "SSIMULACRA" not in ezw("compare", "a.png", "--bpp=4", "--no-ssimulacra").out
