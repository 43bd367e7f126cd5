"""Each test runs the command in a folder of its own that holds photo.png."""

import re
import sys
from typing import NamedTuple

import pytest
from PIL import Image

from pillow_ezw._cli import main

from pictures import photo


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def but_for_size(self):
        """Without the warning that the lossless copy of a lossy or a tiny file is larger."""
        return self._replace(err=re.sub(".*copy is larger than its source.*\n", "", self.err))


@pytest.fixture
def ezw(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "ssimulacra2", None)  # it is slow
    Image.fromarray(photo(96, 128)).save("photo.png")

    def call(*arguments):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr())

    return call


@pytest.fixture
def without_extra(monkeypatch):
    """The command cannot import the science extra. A test's own import of it still serves."""
    monkeypatch.setitem(sys.modules, "tifffile", None)
