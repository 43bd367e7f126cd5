"""Saving and opening do their linear algebra without BLAS, and get NumPy's answers."""

import ast
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pillow_ezw._lifting.algebra import inverse, principal_axes

from shell import python

ROOT = Path(__file__).parents[2]
BLAS = {"linalg", "dot", "vdot", "inner", "matmul", "tensordot", "vecdot", "matvec", "vecmat"}
BLAS |= {"cov", "corrcoef", "optimize"}  # the last makes `einsum` call `tensordot`


def uses_of_blas(source):
    for node in ast.walk(ast.parse(source)):
        words = {getattr(node, "attr", None)}
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("np", "numpy"):
            words -= {"inner"}  # which is no method of an array
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "einsum":
            words = {keyword.arg for keyword in node.keywords}
        elif isinstance(node, ast.Import | ast.ImportFrom) and "numpy" in ast.unparse(node):
            words = set(ast.unparse(node).replace(".", " ").replace(",", " ").split())
        if words & BLAS or isinstance(getattr(node, "op", None), ast.MatMult):
            yield node.lineno


@pytest.mark.parametrize(
    "source",
    [
        *("a @ b", "a @= b", "a.dot(b)", "np.linalg.inv(a)", "from numpy.linalg import inv"),
        "np.einsum('ij,jk', a, b, optimize=True)",
    ],
)
def test_a_use_of_blas_is_seen(source):
    assert list(uses_of_blas(source)) == [1]


def test_no_source_calls_blas():
    paths = [*ROOT.glob("pillow_ezw/**/*.py"), *ROOT.glob("plugins/pillow_ezw_steps/*.py")]
    bounds = {"_bounds.py", "_image_bounds.py", "_basis.py", "basis.py"}  # which no save runs
    found = {path.name for path in paths if any(uses_of_blas(path.read_text()))}
    assert found == bounds


def test_no_save_or_open_reaches_lapack_through_numpy():
    code = """
import sys, numpy as np, pillow_ezw as ezw
picture = np.random.default_rng(0).integers(0, 99, (40, 40, 3), np.uint8).cumsum(1, np.uint8)
recipes = ["daubechies 8", "cheby 2,0.2", "cdf 3,3; weight minbound", "minenergy 4; minbound 2",
           "minenergy2d 3", "geomean"]
called = set()
def note(frame, event, argument):
    module, name = frame.f_globals.get("__name__", ""), frame.f_code.co_name
    if module.startswith("numpy.linalg") and name in np.linalg.__all__:
        called.add(name)
sys.setprofile(note)
ezw.encode(np.tile(picture[..., 0], (5, 5)), effort=5, coder="wavelet", threads=1)
for options in [{"bpp": 4}, *({"lifting": each} for each in recipes)]:
    ezw.decode(ezw.encode(picture, threads=1, **options), reduce=1, threads=1)
print(sorted(called))
np.roots([1, 2, 3])
print(sorted(called))"""
    assert python(code).splitlines() == ["[]", "['eigvals']"]


@pytest.mark.parametrize("size", [1, 2, 3, 7, 64])
def test_inverses(size):
    random = np.random.default_rng(size)
    for rank in {0, 1, size // 2, size - 1, size}:
        left, right = random.integers(-9, 10, (2, size, rank))
        matrix = left @ right.T / 64
        assert_allclose(inverse(matrix), np.linalg.pinv(matrix, 1e-12), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("scale", [2.0**-256, 2.0**336])
def test_the_gains_of_sixteen_levels_stay_in_range(scale):
    matrix = np.array([[2.0, 1], [1, 1]])
    assert_allclose(inverse(matrix * scale) * scale, [[1, -1], [-1, 2]])


@pytest.mark.parametrize("size", [3, 40])
def test_principal_axes(size):
    samples = np.random.default_rng(size).normal(size=(size, 200))
    covariance = samples @ samples.T
    expected = np.linalg.eigh(covariance)[1].T[::-1]
    assert_allclose(np.abs(principal_axes(covariance) @ expected.T), np.eye(size), atol=1e-9)
