"""Runs independent jobs on threads that live no longer than the call, so that `fork` is safe."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def run_all(work: Callable[[_Job], _Result], jobs: Sequence[_Job], threads: int) -> list[_Result]:
    """`[work(job) for job in jobs]` on up to `threads` threads, the caller's among them.

    After an error or Ctrl-C no further job starts, so keep each one short.
    """
    if threads < 2 or len(jobs) < 2:
        return [work(job) for job in jobs]
    waiting = list(reversed(range(len(jobs))))
    results: dict[int, _Result] = {}
    errors: list[BaseException] = []

    def drain() -> None:
        try:
            while not errors:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                results[index] = work(jobs[index])
        except BaseException as error:
            errors.append(error)

    others = [threading.Thread(target=drain) for _ in range(min(threads, len(jobs)) - 1)]
    for thread in others:
        thread.start()
    drain()
    for thread in others:
        thread.join()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(jobs))]
