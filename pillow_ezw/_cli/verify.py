"""`ezw verify`."""

import argparse
import os
from collections.abc import Iterator

from .._formats.table import EZW, registered
from .._reader.reading import verify_file
from .arguments import Commands, add_command
from .files import PIPE, open_input
from .progress import Progress
from .terminal import complain, counted, explain, explain_for, say

_EXAMPLES = """
    ezw verify photo.ezw
    ezw verify .            # every .ezw file in the tree
"""


def configure(commands: Commands) -> None:
    summary = "check that .ezw files are whole and that every checksum holds"
    parser = add_command(commands, "verify", summary, _EXAMPLES, run)
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="a file, a folder or -")


def run(args: argparse.Namespace) -> int:
    unreadable: list[OSError] = []
    names = [name for source in args.sources for name in _files(source, unreadable)]
    for problem in unreadable:
        complain(explain(problem))
    if not names:
        complain("there is no .ezw file to verify")
        return 1
    failed = 0
    with Progress(len(names), "files") as progress:
        for name in names:
            try:
                _verify(name)
            except OSError as error:
                progress.complain(explain_for(name, error))
                failed += 1
            progress.advance()
    say(f"{counted(len(names) - failed, 'file')} sound" + (f", {failed:,} not" if failed else ""))
    return int(bool(failed or unreadable))


def _files(source: str, unreadable: list[OSError]) -> Iterator[str]:
    if source == PIPE or not os.path.isdir(source):
        yield source
        return
    for folder, children, names in os.walk(source, onerror=unreadable.append):
        children.sort()
        for path in (os.path.join(folder, name) for name in sorted(names)):
            if registered(path) == EZW.name and os.path.isfile(path):
                yield path


def _verify(name: str) -> None:
    """Unlike `Image.verify`, this also serves the arrays that Pillow has no mode for."""
    with open_input(name) as file:
        verify_file(file)
