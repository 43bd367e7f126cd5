# A group's memory. It is reserved for the worst case and handed out as the bands come to need it,
# so that what is touched lies together, and a band of zeros touches none.

from libc.stdint cimport uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from base.sanitiser cimport EZW_SEPARATE_BANDS, fence, unfence

cdef enum:
    LINE = 64  # bytes, of the cache

cdef struct Pool:
    uint8_t* next
    void** allocations  # each begins with the address of the one before


cdef inline Py_ssize_t in_lines(Py_ssize_t size) noexcept nogil:
    return (size + LINE - 1) & -LINE


cdef inline uint8_t* allocate(Pool* pool, Py_ssize_t size) noexcept nogil:
    cdef void** memory = <void**>malloc(sizeof(void*) + size)
    if memory == NULL:
        return NULL
    memory[0], pool.allocations = pool.allocations, memory
    fence(memory, sizeof(void*))
    return <uint8_t*>(memory + 1)


cdef inline bint reserve(Pool* pool, Py_ssize_t size) noexcept nogil:
    """`size` is the sum of all later claims, each `in_lines`. False if memory ran out."""
    cdef uint8_t* memory = allocate(pool, size + LINE)
    if memory != NULL:
        pool.next = memory + (-<Py_ssize_t>memory & LINE - 1)
    return memory != NULL


cdef inline uint8_t* borrow(Pool* pool, uint8_t* shared, Py_ssize_t size) noexcept nogil:
    """The first `size` bytes of memory that has other users. The sanitiser gets new ones."""
    cdef uint8_t* own = allocate(pool, size) if EZW_SEPARATE_BANDS else NULL
    if own == NULL:
        return shared
    memset(shared, 0, size)  # it must have had room
    return own


cdef inline uint8_t* claim(Pool* pool, Py_ssize_t size) noexcept nogil:
    pool.next += in_lines(size)
    return borrow(pool, pool.next - in_lines(size), size)


cdef inline void release_pool(Pool* pool) noexcept nogil:
    cdef void** last
    while pool.allocations != NULL:
        unfence(pool.allocations, sizeof(void*))
        last, pool.allocations = pool.allocations, <void**>pool.allocations[0]
        free(last)
