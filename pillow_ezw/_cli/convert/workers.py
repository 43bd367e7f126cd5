"""Runs jobs here, on local processes or on a Dask cluster, giving outcomes as they come."""

import multiprocessing
import os
import signal
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from dataclasses import replace

from ..formats import EZW
from ..terminal import Failure, explain, explain_for
from .job import Job, Outcome, attempt

_CLUSTER_BACKLOG = 4096  # jobs at the scheduler at once


def in_this_process(jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
    yield from map(_attempt_alone, jobs)


def on_processes(jobs: Sequence[Job], count: int) -> Generator[Outcome, None, None]:
    """A file that kills its worker breaks the pool, so those in hand are tried again singly."""
    waiting = deque(map(_on_one_thread, jobs) if count > 1 else jobs)
    while waiting:
        for job in (yield from _drain(_pool(count), _attempt_in_pool, waiting, count)):
            if (yield from _drain(_pool(1), _attempt_in_pool, deque([job]), 1)):
                yield Outcome(job.source, error=f"{job.source}: the process converting it died")


def on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise Failure("--scheduler needs Dask: install pillow-ezw with its dask extra") from None
    waiting = deque(
        replace(job, source=os.path.abspath(job.source), output=os.path.abspath(job.output))
        for job in map(_on_one_thread, jobs)
    )
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Failure(f"no Dask scheduler answers at {address}: {explain(error)}") from error
    with client:
        yield from _drain(client.get_executor(pure=False), attempt, waiting, _CLUSTER_BACKLOG)


def _drain(
    executor: Executor, work: Callable[[Job], Outcome], waiting: deque[Job], at_once: int
) -> Generator[Outcome, None, list[Job]]:
    """Takes jobs from `waiting`. If the executor breaks, returns those that it had in hand."""
    running: dict[Future[Outcome], Job] = {}
    stranded: list[Job] = []
    try:
        while running or (waiting and not stranded):
            while waiting and not stranded and len(running) < at_once:
                job = waiting.popleft()
                try:
                    running[executor.submit(work, job)] = job
                except BrokenExecutor:
                    stranded.append(job)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                try:
                    yield future.result()
                except BrokenExecutor:
                    stranded.append(job)
                except Exception as error:
                    yield Outcome(job.source, error=explain_for(job.source, error))
    finally:
        for future in running:
            future.cancel()
        executor.shutdown(wait=not running)
    return stranded


def _on_one_thread(job: Job) -> Job:
    """Files side by side keep the CPUs busy already."""
    return replace(job, options={"threads": 1, **job.options}) if job.format == EZW else job


def _pool(count: int) -> Executor:
    return ProcessPoolExecutor(
        count,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )


def _attempt_in_pool(job: Job) -> Outcome:
    """Ctrl-C ends a job, but not an idle worker, which would print a traceback."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return _attempt_alone(job)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _attempt_alone(job: Job) -> Outcome:
    """Adds Python's warnings to the outcome, which is sound only with one job to a process."""
    with warnings.catch_warnings(record=True) as caught:
        outcome = attempt(job)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    return replace(outcome, warnings=(*messages, *outcome.warnings))
