"""Builds the Cython kernels: every module portably, and those named *_avx2 for x86 as well."""

import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("cython/pillow_ezw/_core")
MSVC = sys.platform == "win32"
X86 = sysconfig.get_platform().endswith(("x86_64", "amd64"))
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

# -O2 does not vectorise. -fwrapv and -ffp-contract make overflow and rounding the same everywhere.
FLAGS = (
    ["/O2", "/fp:strict"]
    if MSVC
    else ["-O3", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-g0"]
)
AVX2_FLAGS = ["/arch:AVX2"] if MSVC else ["-mavx2", "-mpopcnt"]


def extension(source: Path) -> Extension:
    avx2 = source.stem.endswith("_avx2")
    macros = [("EZW_AVX2", "1")] if avx2 else []
    if STABLE_ABI:
        macros.append(("Py_LIMITED_API", "0x030B0000"))
    return Extension(
        f"pillow_ezw._core.{source.stem}",
        [source.as_posix()],
        include_dirs=["cython/include"],
        depends=sorted(path.as_posix() for path in Path("cython/include").glob("*.h")),
        define_macros=macros,
        extra_compile_args=FLAGS + (AVX2_FLAGS if avx2 else []),
        py_limited_api=STABLE_ABI,
    )


setup(
    ext_modules=cythonize(
        [extension(s) for s in sorted(SOURCES.glob("*.pyx")) if X86 or "_avx2" not in s.stem],
        build_dir="build/cython",
        include_path=["cython"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={
        "build_ext": {"parallel": 2},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
