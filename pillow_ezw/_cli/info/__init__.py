"""`ezw info`: one description of a file, printed as JSON or as text."""

import argparse
import json

from ..._container.source import open_source
from ..arguments import Commands, add_command
from ..files import open_input
from ..terminal import Failure, blaming, complain, say
from .record import describe
from .text import lines

_EXAMPLES = """
    ezw info photo.ezw
    ezw info --steps photo.ezw
    ezw info --json photo.ezw
"""


def configure(commands: Commands) -> None:
    summary = "print a file's size and mode, where its bytes go, and its wavelet"
    parser = add_command(commands, "info", summary, _EXAMPLES, run)
    parser.add_argument("sources", nargs="+", metavar="FILE", help="an .ezw file, or -")
    parser.add_argument("--steps", action="store_true", help="list every lifting step's taps")
    parser.add_argument("--json", action="store_true", help="one line of JSON for each file")


def run(args: argparse.Namespace) -> int:
    status = 0
    for name in args.sources:
        try:
            with blaming(name), open_input(name) as file, open_source(file) as source:
                record = describe(name, source)
        except Failure as failure:
            complain(str(failure))
            status = 1
            continue
        if args.json:
            print(json.dumps(record))  # escapes all but printable ASCII
        else:
            for line in lines(record, args.steps):
                say(line)
    return status
