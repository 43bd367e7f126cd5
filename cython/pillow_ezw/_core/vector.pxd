# The lane operations of vector.h; vector_portable.h says what each one means.

from libc.stdint cimport int16_t, int32_t


cdef extern from "vector.h" nogil:
    ctypedef struct vec:
        pass
    ctypedef struct sums:
        pass

    vec v_load(const void* source)
    void v_store(void* target, vec a)
    vec v_all(int value)

    sums sums_all(int32_t value)
    sums sums_add(sums s, vec a, vec b, const int16_t* weights)
    vec sums_narrow(sums s, int shift)
