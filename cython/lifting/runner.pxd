# How `lift.pyx` calls `network.pyx`, which is a module of its own so that it can have AVX-512.

from bitstream.entries cimport Entry
from lifting.layout cimport Grid

cdef struct Job:
    const Grid* grid
    const Entry* entry
    int base  # the channel that the step's own count from
    int sign  # -1 to undo it
    bint halos  # whether they hold all that its taps read beyond the ends of rows
    char* scratch

cdef struct Runner:
    void (*lift_rows)(const Job* job, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    Py_ssize_t scratch  # the bytes that a job needs
