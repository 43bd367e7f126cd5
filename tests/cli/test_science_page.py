"""The examples of the page for scientists run, and print what their comments say."""

import re
import shlex
from pathlib import Path

from tiffs import describe

ARRAYS = (Path(__file__).parents[2] / "docs/arrays.md").read_text("utf-8")
PAGE = (Path(__file__).parents[2] / "docs/science.md").read_text("utf-8")


def test_the_page_on_arrays(ezw, capsys):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", ARRAYS, re.DOTALL):
        exec(code, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)


def test_the_examples_in_order(ezw, capsys):
    names, warned = {}, []
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", PAGE, re.DOTALL):
        if language == "python":
            exec(code, names)
            assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)
            continue
        for command, *arguments in map(shlex.split, code.splitlines()):
            result = ezw(*arguments)
            assert (command, result.status) == ("ezw", 0), result
            warned += [arguments[2]] if result.err else []
    assert warned == ["cells.npy"]
    assert describe("again.tif") == describe("cells.tif")
