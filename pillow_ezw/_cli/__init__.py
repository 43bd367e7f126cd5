"""The `ezw` command. Each subcommand is a module with `configure(commands)` and `run(args)`."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from PIL import Image

from .terminal import Failure, complain, explain

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE

_EXAMPLES = """
    ezw convert photo.png photo.ezw
    ezw truncate photo.ezw small.ezw --max-bytes 5k
    ezw info small.ezw
    ezw convert --help
"""


def build_parser() -> argparse.ArgumentParser:
    """Imports the commands only now, since a worker process needs none of them."""
    from importlib.metadata import version

    from . import autoload, compare, convert, info, serve, show, truncate, verify
    from .arguments import Parser

    parser = Parser(
        prog="ezw",
        description="Convert, cut, check and study .ezw images.",
        examples=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"ezw {version('pillow-ezw')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (convert, info, truncate, verify, serve, compare, show, autoload):
        command.configure(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 if all went well and 1 if anything failed. Wrong usage exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args, unknown = build_parser().parse_known_args(argv)
    if unknown:  # by the command's own parser, whose help has its flags
        args.refuse(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        with warnings.catch_warnings(), _pixel_limit(args.max_pixels):
            warnings.showwarning = _show_warning
            status: int = args.run(args)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        complain("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _PIPE_CLOSED
    except Exception as error:
        known = isinstance(error, Failure | MemoryError | OSError | ValueError)
        if not (known or hasattr(error, "__notes__")):  # a note traces it to a plugin
            raise
        complain(explain(error))
        return 1
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    complain(f"warning: {message if isinstance(message, str) else explain(message)}")


@contextmanager
def _pixel_limit(pixels: int | None) -> Iterator[None]:
    before = Image.MAX_IMAGE_PIXELS
    Image.MAX_IMAGE_PIXELS = pixels or before
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = before
