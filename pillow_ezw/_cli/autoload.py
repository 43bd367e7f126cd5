"""`ezw autoload`: puts the start-up hook into this environment, or takes it out."""

import argparse
import site
import sysconfig
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

from .arguments import Commands, add_command
from .files import write_output
from .terminal import say

_HOOK = "_pillow_ezw_autoload"

_EXAMPLES = """
    ezw autoload on
    python -c "from PIL import Image; print(Image.open('photo.ezw').size)"
    ezw autoload off
"""


def configure(commands: Commands) -> None:
    summary = "let every Pillow application in this environment open .ezw, unmodified"
    parser = add_command(commands, "autoload", summary, _EXAMPLES, run)
    parser.add_argument("state", choices=("on", "off"), help="it is off until you turn it on")


def run(args: argparse.Namespace) -> int:
    folder = _site_packages()
    module, trigger = folder / f"{_HOOK}.py", folder / f"{_HOOK}.pth"
    # The hook is a copy, so that Python still starts cleanly once this package is uninstalled.
    # The trigger comes last and goes first, so that it never names a missing module.
    if args.state == "on":
        source = files("pillow_ezw._base").joinpath("startup.py").read_bytes()
        write_output(str(module), source, force=True)
        write_output(str(trigger), f"import {_HOOK}; {_HOOK}.install()\n".encode(), force=True)
    else:
        for path in (trigger, module, *folder.glob(f"__pycache__/{_HOOK}.*.pyc")):
            path.unlink(missing_ok=True)
    say(f"autoload is {args.state} in {folder}")
    return 0


def _site_packages() -> Path:
    """The user's own if this package was installed there, and otherwise the environment's."""
    personal = Path(site.getusersitepackages())
    if site.ENABLE_USER_SITE and distribution("pillow-ezw").locate_file("") == personal:
        return personal
    return Path(sysconfig.get_path("purelib"))
