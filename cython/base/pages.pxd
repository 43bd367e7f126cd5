# Advice to the system on allocated memory. Only `release_pages` changes what it holds.

cdef extern from "pages.h" nogil:
    void release_pages(char* start, size_t size)
    void prefer_small_pages(char* start, size_t size)
    void prefer_huge_pages(char* start, size_t size)
