"""Times actions as the benchmarks do: on one CPU, by passes that they take in turn."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from statistics import median
from typing import TypeAlias, TypeVar

Actions: TypeAlias = Sequence[Callable[[], object]]
_Key = TypeVar("_Key")

ROUNDS = 15


def mean_seconds(passes: Mapping[_Key, Actions], budget: float) -> dict[_Key, float]:
    """The processor's time for an action of each pass, as the median of the rounds.

    Each must have run before, so that no time includes the loading of code and tables. A pass
    that has taken `budget` seconds in all sits out the later rounds.
    """
    times: dict[_Key, list[float]] = {key: [] for key in passes}
    with _on_one_cpu():
        for key, actions in [*passes.items()] * ROUNDS:
            if sum(times[key]) < budget:
                start = time.process_time()
                for action in actions:
                    action()
                times[key].append(time.process_time() - start)
    return {key: median(times[key]) / len(actions) for key, actions in passes.items()}


@contextmanager
def _on_one_cpu() -> Iterator[None]:
    """Where the system allows it. The codecs then start no threads."""
    before = None
    with suppress(AttributeError, OSError):
        cpus = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(cpus)})
        before = cpus
    try:
        yield
    finally:
        if before:
            os.sched_setaffinity(0, before)
