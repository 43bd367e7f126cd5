# What the kernels do differently under AddressSanitizer; see sanitiser.h.

cdef extern from "sanitiser.h" nogil:
    const bint EZW_SEPARATE_BANDS

    # Any access to fenced bytes is reported.
    void fence "ezw_fence"(const void* start, size_t size)
    void unfence "ezw_unfence"(const void* start, size_t size)
