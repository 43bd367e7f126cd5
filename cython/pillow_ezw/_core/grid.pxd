# The class of `lifting/grid.pyx`. Cython looks for it under the module's import name.

from lifting.layout cimport Grid


cdef class Planes:
    cdef Grid grid
    cdef readonly object array
