"""Runs independent jobs on threads that live no longer than the call, so that `fork` is safe."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from typing import TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


class _Crew:
    def __init__(self) -> None:
        self.threads: list[threading.Thread] = []
        self.tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()

    def share(self, task: Callable[[], None], helpers: int) -> None:
        while len(self.threads) < helpers:
            thread = threading.Thread(target=self._serve, daemon=True)
            thread.start()
            self.threads.append(thread)
        for _ in range(helpers):
            self.tasks.put(task)

    def _serve(self) -> None:
        while task := self.tasks.get():
            task()
            del task  # it may hold large arrays

    def dismiss(self) -> None:
        for _ in range(len(self.threads) + 1):  # Ctrl-C may have come between start and append
            self.tasks.put(None)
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


def run_all(work: Callable[[_Job], _Result], jobs: Sequence[_Job], threads: int) -> list[_Result]:
    """`[work(job) for job in jobs]` on up to `threads` threads, the caller's among them.

    After an error or Ctrl-C no further job starts, so keep each one short.
    """
    helpers = min(threads, len(jobs)) - 1
    if helpers < 1:
        return [work(job) for job in jobs]
    waiting = list(reversed(range(len(jobs))))
    results: dict[int, _Result] = {}
    finished: SimpleQueue[BaseException | None] = SimpleQueue()

    def drain() -> None:
        while True:
            try:
                index = waiting.pop()
            except IndexError:
                return
            results[index] = work(jobs[index])

    def assist() -> None:
        try:
            drain()
        except BaseException as error:
            waiting.clear()
            finished.put(error)
        else:
            finished.put(None)

    with same_threads() as crew:
        try:
            crew.share(assist, helpers)
            drain()
        finally:
            waiting.clear()
        for _ in range(helpers):
            if error := finished.get():
                raise error
    return [results[index] for index in range(len(jobs))]
