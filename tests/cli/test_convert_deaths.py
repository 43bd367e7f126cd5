"""`ezw convert` when it is told to end, or when its workers die."""

import errno
import logging
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from PIL import Image

from pillow_ezw._cli import files
from pillow_ezw._cli.convert import processes, workers
from pillow_ezw._cli.convert.job import Job, Outcome
from pillow_ezw._formats.conversion import Conversion
from pillow_ezw._formats.table import EZW

from pictures import photo
from shell import run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's signals and files")

MISHAPS = str(Path(__file__).with_name("mishaps.py"))
CONVERT = (sys.executable, MISHAPS, "convert")
DASK_LOGGERS = ("distributed", "distributed.client", "distributed.gc")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Fills `in` with pictures of these names; mishaps.py says what each name brings about."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MISHAPS", str(tmp_path / "mishaps"))
    for name in "in", "out", "mishaps":
        os.mkdir(name)

    def fill(*names):
        for name in names:
            Image.fromarray(photo()).save(f"in/{name}")

    return fill


def mishaps():
    return Counter(path.stem for path in Path("mishaps").iterdir())


def wait_for(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("name", "names", "whole_group"),
    [
        ("SIGTERM", ["named.png"], False),
        ("SIGHUP", ["named.png"], False),
        ("SIGKILL", ["stuck.png"], False),
        ("SIGTERM", ["named.png", "stuck.png", "waiting.png"], False),
        ("SIGKILL", ["named.png", "stuck.png", "waiting.png"], False),
        ("SIGHUP", ["named.png", "stuck.png", "waiting.png"], True),
        ("SIGINT", ["named.png", "stuck.png", "waiting.png"], True),
    ],
)
def test_a_signal_leaves_no_process_and_no_temporary_file(folder, name, names, whole_group):
    def as_from_a_terminal():
        for each in signal.SIGINT, signal.SIGHUP:
            signal.signal(each, signal.SIG_DFL)

    folder(*names)
    number = getattr(signal, name)
    settings = {"start_new_session": True, "preexec_fn": as_from_a_terminal}
    with subprocess.Popen(
        [*CONVERT, "in", "out", "-j", "2"], stderr=subprocess.PIPE, **settings
    ) as command:
        wait_for(lambda: len(mishaps()) == min(2, len(names)))
        assert len(os.listdir("out")) == names.count("named.png")
        children = psutil.Process(command.pid).children()
        assert bool(children) == (len(names) > 1)
        (os.killpg if whole_group else os.kill)(command.pid, number)
        said = command.communicate(timeout=60)[1]
    wait_for(lambda: all(map(has_ended, children)))
    assert os.listdir("out") == []
    expected = (130, b"ezw: interrupted\n") if name == "SIGINT" else (-number, b"")
    assert (command.returncode, said) == expected


def test_a_signal_that_nohup_ignores_stays_ignored(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(signal.getsignal(signal.SIGHUP)))
    seen, before = [], signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        files.write_output(str(tmp_path / "a"), b"new", force=False)
    finally:
        seen.append(signal.signal(signal.SIGHUP, before))
    assert seen == [signal.SIG_IGN] * 2


@pytest.mark.parametrize("unnamed", [True, False])
def test_a_replaced_file_keeps_its_permissions_on_any_system(tmp_path, monkeypatch, unnamed):
    if not unnamed:
        monkeypatch.delattr(os, "O_TMPFILE")
    path = tmp_path / "a"
    files.write_output(str(path), b"old", force=False)
    path.chmod(0o604)
    files.write_output(str(path), b"new", force=True)
    assert (os.listdir(tmp_path), path.read_bytes()) == (["a"], b"new")
    assert path.stat().st_mode & 0o777 == 0o604


def test_a_death_costs_no_other_file_and_none_that_was_written(folder):
    folder("a.png", "crash.png", "d.png", "late.png", "once.png", "rival.png", "z.png")
    done = run(*CONVERT, "in", "out", "-j", "2")
    *lines, summary = done.stderr.decode().splitlines()
    assert sorted(lines) == [
        "ezw: in/crash.png: the process converting it died",
        "ezw: in/rival.png: out/rival.ezw exists: pass --force to overwrite it",
    ]
    assert summary.startswith("ezw: converted 5 files") and summary.endswith("; 2 failed")
    assert done.returncode == 1
    assert Path("out/rival.ezw").read_bytes() == b"not ours"
    written = sorted(set(os.listdir("out")) - {"rival.ezw"})
    assert written == ["a.ezw", "d.ezw", "late.ezw", "once.ezw", "z.ezw"]
    for name in written:
        np.testing.assert_array_equal(Image.open(f"out/{name}"), photo())
    assert mishaps()["crash"] == 2


def test_the_same_on_a_cluster(folder):
    folder("a.png", "crash.png", "d.png", "late.png", "z.png")
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    unlucky = {"preload": [MISHAPS], "silence_logs": logging.CRITICAL}
    # Dask may log that a result was lost, or that the machine is slow, on any number of lines.
    quiet = {"DASK_LOGGING": repr(dict.fromkeys(DASK_LOGGERS, "critical"))}
    with (
        # A local cluster gives up on a worker that is down some seconds after an earlier death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=1, threads_per_worker=2, **addresses, **unlucky) as cluster,
    ):
        done = run(*CONVERT, "in", "out", "--scheduler", cluster.scheduler_address, env=quiet)
    failure, summary = done.stderr.decode().splitlines()
    assert failure.endswith("in/crash.png: the process converting it died")
    assert summary.startswith("ezw: converted 4 files") and summary.endswith("; 1 failed")
    assert sorted(os.listdir("out")) == ["a.ezw", "d.ezw", "late.ezw", "z.ezw"]
    assert mishaps()["crash"] <= 2  # Dask's own retries would cost four workers


def test_a_file_is_not_converted_twice_in_place(folder):
    folder("late.ezw", "doomed.ezw", "same.ezw")
    names = ["in/late.ezw", "in/same.ezw"]
    os.rename("in/doomed.ezw", "doomed.ezw")
    done = run(*CONVERT, *names, "doomed.ezw", "in", "--force", "--quality=30", "-j", "2")
    *warnings, summary = done.stderr.decode().splitlines()
    assert (done.returncode, mishaps()) == (0, {"late": 1})
    assert sorted(line.partition(" after writing")[0] for line in warnings) == [
        "ezw: doomed.ezw: warning: its process died",
        "ezw: in/late.ezw: warning: its process died",
    ]
    before, after = os.path.getsize("doomed.ezw"), os.path.getsize("in/same.ezw")
    assert summary.startswith(f"ezw: converted 3 files, {3 * before:,} to {3 * after:,} bytes")
    assert len({path.read_bytes() for path in Path("in").iterdir()}) == 1


@pytest.fixture
def pretend_workers(monkeypatch):
    """Stands in for the processes, of which the system then has room for 80."""
    started = []

    class Worker:
        def __init__(self, _):
            if len(started) == 80:
                raise OSError(errno.EMFILE, "Too many open files")
            self.pipe = self
            started.append(self)

        def give(self, task):
            self.task = task

        def answer(self):
            task, self.task = self.task, None
            return Outcome(task.job.source)

        def close(self):
            self.task = None

        end = close

    monkeypatch.setattr(processes, "_Worker", Worker)
    monkeypatch.setattr(processes, "wait", lambda pipes: pipes[:7])
    return started


@pytest.mark.parametrize(
    ("platform", "asked", "expected"), [("win32", 64, 61), ("linux", 64, 64), ("linux", 96, 80)]
)
def test_as_many_workers_as_the_system_takes(
    pretend_workers, monkeypatch, platform, asked, expected
):
    jobs = [
        Job(f"{index:03}.png", f"{index:03}.ezw", Conversion(EZW, {}), False)
        for index in range(200)
    ]
    with monkeypatch.context() as system:
        system.setattr(sys, "platform", platform)
        done = sorted(outcome.source for outcome in workers.on_processes(jobs, asked))
    assert (done, len(pretend_workers)) == ([job.source for job in jobs], expected)


def test_too_little_memory_is_said_plainly(ezw, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(workers, "in_this_process", exhausted)
    assert ezw("convert", "photo.png", "a.ezw") == (1, "", "ezw: not enough memory\n")
