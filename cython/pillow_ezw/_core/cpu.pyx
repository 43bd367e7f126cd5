"""Asks the processor what it can run. Built for the baseline, so it is always safe to import."""

cdef extern from "cpu.h":
    int ezw_has_simd()


def has_simd():
    """Whether the processor and the operating system both support AVX2, or NEON."""
    return bool(ezw_has_simd())
