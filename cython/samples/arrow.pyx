"""The memory behind an array that was exported by Arrow's C data interface."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t

from base.pages cimport prefer_huge_pages

cdef struct Array:
    # The start of the interface's ArrowArray.
    int64_t length, null_count, offset, buffer_count, child_count
    void** buffers
    Array** children


@cython.final
cdef class Memory:
    """A writable buffer of `count` values of `size` bytes each. It keeps the export alive.

    The array is of those values, or of lists of them that have one length.
    """

    cdef object capsule
    cdef void* data
    cdef Py_ssize_t size

    def __cinit__(self, capsule, Py_ssize_t count, Py_ssize_t size):
        cdef const Array* array = <Array*>PyCapsule_GetPointer(capsule, "arrow_array")
        if array.child_count == 1 and not array.offset:
            array = array.children[0]
        if array.length != count or array.buffer_count != 2 or array.offset or not array.buffers[1]:
            raise ValueError("the array is not one plain run of values")
        self.capsule, self.data, self.size = capsule, array.buffers[1], count * size
        prefer_huge_pages(<char*>self.data, self.size)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.data, self.size, False, flags)
