"""The public interface is what public.txt says: names, signatures, save options and flags.

Programs and plugins rely on every line there. Add a line with a new feature; changing or removing
one breaks them. A line that has grown stays beside its wider one.
`python tests/test_public.py` prints the interface as it is.
"""

import dataclasses
import importlib
import inspect
import io
import re
import subprocess
import sys
import typing
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest

import pillow_ezw
from pillow_ezw import lifting
from pillow_ezw._cli import main

MODULES = ("pillow_ezw", *(f"pillow_ezw.{m}" for m in ("lifting", "analysis", "testing", "iiif")))
PINNED = Path(__file__).with_name("public.txt")
# Methods that Python writes for records, differently in each version, or that only it calls.
UNPINNED = (
    *("__repr__", "__getstate__", "__setstate__", "__getnewargs__", "__replace__", "__reduce__"),
    *("__post_init__", "__annotate_func__"),
)


def signature(function):
    """Without annotations, whose spelling varies with Python and NumPy."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def is_ours(cls):
    return cls.__module__.startswith("pillow_ezw")


def describe_class(name, cls):
    bases = [base.__name__ for base in cls.__mro__[1:] if base is not object]
    yield f"class {name}({', '.join(base for base in bases if not base.startswith('_'))})"
    members = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        members |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    fields = getattr(cls, "_fields", ())
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls) if field.init]
    if fields:
        yield f"{name}{signature(cls)}"
    for key, member in sorted(members.items()):
        special = key.startswith("__") and inspect.isfunction(member)
        generated = fields and special and not member.__code__.co_filename.endswith(".py")
        if key in fields or generated or key in UNPINNED or (key.startswith("_") and not special):
            continue
        if key == "__init__" and cls.__name__ in ("Stage", "Sources", "Array"):
            continue  # programs are given these, and never make them
        value = getattr(cls, key, None)
        yield f"{name}.{key}{signature(value) if callable(value) else ''}"


def describe_module(module_name):
    module = importlib.import_module(module_name)
    for key in sorted([*module.__all__, *["open"] * (module is pillow_ezw)]):
        name, value = f"{module_name}.{key}", getattr(module, key)
        if inspect.isclass(value):
            yield from describe_class(name, value)
        elif inspect.isroutine(value):
            yield f"{name}{signature(value)}"
        elif isinstance(value, int):
            yield f"{name} = {value}"
        elif arguments := typing.get_args(value):
            yield f"{name} = {' | '.join(getattr(a, '__name__', repr(a)) for a in arguments)}"
        else:
            yield name


def describe_instances():
    """The attributes that only an instance shows."""
    instances = {"pillow_ezw.CapTooSmallError": pillow_ezw.CapTooSmallError(1)}

    def design(stage, parameters):
        instances["pillow_ezw.lifting.Stage"] = stage
        return [lifting.CustomStep(0, lifting.HH)]

    def predict(sources):
        instances["pillow_ezw.lifting.Sources"] = sources
        return np.zeros(sources.shape, int)

    with lifting.registered(lifting.StepType("spy", design, kind="planar", predict=predict)):
        pillow_ezw.encode(np.eye(8, dtype="uint8"), lifting="spy")
    for name, instance in instances.items():
        own = set(dir(instance)) - set(dir(type(instance)))
        yield from (f"{name}.{key}" for key in sorted(own) if not key.startswith("_"))


def describe_array():
    array = pillow_ezw.open(pillow_ezw.encode(np.eye(2)))
    yield from describe_class("pillow_ezw.open()", type(array))


def describe_options():
    with pytest.raises(ValueError, match="the options are ") as refusal:
        pillow_ezw.encode(np.zeros((1, 1), "uint8"), no_such_option=1)
    names = str(refusal.value).partition("the options are ")[2].split(", ")
    return [f"option {name}" for name in sorted(names)]


def describe_command(*words):
    """From `--help`: the flags and operands of a command, and then those of its subcommands."""
    with redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit, match="0"):
        main([*words, "--help"])
    text = out.getvalue().partition("\nexamples:")[0]
    entries = re.findall(r"^  (-\S+(?: \S+)*|[A-Z]+(?=  |$)|\{\S+\})", text, re.MULTILINE)
    for entry in entries:
        flags = re.findall(r"(?:^|, )(--?[a-z][-a-z]*)", entry)
        yield " ".join(["ezw", *words, ", ".join(flags) or entry])
    for subcommand in re.findall(r"^    ([a-z]+)(?:  |$)", text, re.MULTILINE):
        yield from describe_command(*words, subcommand)


def interface():
    for module in MODULES:
        yield from describe_module(module)
    yield from describe_instances()
    yield from describe_array()
    yield from describe_options()
    yield from describe_command()


def widens(new, old):
    """Whether a union has only gained members, or a signature only optional keywords."""
    if " | " in old:
        return set(old.split()) < set(new.split())
    start = old.removesuffix(")")
    return "*" in old and bool(re.fullmatch(rf"{re.escape(start)}(, \w+=\w+)+\)", new))


def test_the_interface_is_the_pinned_one():
    present, pinned = set(interface()), set(PINNED.read_text().splitlines())
    assert present - pinned == set()
    assert [old for old in pinned - present if not any(widens(new, old) for new in present)] == []


def test_a_plugin_is_found_by_the_entry_point_group_and_the_hook(tmp_path):
    (tmp_path / "pinned.py").write_text(
        "from pillow_ezw import lifting\n"
        "@lifting.hookimpl\n"
        "def ezw_step_types():\n"
        "    return [lifting.StepType('pinned', lambda stage, parameters: [])]\n"
    )
    record = tmp_path / "pinned-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: pinned\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[pillow_ezw]\npinned = pinned\n")
    script = "from pillow_ezw import lifting; print(*lifting.step_names())"
    names = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "pinned" in names.split()


if __name__ == "__main__":
    print(*interface(), sep="\n")
