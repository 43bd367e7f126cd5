"""The lesser builds write the same bytes and read the same pixels as the one in use."""

import hashlib
import os
import platform
import re
import runpy
import subprocess
import sys
import sysconfig
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from pillow_ezw import decode, encode, truncate
from pillow_ezw._base import kernels
from pillow_ezw._base.kernels import VECTORISED
from pillow_ezw._core.cpu import has_avx512, has_simd

from pictures import photo, rings
from shell import python

ROOT = Path(__file__).parents[2]
VECTOR_KERNELS = sorted(set(kernels.__all__) - {"VECTORISED"})


def digests():
    noise = np.random.default_rng(0).integers(-(2**31), 2**31, (40, 70), np.int32)
    pictures = [photo(301, 333), photo(130, 99, 1, "uint16", (0, 60_000)), photo(9, 50, 5), noise]
    choices = [{}, {"effort": 1}, {"effort": 5}, {"bpp": 3}, {"psnr": 38}, {"lifting": "haar"}]
    stack = np.stack([np.roll(photo(70, 90, 1, "uint16", (1, 4000)), k, 1) for k in range(6)])
    stack[:, 20:50, :40] = 0
    holes = [(stack, {"axes": "ZYX", "nodata": 0, **options}) for options in ({}, {"bpp": 2})]
    stripes = [(rings(99, 130, 3), {"lifting": "directional", **more}) for more in ({}, {"bpp": 2})]
    for pixels, options in [*product(pictures, choices), *holes, *stripes]:
        data = encode(pixels, progressive=True, **options)
        cut = truncate(data, max(len(data) // 2, min(len(data), 1200)))
        for result in (data, decode(data), decode(cut), decode(data, reduce=1)):
            yield hashlib.sha256(result).hexdigest()


@pytest.mark.skipif(not VECTORISED, reason="this is the portable build")
def test_the_builds_agree():
    paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    lesser, own = {"off": "zerotree"}, [*digests()]
    if "avx512" in kernels.zerotree.__name__:
        lesser["avx2"] = "zerotree_simd"
    for most, module in lesser.items():
        environment = os.environ | {"PILLOW_EZW_SIMD": most, "PYTHONPATH": os.pathsep.join(paths)}
        printed = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
        assert printed.split() == [f"pillow_ezw._core.{module}", *own]


@pytest.mark.skipif(
    sys.platform != "linux" or platform.machine() not in ("x86_64", "aarch64"),
    reason="it asks Linux on x86-64 or aarch64",
)
def test_a_processor_gets_the_best_kernels_that_it_can_run():
    flags = Path("/proc/cpuinfo").read_text().split()
    offered, widest = platform.machine() == "aarch64" or "avx2" in flags, "avx512_vbmi2" in flags
    assert (has_simd(), has_avx512()) == (offered, widest)
    code = f"import {kernels.__name__} as k; print(*(getattr(k, n) for n in {VECTOR_KERNELS}))"
    modules = python(code, env={"PILLOW_EZW_SIMD": ""})
    assert modules.count("_avx512.") == 2 * widest
    assert modules.count("_simd.") == offered * len(VECTOR_KERNELS) - 2 * widest


@pytest.mark.skipif(not VECTORISED, reason="this is the portable build")
def test_a_vector_build_does_not_pass_for_its_portable_kernel():
    from pillow_ezw._core import lift

    assert "_simd" not in Path(lift.__file__).name
    assert lift.Program is not kernels.lift.Program


def test_a_build_without_vector_kernels_works_on_any_processor():
    code = f"""
import sys
sys.modules.update(dict.fromkeys(f"pillow_ezw._core.{{name}}_simd" for name in {VECTOR_KERNELS}))
import numpy
from pillow_ezw import decode, encode
from pillow_ezw._base.kernels import VECTORISED
print(VECTORISED, decode(encode(numpy.eye(9, dtype="u1"))).sum())
"""
    assert python(code) == "False 9"


NEON = "-DEZW_SIMD"
GNU = "-DEZW_SIMD -mavx2 -mpopcnt"


@pytest.mark.parametrize(
    ("system", "name", "compiler", "expected"),
    [
        ("linux", "linux-x86_64", "GCC 12", GNU),
        ("linux", "linux-aarch64", "GCC 12", NEON),
        ("linux", "linux-riscv64", "GCC 12", ""),
        ("darwin", "macosx-11.0-arm64", "Clang 15", NEON),
        ("darwin", "macosx-10.9-x86_64", "Clang 15", GNU),
        ("darwin", "macosx-10.9-universal2", "Clang 15", GNU.replace("-m", "-Xarch_x86_64 -m")),
        ("win32", "win-amd64", "MSC v.1938", "/DEZW_SIMD /arch:AVX2"),
        ("win32", "win-arm64", "MSC v.1938", ""),
        ("win32", "mingw_x86_64", "GCC 13", ""),
    ],
)
def test_what_each_platform_builds(monkeypatch, system, name, compiler, expected):
    pytest.importorskip("setuptools.command.build_ext")
    monkeypatch.chdir(ROOT)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(sysconfig, "get_platform", lambda: name)
        elsewhere.setattr(sys, "platform", system)
        elsewhere.setattr(sys, "version", f"3.11.0 [{compiler}]")
        modules = runpy.run_path("setup.py")["extensions"]()
    flags = {each.name.rpartition(".")[2]: " ".join(each.extra_compile_args) for each in modules}
    for widest in "network_avx512", "zerotree_avx512":
        assert ("-mavx512vbmi2" in flags.pop(widest, "")) == (name == "linux-x86_64")
    vector = {name.removesuffix("_simd"): flags.pop(name) for name in [*flags] if "simd" in name}
    assert vector == {name: f"{flags[name]} {expected}" for name in VECTOR_KERNELS if expected}
    assert not re.search("avx|simd", " ".join(flags.values()).lower())
    assert ("-fno-tree-vectorize" in flags["zerotree"]) == (name == "linux-riscv64")
    assert flags["zerotree"].startswith("/O2" if "MSC" in compiler else "-O3")


@pytest.mark.parametrize("name", ["linux-aarch64", "linux-x86_64"])
def test_python_of_32_bits_on_a_kernel_of_64_stays_portable(monkeypatch, name):
    pytest.importorskip("setuptools.command.build_ext")
    monkeypatch.chdir(ROOT)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(sysconfig, "get_platform", lambda: name)
        elsewhere.setattr(sys, "maxsize", 2**31 - 1)
        modules = runpy.run_path("setup.py")["extensions"]()
    names = " ".join(each.name for each in modules)
    assert "zerotree" in names and not re.search("simd|avx", names)
    assert all("-fno-tree-vectorize" in each.extra_compile_args for each in modules)


# By the compiler's macro: CPUID's leaf, the register (EAX to EDX) and the bit.
EXTENSIONS = {
    **{"SSE3": (1, 2, 0), "SSSE3": (1, 2, 9), "FMA": (1, 2, 12), "SSE4_1": (1, 2, 19)},
    **{"SSE4_2": (1, 2, 20), "CRC32": (1, 2, 20), "POPCNT": (1, 2, 23), "XSAVE": (1, 2, 26)},
    **{"AVX": (1, 2, 28), "F16C": (1, 2, 29), "AVX2": (7, 1, 5), "AVX512F": (7, 1, 16)},
    **{"EVEX256": (7, 1, 16), "EVEX512": (7, 1, 16), "AVX512BW": (7, 1, 30)},
    **{"AVX512VL": (7, 1, 31), "AVX512VBMI": (7, 2, 1), "AVX512VBMI2": (7, 2, 6)},
    "AVX512VNNI": (7, 2, 11),
}
HIDING = """
#include <cpuid.h>
#include <stdio.h>
static unsigned leaf, word, bit;
static void ask(unsigned asked, unsigned *words) {
    __cpuid_count(asked, 0, words[0], words[1], words[2], words[3]);
    if (asked == leaf) words[word] &= ~(1u << bit);
}
#undef __cpuid_count
#define __cpuid_count(asked, zero, a, b, c, d) ask(asked, &a)
#include "cpu.h"
int main(void) {
    while (scanf("%u %u %u", &leaf, &word, &bit) == 3) printf("%d", PROBE());
}
"""


@pytest.mark.skipif(sysconfig.get_platform() != "linux-x86_64", reason="it asks CPUID")
@pytest.mark.parametrize("probe", [has_simd, has_avx512])
def test_no_build_is_chosen_if_an_extension_that_its_flags_allow_is_hidden(probe, tmp_path):
    pytest.importorskip("setuptools.command.build_ext")
    kind, compiler = probe.__name__.removeprefix("has_"), sysconfig.get_config_var("CC").split()
    if not probe():
        pytest.skip("the processor lacks one already")

    def macros(*flags):
        text = subprocess.check_output([*compiler, *flags, "-dM", "-E", "-xc", os.devnull])
        return set(re.findall(r"#define __([A-Z0-9_]+)__ 1\n", text.decode()))

    allowed = macros(*runpy.run_path(ROOT / "setup.py")[f"{kind}_flags"]()) - macros()
    hidden = [(1, 3, 22), *(EXTENSIONS[name] for name in allowed)]  # the first, ACPI, is not needed
    flags = [f"-I{ROOT}/cython/include", f"-DPROBE=ezw_has_{kind}", "-o", tmp_path / "probe"]
    subprocess.run([*compiler, *flags, "-xc", "-"], input=HIDING, text=True, check=True)
    lines = "\n".join("{} {} {}".format(*each) for each in hidden)
    answers = subprocess.check_output(tmp_path / "probe", input=lines, text=True)
    assert "AVX2" in allowed and answers == "1" + "0" * len(allowed)


if __name__ == "__main__":
    print(kernels.zerotree.__name__, *digests())
