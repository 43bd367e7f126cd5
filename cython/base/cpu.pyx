"""Asks the processor what it can run. Built for the baseline, so it is always safe to import."""

cdef extern from "cpu.h":
    int ezw_has_simd()
    int ezw_has_avx512()


def has_simd():
    """Whether the processor and the operating system both support AVX2, or NEON."""
    return bool(ezw_has_simd())


def has_avx512():
    """Whether both support AVX-512 with VBMI2, as from Intel's Ice Lake and AMD's Zen 4."""
    return bool(ezw_has_avx512())
