"""Asks the processor what it can run. Built for the baseline, so it is always safe to import."""

cdef extern from "cpu.h":
    int ezw_has_avx2()


def has_avx2():
    """Whether the processor and the operating system both support AVX2."""
    return bool(ezw_has_avx2())
