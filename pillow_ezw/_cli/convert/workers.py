"""Runs jobs here, on local processes or on a Dask cluster, giving outcomes as they come."""

import os
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from ..._formats.table import EZW
from ..terminal import Failure, explain
from . import processes
from .job import Job, Outcome
from .tasks import Report, Task, perform

_CLUSTER_BACKLOG = 4096  # jobs at the scheduler at once

_Runner: TypeAlias = Callable[[list[Task], int], Generator[Report, None, None]]


def in_this_process(jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
    yield from (_perform_with_warnings(Task.of(job)) for job in jobs)


def on_processes(jobs: Sequence[Job], count: int) -> Generator[Outcome, None, None]:
    jobs = [_on_one_thread(job) for job in jobs] if count > 1 else jobs
    yield from _despite_deaths(partial(processes.run, _perform_with_warnings), jobs, count)


def on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise Failure("--scheduler needs Dask: install pillow-ezw with its dask extra") from None
    from . import cluster

    jobs = [
        replace(job, source=os.path.abspath(job.source), output=os.path.abspath(job.output))
        for job in map(_on_one_thread, jobs)
    ]
    with cluster.connect(address) as client:
        yield from _despite_deaths(partial(cluster.run, client), jobs, _CLUSTER_BACKLOG)


def _despite_deaths(
    run: _Runner, jobs: Sequence[Job], at_once: int
) -> Generator[Outcome, None, None]:
    """A worker may die of another file, or of the memory that several take together.

    So the jobs that it had are tried once more at the end, one at a time.
    """
    again: list[Task] = []
    for tasks, count in ([Task.of(job) for job in jobs], at_once), (again, 1):
        with closing(run(tasks, count)) as reports:
            for task, outcome in reports:
                if outcome is not None:
                    yield outcome
                elif (task := task.interrupted()).repeatable() and tasks is not again:
                    again.append(task)
                else:
                    yield task.last_word()


def _on_one_thread(job: Job) -> Job:
    """Files side by side keep the CPUs busy already."""
    if job.conversion.target != EZW:
        return job
    options = {"threads": 1, **job.conversion.options}
    return replace(job, conversion=replace(job.conversion, options=options))


def _perform_with_warnings(task: Task) -> Outcome:
    """Adds Python's warnings to the outcome, which is sound only with one job to a process."""
    with warnings.catch_warnings(record=True) as caught:
        outcome = perform(task)
    found = (each.message for each in caught)
    messages = dict.fromkeys(each if isinstance(each, str) else explain(each) for each in found)
    return replace(outcome, warnings=(*messages, *outcome.warnings))
