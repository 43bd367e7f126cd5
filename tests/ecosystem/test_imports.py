"""Importing stays cheap, because nothing heavy loads before it is used."""

from importlib.metadata import version

import pillow_ezw

from shell import python

HEAVY = {"numpy", "pluggy", "pillow_ezw_steps", "pillow_ezw._core", "matplotlib", "zarr", "dask"}


def loaded_by(code):
    return set(python(f"{code}; import sys; print(*sys.modules)").split())


def test_the_package_loads_only_its_own_few_modules():
    added = loaded_by("import pillow_ezw") - loaded_by("import PIL.Image")
    assert "pillow_ezw" in added
    assert {name.split(".")[0] for name in added} <= {"pillow_ezw", "importlib"}
    assert not added & HEAVY


def test_the_command_starts_without_its_extras():
    loaded = loaded_by("import pillow_ezw._cli as cli; cli.build_parser()")
    assert not {"matplotlib", "zarr", "distributed"} & loaded


def test_the_version_is_the_distributions():
    assert pillow_ezw.__version__ == version("pillow-ezw")
