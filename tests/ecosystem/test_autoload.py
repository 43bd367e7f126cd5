"""`ezw autoload`, in a scratch environment that borrows this one's packages."""

import os
import re
import site
import sysconfig
import venv
from pathlib import Path

import pytest

from pictures import image_of
from shell import EZW, python, run

OPENS = "from PIL import Image; print(Image.open('photo.ezw').size)"
MODULES = "import sys; print(*sys.modules)"


class Environment:
    def __init__(self, root):
        venv.create(root, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": root, "platbase": root})
        self.scripts, self.packages = Path(paths["scripts"]), Path(paths["purelib"])
        self.python = self.scripts / "python"
        # An editable install is a .pth file too, so the folders are added as sites.
        calls = "; ".join(f"site.addsitedir({path!r})" for path in site.getsitepackages())
        (self.packages / "0-borrowed.pth").write_text(f"import site; {calls}\n")

    def turn(self, state):
        assert run(self.python, *EZW[1:], "autoload", state).returncode == 0


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    if Path(sysconfig.get_path("purelib"), "_pillow_ezw_autoload.pth").exists():
        pytest.skip("autoload is on in the environment that runs the tests")
    monkeypatch.chdir(tmp_path)
    image_of("RGB").save("photo.ezw")
    return Environment(str(tmp_path / "venv"))


def test_off_by_default_then_on_then_off_without_a_trace(scratch):
    before = set(scratch.packages.rglob("*.*"))
    assert b"UnidentifiedImageError" in run(scratch.python, "-c", OPENS).stderr
    for state in ("on", "on"):
        scratch.turn(state)
    assert python(OPENS, scratch.python) == "(45, 37)"
    for state in ("off", "off"):
        scratch.turn(state)
    assert b"UnidentifiedImageError" in run(scratch.python, "-c", OPENS).stderr
    assert set(scratch.packages.rglob("*.*")) == before


def test_in_any_order_of_imports(scratch):
    scratch.turn("on")
    for first in (
        "import PIL.ImageFile",
        "from PIL import PngImagePlugin",
        "import pillow_ezw",
        "import importlib.util; importlib.util.find_spec('PIL.Image')",
    ):
        assert python(f"{first}; {OPENS}", scratch.python) == "(45, 37)"


def test_a_program_without_pillow_loads_only_the_hook(scratch):
    before = set(python(MODULES, scratch.python).split())
    scratch.turn("on")
    assert set(python(MODULES, scratch.python).split()) - before == {"_pillow_ezw_autoload"}


def test_a_missing_package_is_silent_and_a_broken_one_only_warns(scratch):
    scratch.turn("on")
    missing = "import sys; sys.modules['pillow_ezw'] = None; from PIL import Image; print('fine')"
    assert python(missing, scratch.python) == "fine"
    Path("pillow_ezw.py").write_text("raise RuntimeError('broken')")
    done = run(scratch.python, "-c", "import PIL.Image")
    assert done.returncode == 0
    assert b"could not be autoloaded: RuntimeError('broken')" in done.stderr


def test_the_examples(scratch):
    page = (Path(__file__).parents[2] / "docs/ecosystem.md").read_text()
    in_page = re.search("## Autoload.*?```sh\n(.*?)```", page, re.DOTALL)[1]
    in_help = run(*EZW, "autoload", "--help").stdout.decode().split("examples:")[1]
    prelude = f'PATH="{scratch.scripts}:$PATH"; ezw() {{ python -m pillow_ezw "$@"; }}\n'
    for script in (in_page, in_help):
        assert b"(45, 37)" in run("sh", "-e", "-c", prelude + script, check=True).stdout
