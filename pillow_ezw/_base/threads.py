"""Runs independent jobs on threads that live no longer than the call, so that `fork` is safe."""

import mmap
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from queue import SimpleQueue
from typing import TypeAlias, TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Task: TypeAlias = Callable[[int], None]

# Memory that must be free before a thread is started: well over its stack. If the stack just fits,
# the thread dies before it runs and `Thread.start` waits for ever, or the C library aborts.
_HEADROOM = 32 << 20


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Turn:
    """A helper's part in one call. To report on it takes no memory, which may have run out."""

    __slots__ = ("done", "error", "task")

    def __init__(self, task: _Task) -> None:
        self.task = task
        self.error: BaseException | None = None
        self.done = threading.Lock()
        self.done.acquire()


def _serve(queue: SimpleQueue[_Turn | None], number: int) -> None:
    while turn := queue.get():
        try:
            turn.task(number)
        except BaseException as error:
            turn.error = error
        turn.done.release()
        del turn  # it may hold large arrays


class _Crew:
    def __init__(self) -> None:
        self.threads: list[threading.Thread] = []
        self.queues: list[SimpleQueue[_Turn | None]] = []

    def hire(self, wanted: int) -> int:
        """Starts threads until there are `wanted`, or the system has no more. Returns how many."""
        with suppress(MemoryError, OSError, RuntimeError):
            while len(self.threads) < wanted:
                mmap.mmap(-1, _HEADROOM, access=mmap.ACCESS_COPY).close()
                number = len(self.threads) + 1
                if len(self.queues) < number:
                    self.queues.append(SimpleQueue())
                arguments = (self.queues[-1], number)
                thread = threading.Thread(target=_serve, args=arguments, daemon=True)
                thread.start()
                self.threads.append(thread)
        return min(wanted, len(self.threads))

    def share(self, task: _Task, helpers: int) -> list[_Turn]:
        """Has each of the first `helpers` threads call `task` with its number, from 1."""
        turns = [_Turn(task) for _ in range(helpers)]
        for queue, turn in zip(self.queues, turns, strict=False):
            queue.put(turn)
        return turns

    def dismiss(self) -> None:
        for queue in self.queues:
            queue.put(None)
        for thread in self.threads:
            thread.join()


class _Current(threading.local):
    open = False
    crew: _Crew | None = None


_current = _Current()


class same_threads:
    """Lets the calls of `run_all` in a block reuse their threads: starting one takes 0.1 ms."""

    def __enter__(self) -> None:
        self._outermost, _current.open = not _current.open, True

    def __exit__(self, *_: object) -> None:
        if self._outermost:
            crew, _current.crew, _current.open = _current.crew, None, False
            if crew:
                crew.dismiss()


def _next(take: Callable[[], int]) -> int | None:
    try:
        return take()
    except IndexError:
        return None


def run_all(work: Callable[[_Job], _Result], jobs: Sequence[_Job], threads: int) -> list[_Result]:
    """`[work(job) for job in jobs]` on up to `threads` threads, the caller's among them.

    There are fewer if the system cannot start that many. After an error or Ctrl-C no further job
    starts, so keep each one short.
    """
    wanted = min(threads, len(jobs)) - 1
    if wanted > 0:
        with same_threads():
            crew = _current.crew = _current.crew or _Crew()
            if helpers := crew.hire(wanted):
                # A job may call this again, and must not wait for threads that wait for it.
                _current.crew, _current.open = None, False
                try:
                    return _run_with(crew, helpers, work, jobs)
                finally:
                    _current.crew, _current.open = crew, True
    return list(map(work, jobs))


def _run_with(
    crew: _Crew, helpers: int, work: Callable[[_Job], _Result], jobs: Sequence[_Job]
) -> list[_Result]:
    # Each thread has a stretch of the jobs, so that from call to call it meets the rows that are in
    # its own cache. When that is done, it takes from the ends of the others'.
    ends = [len(jobs) * part // (helpers + 1) for part in range(helpers + 2)]
    stretches = [deque(range(*span)) for span in pairwise(ends)]
    results: dict[int, _Result] = {}

    def drain(own: int) -> None:
        try:
            for take in (stretches[own].popleft, *(stretch.pop for stretch in stretches)):
                while (index := _next(take)) is not None:
                    results[index] = work(jobs[index])
        finally:
            for stretch in stretches:
                stretch.clear()

    turns = crew.share(drain, helpers)
    drain(0)
    for turn in turns:
        turn.done.acquire()
        if turn.error is not None:
            raise turn.error
    return [results[index] for index in range(len(jobs))]
