"""The example distribution, as its author and as its user meet it."""

import runpy
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from pillow_ezw import analysis, encode, lifting
from pillow_ezw.testing import check_step_type

EXAMPLE = Path(__file__).parents[2] / "plugins" / "example"
LAGRANGE, EDGES = runpy.run_path(str(EXAMPLE / "pillow_ezw_example.py"))["ezw_step_types"]()
PREAMBLE = "import pillow_ezw; from PIL import Image; image = Image.open('drawing.png')\n"


def drawing():
    image = Image.radial_gradient("L")
    draw = ImageDraw.Draw(image)
    for seed in range(30):
        corners = np.random.default_rng(seed).integers(0, 256, 6).tolist()
        draw.polygon(corners, 8 * seed)
    return image


@pytest.mark.parametrize(("step_type", "parameters"), [(LAGRANGE, "4"), (EDGES, "")])
def test_both_types_pass_the_check(step_type, parameters):
    assert check_step_type(step_type, parameters) is None


def test_lagrange_predicts_a_cubic():
    with lifting.registered(LAGRANGE):
        details = analysis.forward([np.arange(40) ** 3], "lagrange 4", 1).band(0, lifting.HL)
    assert not details[0, 1:-2].any()


def test_edges_beats_linear_prediction_on_a_drawing():
    with lifting.registered(EDGES):
        sizes = [
            len(encode(np.asarray(drawing()), lifting=recipe, coder="spiht"))
            for recipe in ("edges", "predict .5,.5", "cdf 2,2")
        ]
    assert sizes[0] < 0.95 * min(sizes[1:])


def fresh_environment(folder):
    """An empty environment that borrows this one's packages, so that nothing is downloaded."""
    venv.create(folder, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    lines = [f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages()]
    (Path(paths["purelib"]) / "borrowed.pth").write_text("".join(lines))
    return Path(paths["scripts"]) / Path(sys.executable).name


def test_install_save_remove_and_open(tmp_path):
    python = fresh_environment(tmp_path / "environment")
    shutil.copytree(EXAMPLE, tmp_path / "source")
    drawing().save(tmp_path / "drawing.png")

    def run(*arguments):
        return subprocess.run([python, *arguments], cwd=tmp_path, capture_output=True, text=True)

    def succeed(*arguments):
        result = run(*arguments)
        assert result.returncode == 0, result.stderr

    def opens(name):
        return "-c", PREAMBLE + f"assert Image.open('{name}.ezw').tobytes() == image.tobytes()"

    pip = "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"
    succeed(*pip, "install", "--no-index", "--no-deps", "--no-build-isolation", "./source")
    succeed("-c", PREAMBLE + "image.save('designer.ezw', lifting='lagrange 4')")
    succeed("-c", PREAMBLE + "image.save('custom.ezw', lifting='edges')")
    succeed(*opens("custom"))

    succeed(*pip, "uninstall", "--yes", "pillow-ezw-example")
    succeed(*opens("designer"))
    error = run(*opens("custom")).stderr.splitlines()[-1]
    assert "needs the lifting step 'edges'" in error
    assert "plugin 'pillow-ezw-example', which is not installed" in error
