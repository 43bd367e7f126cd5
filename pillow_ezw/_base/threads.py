"""Runs independent jobs on threads that live no longer than the call, so that `fork` is safe."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from queue import SimpleQueue
from typing import TypeAlias, TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Task: TypeAlias = Callable[[int], None]


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Crew:
    def __init__(self) -> None:
        self.threads: list[threading.Thread] = []
        self.queues: list[SimpleQueue[_Task | None]] = []

    def share(self, task: _Task, helpers: int) -> None:
        """Has each of the first `helpers` threads call `task` with its number, from 1."""
        while len(self.threads) < helpers:
            self.queues.append(SimpleQueue())
            thread = threading.Thread(target=self._serve, args=(len(self.queues),), daemon=True)
            thread.start()
            self.threads.append(thread)
        for queue in self.queues[:helpers]:
            queue.put(task)

    def _serve(self, number: int) -> None:
        while task := self.queues[number - 1].get():
            task(number)
            del task  # it may hold large arrays

    def dismiss(self) -> None:
        for queue in self.queues:
            queue.put(None)
        for thread in self.threads:
            thread.join()


class _Current(threading.local):
    crew: _Crew | None = None


_current = _Current()


@contextmanager
def same_threads() -> Iterator[_Crew]:
    """Lets the calls of `run_all` in a block reuse their threads: starting one takes 0.1 ms."""
    if _current.crew is not None:
        yield _current.crew
        return
    crew = _current.crew = _Crew()
    try:
        yield crew
    finally:
        _current.crew = None
        crew.dismiss()


def _next(take: Callable[[], int]) -> int | None:
    try:
        return take()
    except IndexError:
        return None


def run_all(work: Callable[[_Job], _Result], jobs: Sequence[_Job], threads: int) -> list[_Result]:
    """`[work(job) for job in jobs]` on up to `threads` threads, the caller's among them.

    After an error or Ctrl-C no further job starts, so keep each one short.
    """
    helpers = min(threads, len(jobs)) - 1
    if helpers < 1:
        return [work(job) for job in jobs]
    # Each thread has a stretch of the jobs, so that from call to call it meets the rows that are in
    # its own cache. When that is done, it takes from the ends of the others'.
    ends = [len(jobs) * part // (helpers + 1) for part in range(helpers + 2)]
    stretches = [deque(range(*span)) for span in pairwise(ends)]
    results: dict[int, _Result] = {}
    finished: SimpleQueue[BaseException | None] = SimpleQueue()

    def drain(own: int) -> None:
        for take in (stretches[own].popleft, *(stretch.pop for stretch in stretches)):
            while (index := _next(take)) is not None:
                results[index] = work(jobs[index])

    def stop() -> None:
        for stretch in stretches:
            stretch.clear()

    def assist(own: int) -> None:
        try:
            drain(own)
        except BaseException as error:
            stop()
            finished.put(error)
        else:
            finished.put(None)

    with same_threads() as crew:
        try:
            crew.share(assist, helpers)
            drain(0)
        finally:
            stop()
        for _ in range(helpers):
            if error := finished.get():
                raise error
    return [results[index] for index in range(len(jobs))]
