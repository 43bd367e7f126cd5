"""What must be tidied away if the process is told to end.

SIGTERM and SIGHUP are caught only while there is something to tidy. At other times they end the
process at once, where a handler would have to wait for a long call into a codec.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_cleanups: list[Callable[[], None]] = []


@contextmanager
def tidying(cleanup: Callable[[], None]) -> Iterator[None]:
    """Calls `cleanup` after the block, or before a signal ends the process. It may be called twice.

    A signal that is ignored, as under `nohup`, or that the program handles itself, is left alone.
    """
    allowed = threading.current_thread() is threading.main_thread()
    caught = [each for each in _SIGNALS if allowed and signal.getsignal(each) == signal.SIG_DFL]
    _cleanups.append(cleanup)
    try:
        for number in caught:
            signal.signal(number, _end)
        yield
    finally:
        try:
            cleanup()
        finally:
            _cleanups.remove(cleanup)
            for number in caught:
                signal.signal(number, signal.SIG_DFL)


def tidy() -> None:
    """Runs the cleanups of all open blocks, for a process that is about to end."""
    for cleanup in _cleanups[::-1]:
        with suppress(Exception):
            cleanup()


def _end(number: int, _: object) -> None:
    tidy()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process is immune to the default action
