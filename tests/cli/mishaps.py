"""The `ezw` command, in which a file's name says what goes wrong with it.

The command's workers import this too, and a Dask worker can preload it.

    crash*   the process dies as it reads the file
    once*    the same, but only the first time
    late*    the process dies when it has written the output, the first time
    doomed*  the same, every time
    rival*   the process dies, the first time, and someone else writes the output
    stuck*   the process stops for good while it writes the output
    named*   the same, on a system where a temporary file must have a name

A mishap leaves a file in the folder $MISHAPS, named after the source and the process's id.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from pillow_ezw._cli import main
from pillow_ezw._cli.convert import tasks
from pillow_ezw._cli.convert.job import attempt


def note(name):
    """Returns how often this has happened before."""
    folder = Path(os.environ["MISHAPS"])
    before = len(list(folder.glob(f"{name}.*")))
    (folder / f"{name}.{os.getpid()}").touch()
    return before


def unlucky(job):
    name = Path(job.source).stem
    if name.startswith(("stuck", "named")):
        os.fsync = lambda _: (note(name), time.sleep(120))
    if name.startswith("named"):
        vars(os).pop("O_TMPFILE", None)
        tempfile._O_TMPFILE_WORKS = False
    if name.startswith("crash"):
        note(name)
        os._exit(1)
    if name.startswith(("once", "rival")) and not note(name):
        if name.startswith("rival"):
            Path(job.output).write_bytes(b"not ours")
        os._exit(1)
    outcome = attempt(job)
    if name.startswith("doomed") or (name.startswith("late") and not note(name)):
        os._exit(1)
    return outcome


tasks.attempt = unlucky

if __name__ == "__main__":
    sys.exit(main())
