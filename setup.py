"""Builds the Cython kernels: each one portably, and some again for vector instructions."""

import os
import re
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext

PACKAGE = "pillow_ezw._core"
SOURCES = Path("cython")  # a folder for each stage; every .pyx becomes a module of PACKAGE
HEADERS = SOURCES / "include"
GENERATED = Path("build/cython")
RUNTIME = "_runtime"  # Cython's memoryviews and function objects, compiled once for all kernels
VECTOR_BUILDS = {
    "simd": ("fit", "lift", "network", "pixels", "readout", "tails", "zerotree"),
    "avx512": ("network", "zerotree"),
}
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}

# Python names the kernel's processor, even if it is itself of 32 bits. Those stay portable.
PLATFORM = sysconfig.get_platform() if sys.maxsize > 2**32 else "32-bit"
MSVC = "MSC v." in sys.version
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

# -O2 does not vectorise. -fwrapv and -ffp-contract make overflow and rounding the same everywhere.
FLAGS = (
    ["/O2", "/fp:strict"]
    if MSVC
    else ["-O3", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-g0"]
)
# With no vector unit, GCC 12 packs lanes into plain registers and miscompiles their products.
if not (MSVC or re.search("x86_64|amd64|aarch64|arm64|universal2", PLATFORM)):
    FLAGS.append("-fno-tree-vectorize")

# GCC would spend two fifths of its time on the portable coder asking which of its arrays overlap.
ALIAS_LIMITS = [
    "--param=sccvn-max-alias-queries-per-access=100",
    "--param=dse-max-alias-queries-per-store=32",
]


def simd_flags() -> list[str]:
    """The flags of a kernel's AVX2 or NEON build, or none where there is no such build."""
    avx2 = ["-mavx2", "-mpopcnt"]
    if sys.platform == "win32":  # where GCC does not align its stack for AVX2
        return ["/DEZW_SIMD", "/arch:AVX2"] if MSVC and PLATFORM == "win-amd64" else []
    if PLATFORM.startswith("macosx") and PLATFORM.endswith("universal2"):
        return ["-DEZW_SIMD", *(word for flag in avx2 for word in ("-Xarch_x86_64", flag))]
    if PLATFORM.endswith(("aarch64", "arm64")):
        return ["-DEZW_SIMD"]
    return ["-DEZW_SIMD", *avx2] if PLATFORM.endswith(("x86_64", "amd64")) else []


def avx512_flags() -> list[str]:
    """Likewise for AVX-512, on the one platform where that has been run."""
    if PLATFORM != "linux-x86_64":
        return []
    sets = [f"-mavx512{name}" for name in ("f", "bw", "vl", "vbmi", "vbmi2", "vnni")]
    return [*simd_flags(), "-DEZW_AVX512", *sets, "-mprefer-vector-width=512"]


def extension(name: str, sources: list[str], flags: list[str]) -> Extension:
    return Extension(
        f"{PACKAGE}.{name}",
        sources,
        include_dirs=[HEADERS.as_posix()],
        depends=["setup.py", *sorted(path.as_posix() for path in HEADERS.glob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        extra_compile_args=FLAGS + flags,
        py_limited_api=STABLE_ABI,
    )


def kernel_sources() -> dict[str, list[str]]:
    return {path.stem: [path.as_posix()] for path in sorted(SOURCES.glob("*/*.pyx"))}


def extensions() -> list[Extension]:
    sources = kernel_sources()
    flags = {"simd": simd_flags(), "avx512": avx512_flags()}
    builds = [(name, kind) for kind in flags if flags[kind] for name in VECTOR_BUILDS[kind]]
    return [
        extension(RUNTIME, [], [] if MSVC else ["-O1"]),  # it has no loop over samples
        *(extension(name, sources[name], []) for name in sources),
        *(extension(f"{name}_{kind}", sources[name], flags[kind]) for name, kind in builds),
    ]


def read_translation(path: Path) -> str:
    """The same text wherever Cython is installed, so that environments can share their objects."""
    usual = f'"{PACKAGE.replace(".", "/")}/{RUNTIME}.pxd"'  # a name for tracebacks
    code = re.sub(r'"[^"\n]*/Cython/Utility/MemoryView\.pxd"', usual, path.read_text("utf-8"))
    return re.sub(r'"[^"\n]*/Cython/Includes/', '"', code)


def translate(jobs: int) -> dict[str, str]:
    """The C of each module, by its name. All builds of a kernel share one translation."""
    from Cython.Build import cythonize

    for header in SOURCES.joinpath(*PACKAGE.split(".")).glob("*.pxd"):
        for old in GENERATED.glob(f"translated/**/{header.stem}.c"):
            if old.stat().st_mtime < header.stat().st_mtime:
                old.unlink()  # Cython watches a kernel's own .pxd only if it lies beside the .pyx
    sources = {RUNTIME: [f"{RUNTIME}.c"], **kernel_sources()}
    modules = cythonize(
        [Extension(f"{PACKAGE}.{name}", files) for name, files in sources.items()],
        nthreads=min(jobs, len(sources)) if jobs > 1 else 0,
        build_dir=str(GENERATED / "translated"),
        include_path=[str(SOURCES)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=f"{PACKAGE}.{RUNTIME}",
    )
    code = {each.name: read_translation(Path(each.sources[0])) for each in modules}
    for kind, names in VECTOR_BUILDS.items():
        for name in names:
            code[f"{PACKAGE}.{name}_{kind}"] = (
                code[f"{PACKAGE}.{name}"]
                .replace(f"PyInit_{name}", f"PyInit_{name}_{kind}")
                .replace(f'"{PACKAGE}.{name}"', f'"{PACKAGE}.{name}_{kind}"')
            )
    return code


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class BuildKernels(build_ext):
    """Translates and compiles on every processor, and only what has changed."""

    def run(self) -> None:
        given = self.build_lib
        if self.editable_mode:  # pip offers an empty folder, in which all would be compiled anew
            usual = build(self.distribution)
            usual.ensure_finalized()
            self.build_lib = usual.build_platlib
        super().run()
        self.build_lib = given

    def accepts(self, flags: list[str]) -> bool:
        if self.compiler.compiler_type != "unix":
            return False
        command = [*self.compiler.compiler_so, "-Werror", *flags, "-E", "-x", "c", os.devnull]
        try:
            return subprocess.run(command, capture_output=True).returncode == 0
        except OSError:  # there is no compiler, as setuptools will explain
            return False

    def build_extensions(self) -> None:
        jobs = self.parallel or usable_cpus()
        code = translate(jobs)
        limits = ALIAS_LIMITS if self.accepts(ALIAS_LIMITS) else []
        if not self.accepts(avx512_flags()):  # GCC before 8
            self.extensions = [each for each in self.extensions if "avx512" not in each.name]
        for each in self.extensions:
            if not each.name.endswith(tuple(VECTOR_BUILDS)):
                each.extra_compile_args += limits
            path = GENERATED / f"{each.name.rpartition('.')[2]}.c"
            if not path.exists() or path.read_text("utf-8") != code[each.name]:
                path.write_text(code[each.name], "utf-8")
            each.sources = [path.as_posix()]
        if not getattr(self.compiler, "initialized", True):
            self.compiler.initialize()  # MSVC's set-up is not safe to run from several threads
        longest_first = sorted(self.extensions, key=lambda each: -len(code[each.name]))
        with ThreadPoolExecutor(jobs) as pool:
            list(pool.map(self.build_extension, longest_first))


if __name__ == "__main__":  # Cython's worker processes import this file on macOS and Windows
    setup(
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildKernels},
        options={"bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {}},
    )
