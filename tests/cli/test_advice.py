"""A slip gets a message that says what to do."""

import shutil
from pathlib import Path

import pytest

import pillow_ezw
from pillow_ezw import lifting

from pictures import photo
from shell import EZW, run


def design_misspelt(stage, parameters):
    return [lifting.predict([stage.chanels])]


@pytest.mark.parametrize(
    "command",
    [("convert", "photo.png", "a.ezw"), ("show", "costs", "photo.png"), ("show", "basis", "a.png")],
    ids=" ".join,
)
def test_a_designers_fault_is_traced_to_its_line(ezw, command):
    with lifting.registered(lifting.StepType("misspelt", design_misspelt)):
        result = ezw(*command, "--lifting", "misspelt")
    place = f"{__file__}:{design_misspelt.__code__.co_firstlineno + 1}"
    assert result.status == 1 and "AttributeError" in result.err
    assert f"in the designer of 'misspelt', at {place}" in result.err


def test_a_program_gets_a_designers_own_error():
    with pytest.raises(AttributeError, match="chanels"):
        pillow_ezw.encode(photo(), lifting=lifting.StepType("misspelt", design_misspelt))


def test_an_unknown_flag_points_to_its_commands_help(ezw):
    result = ezw("convert", "photo.png", "a.ezw", "--qualty")
    assert result.status == 2 and "--qualty" in result.err and "ezw convert --help" in result.err


def test_encode_takes_no_path():
    with pytest.raises(ValueError, match="not a path"):
        pillow_ezw.encode("photo.png")


def test_source_that_is_not_compiled_says_so(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(pillow_ezw.__file__).parent, tmp_path / "pillow_ezw", ignore=unbuilt)
    assert b"no compiled kernels" in run(*EZW, "--version", cwd=tmp_path).stderr
