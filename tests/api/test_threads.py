"""Sharing jobs among threads."""

import threading

import pytest

from pillow_ezw._base.threads import run_all, same_threads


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
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        run_all(lambda job: 1 / (job - failing), range(10), 2)
    assert threading.active_count() == before
