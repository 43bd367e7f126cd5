"""Sharing jobs among threads."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pillow_ezw import decode, encode, lifting
from pillow_ezw._base.threads import run_all, same_threads

from pictures import photo
from shell import python


@pytest.mark.parametrize("threads", [1, 2, 3, 8])
@pytest.mark.parametrize("count", [0, 1, 2, 7, 100])
def test_every_job_runs_once_and_the_results_keep_their_order(count, threads):
    seen = []
    results = run_all(lambda job: seen.append(job) or -job, range(count), threads)
    assert results == [-job for job in range(count)]
    assert sorted(seen) == list(range(count))


def test_a_free_thread_takes_over_the_jobs_of_a_busy_one():
    rest_done, finished = threading.Event(), []

    def work(job):
        if job == 0:
            return rest_done.wait(30)
        finished.append(job)
        if len(finished) == 9:
            rest_done.set()
        return True

    assert run_all(work, range(10), 2) == [True] * 10


def test_each_thread_starts_on_the_same_stretch_in_every_call():
    together = threading.Barrier(3, timeout=30)

    def work(_):
        together.wait()
        return threading.get_ident()

    with same_threads():
        first, *later = (run_all(work, range(3), 3) for _ in range(5))
    assert first[0] == threading.get_ident()
    assert later == [first] * 4


@pytest.mark.parametrize("failing", [0, 5])
def test_an_error_in_any_thread_reaches_the_caller_and_no_thread_stays(failing):
    together, used = threading.Barrier(2, timeout=30), set()

    def work(job):
        used.add(threading.current_thread())
        if job in (0, 5):  # the first of each thread
            together.wait()
        return 1 / (job - failing)

    with pytest.raises(ZeroDivisionError):
        run_all(work, range(10), 2)
    assert [thread.is_alive() for thread in used - {threading.current_thread()}] == [False]


@pytest.fixture
def room(monkeypatch):
    """Each `Thread.start` takes the next item: None lets it start, and an error is raised."""
    answers, start = [], threading.Thread.start

    def reluctant(thread):
        if error := answers.pop(0) if answers else RuntimeError("can't start new thread"):
            raise error
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", reluctant)
    return answers


@pytest.mark.parametrize("error", [RuntimeError, MemoryError])
@pytest.mark.parametrize("started", [0, 1, 2])
def test_the_threads_that_could_start_do_all_the_jobs(room, started, error):
    def users(expected):
        together = threading.Barrier(expected, timeout=30)

        def work(job):
            together.wait()
            return job, threading.get_ident()

        jobs, threads = zip(*run_all(work, range(12), 4), strict=True)
        assert jobs == tuple(range(12))
        return len(set(threads))

    with same_threads():
        room += [*[None] * started, error]
        assert users(started + 1) == started + 1
        room += [None] * (3 - started)  # memory has come free
        assert users(4) == 4


def test_a_picture_is_the_same_when_no_thread_starts(room):
    pixels = photo(900, 1400, 1)
    data = encode(pixels, threads=4)
    assert data == encode(pixels, threads=1)
    np.testing.assert_array_equal(decode(data, threads=4), pixels)


_SQUEEZED = """
import os, resource, signal, threading
from pillow_ezw._base.threads import run_all

def attempt(spare):
    signal.alarm(60)
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, used + spare))
    return run_all(abs, range(-9, 0), 3) != list(range(9, 0, -1))

stack = 4 << 20
threading.stack_size(stack)
statuses = set()
for spare in [*range(stack - 8192, stack + 65536, 4096), *range(1 << 20, 50 << 20, 3 << 20)]:
    if not (child := os.fork()):
        os._exit(attempt(spare))
    statuses.add(os.waitpid(child, 0)[1])
print(statuses)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_the_jobs_are_done_even_if_a_threads_stack_would_only_just_fit():
    assert python(_SQUEEZED, env={"OPENBLAS_NUM_THREADS": "1"}) == "{0}"


def test_two_saves_do_not_wait_for_each_other():
    meeting = threading.Barrier(2, timeout=20)

    def design(stage, parameters):
        meeting.wait()
        return []

    own = lifting.StepType("meeting", design, kind="planar")
    with ThreadPoolExecutor(2) as pool:
        files = list(pool.map(lambda _: encode(photo(8, 8), lifting=own, levels=1), "ab"))
    np.testing.assert_array_equal(decode(files[0]), photo(8, 8))
