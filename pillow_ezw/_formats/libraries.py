"""Other people's libraries: whether they are installed, and what they say while they read."""

import logging
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import NamedTuple

_LOGGERS = ("tifffile", "imagecodecs", "PIL.TiffImagePlugin")
_STDERR = 2
_MOST_HEARD = 1 << 16  # bytes

_stderr_lock = threading.Lock()
_settings_lock = threading.Lock()
_settings: dict[tuple[object, str], list[object]] = {}  # the first value, then those in force


class Extra(NamedTuple):
    name: str
    modules: tuple[str, ...]

    @property
    def advice(self) -> str:
        return f"install pillow-ezw with its {self.name} extra"

    def installed(self) -> bool:
        try:
            for module in self.modules:
                import_module(module)
        except ImportError:
            return False
        return True


SCIENCE = Extra("science", ("imagecodecs", "tifffile"))


class _Listener(logging.Filter):
    def __init__(self) -> None:
        self.local = threading.local()

    def filter(self, record: logging.LogRecord) -> bool:
        heard = getattr(self.local, "heard", None)
        if heard is None or record.levelno < logging.WARNING:
            return True
        heard.append(record.getMessage())
        return False


_listener = _Listener()


@contextmanager
def logged() -> Iterator[list[str]]:
    """Gathers the warnings and errors that the libraries log in this thread, unprinted."""
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_listener)
    outer = getattr(_listener.local, "heard", None)
    heard: list[str] = []
    _listener.local.heard = heard
    try:
        yield heard
    finally:
        _listener.local.heard = outer


@contextmanager
def printed() -> Iterator[list[str]]:
    """Gathers the lines that C code prints to standard error. The list fills when the block ends.

    All threads share that stream, so the block should hold one call and no more.
    """
    lines: list[str] = []
    with _stderr_lock, ExitStack() as undo:
        with suppress(OSError):  # there is no such stream, or no folder for temporary files
            undo.callback(os.close, saved := os.dup(_STDERR))
            file = undo.enter_context(tempfile.TemporaryFile())
            undo.callback(
                lambda: lines.extend(file.read(_MOST_HEARD).decode("latin-1").splitlines())
            )
            undo.callback(file.seek, 0)
            undo.callback(os.dup2, saved, _STDERR)
            os.dup2(file.fileno(), _STDERR)
        yield lines


@contextmanager
def setting(module: object, name: str, value: object) -> Iterator[None]:
    """Changes one of Pillow's switches, which serve the whole process, until no thread needs it."""
    with _settings_lock:
        values = _settings.setdefault((module, name), [getattr(module, name)])
        values.append(value)
        setattr(module, name, value)
    try:
        yield
    finally:
        with _settings_lock:
            del values[values.index(value, 1)]
            setattr(module, name, values[-1])
            if len(values) == 1:
                del _settings[module, name]
