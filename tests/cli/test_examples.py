"""The examples in `--help` and in the command's page run, and the page names every flag."""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from shell import run

PAGE = (Path(__file__).parents[2] / "docs/command-line.md").read_text()
COMMANDS = ("", "convert", "info", "truncate", "verify", "compare", "show")
FLAGS = {
    "": "version",
    "convert": "partial skip-existing box reduce compression axes nodata attrs tune tile labels "
    "format force jobs scheduler lossless progressive quality psnr max-error "
    "no-alpha alpha-quality max-bytes bpp effort lifting levels coder threads",
    "info": "json steps",
    "truncate": "max-bytes bpp reduce partial no-metadata force",
    "verify": "",
    "compare": "lifting bpp effort tune no-ssimulacra json plot force",
    "show subbands": "force lifting levels",
    "show prefixes": "force bpp",
    "show costs": "force lifting bpp quality psnr effort levels tune",
    "show basis": "force lifting level",
    "autoload": "",
}


def assert_runs(ezw, script):
    """A line that needs no shell runs in this process, which saves starting Python."""
    os.mkdir("photos")
    shutil.copy("photo.png", "photos")
    for line in filter(None, map(str.strip, script.replace("\\\n", "").splitlines())):
        if re.fullmatch(r"""ezw([-\w ./=,]|"[-\w ./=,;]*")*( #.*)?""", line):
            status, _, said = ezw(*shlex.split(line, comments=True)[1:])
        else:
            done = run("sh", "-e", "-c", line)
            status, said = done.returncode, done.stderr.decode()
        assert (status, "warning" in said) == (0, False), f"{line}: {said}"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_help(ezw, command):
    script = ezw(*command.split(), "--help").out.split("examples:")[1]
    assert "ezw " in script
    if command not in ("", "convert"):
        ezw("convert", "photo.png", "photo.ezw")
    assert_runs(ezw, script)


def test_the_examples_in_the_page(ezw):
    assert_runs(ezw, "".join(re.findall("```sh\n(.*?)```", PAGE, re.DOTALL)))
    assert os.path.exists("curves.png")


@pytest.mark.parametrize(("command", "flags"), FLAGS.items())
def test_the_flags_are_frozen_and_documented(ezw, command, flags):
    common = ["max-pixels"] if command else []
    listing = ezw(*command.split(), "--help").out.split("examples:")[0]
    assert set(re.findall(r"--([a-z-]+)", listing)) == {"help", *flags.split(), *common}
    assert all(f"`--{flag}" in PAGE for flag in flags.split())
