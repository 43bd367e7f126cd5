# The class of `bitstream/table.pyx`. Cython looks for it under the module's import name.

from bitstream.entries cimport Entry


cdef class Steps:
    cdef Entry* entries
    cdef Py_ssize_t count
    cdef int channels  # that a level needs for them
    cdef Steps owner  # of the entries' arrays, if these steps were picked from others
    cdef readonly bytes data
    cdef readonly tuple terms
    cdef readonly dict customs, maps
