"""`ezw convert` on many files: trees, clashes, bad files, processes and clusters."""

import os
import re
import socket
import sys
from dataclasses import replace
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import LocalCluster
from PIL import Image

from pillow_ezw._cli.convert import workers
from pillow_ezw._cli.convert.job import Job
from pillow_ezw._formats.conversion import Conversion
from pillow_ezw._formats.table import EZW

from pictures import photo
from shell import run

NAMES = ("a.png", "b.v2.BMP", "été 2020/c d.TIF", "été 2020/deeper/図.png")


@pytest.fixture
def tree(ezw):
    for seed, name in enumerate(NAMES):
        path = Path("in", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(photo(seed=seed)).save(path)
    Path("in/notes.txt").write_text("not an image")


def assert_converted(folder):
    expected = [Path(folder, name).with_suffix(".ezw") for name in NAMES]
    assert sorted(Path(folder).rglob("*.ezw")) == sorted(expected)
    for seed, path in enumerate(expected):
        np.testing.assert_array_equal(Image.open(path), photo(seed=seed))


def test_a_tree_is_mirrored_past_bad_files(ezw, tree):
    Path("in/bad.png").write_bytes(b"junk")
    Path("in/cut.png").write_bytes(Path("photo.png").read_bytes()[:900])
    result = ezw("convert", "in", "missing.png", "out", "--jobs", "2")
    assert_converted("out")
    assert result.status == 1
    for cause in ("bad.png: not an image", "cut.png: image file is trunc", "missing.png: No such"):
        assert cause in result.err
    assert "converted 4 files" in result.err
    assert "skipped 1 without an image's name; 3 failed" in result.err


@pytest.mark.parametrize("output", ["in", "in/archive"])
def test_a_second_run_does_not_take_its_own_output_for_input(ezw, output):
    os.mkdir("in")
    os.rename("photo.png", "in/a.png")
    for _ in range(2):
        result = ezw("convert", "in", output, "--force")
        assert (result.status, list(Path().rglob("*.ezw"))) == (0, [Path(output, "a.ezw")])
    assert ("skipped 1 already in that format" in result.err) == (output == "in")


def test_two_inputs_with_one_output_are_both_refused(ezw):
    Image.open("photo.png").save("photo.bmp")
    Image.open("photo.png").save("other.bmp")
    result = ezw("convert", "photo.png", "photo.bmp", "other.bmp", "./other.bmp", "out", "--force")
    assert (result.status, os.listdir("out")) == (1, ["other.ezw"])
    assert "photo.ezw is also the output of photo.bmp" in result.err
    assert "photo.ezw is also the output of photo.png" in result.err


def test_an_output_never_replaces_another_input(ezw):
    os.makedirs("out/inner")
    Image.new("L", (3, 3)).save("out/inner/a.ezw")
    os.makedirs("in/inner")
    os.rename("photo.png", "in/inner/a.png")
    result = ezw("convert", "in", "out/inner/a.ezw", "out", "--force")
    assert (result.status, Image.open("out/inner/a.ezw").size) == (1, (3, 3))
    assert "is also an input" in result.err


class Fatal:
    """Ends the process that unpickles it, before it can look at the file."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_costs_only_its_own_file(ezw):
    jobs = [Job("photo.png", f"{index}.ezw", Conversion(EZW, {}), True) for index in range(3)]
    jobs[0] = replace(jobs[0], conversion=Conversion(EZW, {"comment": Fatal()}))
    errors = [outcome.error for outcome in workers.on_processes(jobs, 2)]
    assert (len(errors), set(errors)) == (3, {None, "photo.png: the process converting it died"})
    assert sorted(os.listdir()) == ["1.ezw", "2.ezw", "photo.png"]


@pytest.fixture(scope="module")
def cluster():
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **addresses) as started:
        yield started


def test_on_a_dask_cluster(ezw, tree, cluster):
    Path("in/bad.png").write_bytes(b"junk")
    os.chdir("in")  # the workers stay where they started
    earlier = cluster.scheduler.n_tasks
    result = ezw("convert", ".", "../out", "--scheduler", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks - earlier == len(NAMES) + 1
    assert_converted("../out")
    assert result.status == 1
    assert "bad.png: not an image" in result.err


@pytest.mark.parametrize("where", ["here", "processes", "cluster"])
def test_the_limit_on_pixels_reaches_every_worker(ezw, where, request):
    np.save("plane.npy", photo(96, 128))
    flags = {"here": ["out.ezw"], "processes": ["plane.npy", "out", "--jobs=2"]}.get(where)
    if where == "cluster":
        flags = [
            "plane.npy",
            "out",
            "--scheduler",
            request.getfixturevalue(where).scheduler_address,
        ]
    result = ezw("convert", "photo.png", *flags, "--max-pixels=6000")
    assert result.status == 1 and not list(Path().rglob("*.ezw"))
    assert result.err.count("--max-pixels 12288 allows it") == 1 + (where != "here")


def test_a_folder_without_an_image_is_named(ezw):
    os.makedirs("in/deeper")
    Path("in/deeper/a.cr3").write_bytes(b"raw")
    result = ezw("convert", "in", "photo.png", "out")
    assert result.status == 0 and "in: warning: the folder holds no file" in result.err


def test_the_example_for_a_cluster(ezw, tree, cluster):
    page = (Path(__file__).parents[2] / "docs/ecosystem.md").read_text()
    script = re.search("## Dask.*?```sh\n(.*?)```", page, re.DOTALL)[1]
    os.rename("in", "photos")
    run("sh", "-c", script, env={"SCHEDULER_ADDRESS": cluster.scheduler_address}, check=True)
    assert_converted("archive")


def test_a_scheduler_that_does_not_answer(ezw):
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "300ms"}):
        ours.bind(("127.0.0.1", 0))
        result = ezw(
            "convert", "photo.png", "a.ezw", "--scheduler", "{}:{}".format(*ours.getsockname())
        )
    assert (result.status, os.listdir()) == (1, ["photo.png"])
    assert "no Dask scheduler answers" in result.err


def test_a_cluster_needs_its_extra(ezw, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = ezw("convert", "photo.png", "a.ezw", "--scheduler", "unused")
    assert result.status == 1
    assert "dask extra" in result.err


def test_a_tree_can_be_resumed_and_passes_over_the_sidecars_of_macos(ezw):
    os.mkdir("in")
    for name in "a.png", "b.png":
        Image.open("photo.png").save(f"in/{name}")
    Path("in/._a.png").write_bytes(b"\0\5\26\7")
    os.mkdir("out")
    Path("out/a.ezw").write_bytes(b"earlier")
    result = ezw("convert", "in", "out", "--skip-existing")
    assert result.status == 0 and "skipped 1 whose output exists" in result.err
    assert Path("out/a.ezw").read_bytes() == b"earlier"
    np.testing.assert_array_equal(Image.open("out/b.ezw"), photo(96, 128))
