"""Local worker processes. Each has one file at a time, and none outlives the command."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from ..._base.atomic import discard_temporary
from ..._base.ending import tidy, tidying
from .job import Outcome
from .tasks import Report, Task

_MOST_ON_WINDOWS = 61  # it waits for at most 64 handles at once, and Python keeps some for itself


class _Worker:
    def __init__(self, work: Callable[[Task], Outcome]) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.task: Task | None = None
        with theirs:
            self._process = context.Process(target=_serve, args=(theirs, work))
            self._process.start()

    def give(self, task: Task) -> None:
        self.task = task
        with suppress(OSError):  # it has died, which `answer` will tell
            self.pipe.send(task)

    def answer(self) -> Outcome | None:
        """None if the process died instead."""
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, OSError):
            return None
        self.task = None
        return outcome

    def end(self) -> None:
        self.pipe.close()
        if self.task is None:  # it leaves by itself, unless a reader has left a thread behind
            self._process.join(1)
        self._process.kill()
        self._process.join()
        if self.task is not None and self._process.pid is not None:
            discard_temporary(self.task.job.output, self._process.pid)


def run(
    work: Callable[[Task], Outcome], tasks: list[Task], at_once: int
) -> Generator[Report, None, None]:
    """Reports on each task. A worker that dies is replaced, and disturbs no other."""
    most = min(at_once, _MOST_ON_WINDOWS) if sys.platform == "win32" else at_once
    waiting = deque(tasks)
    workers: list[_Worker] = []
    with tidying(lambda: _end_all(workers)):
        while True:
            _hand_out(waiting, workers, most, work)
            busy = {each.pipe: (each, each.task) for each in workers if each.task is not None}
            if not busy:
                return
            ready = wait(list(busy))
            for worker, task in (busy[pipe] for pipe in busy if pipe in ready):
                outcome = worker.answer()
                if outcome is None:
                    worker.end()
                    workers.remove(worker)
                yield task, outcome


def _hand_out(
    waiting: deque[Task], workers: list[_Worker], most: int, work: Callable[[Task], Outcome]
) -> None:
    """Makes do with fewer than `most` workers if the system has no room for more."""
    for worker in workers:
        if waiting and worker.task is None:
            worker.give(waiting.popleft())
    while waiting and len(workers) < most:
        try:
            workers.append(_Worker(work))
        except OSError:
            if workers:
                return
            raise
        workers[-1].give(waiting.popleft())


def _end_all(workers: list[_Worker]) -> None:
    for worker in workers:
        worker.pipe.close()  # so that the idle ones leave side by side
    for worker in sorted(workers, key=lambda each: each.task is None):
        worker.end()


def _serve(pipe: Connection, work: Callable[[Task], Outcome]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command gets Ctrl-C too, and ends them all
    with suppress(RuntimeError):  # without that thread, it ends after the file in hand
        threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(work(pipe.recv()))


def _end_with_parent() -> None:
    """For a command that is killed outright, and so cannot end its workers."""
    if parent := multiprocessing.parent_process():
        parent.join()
        tidy()
        os._exit(1)
