# Advice to the system on allocated memory. Only `give_back` changes what it holds.

cdef extern from "pages.h" nogil:
    void give_back(char* start, size_t size)
    void take_in_small_pages(char* start, size_t size)
    void take_in_huge_pages(char* start, size_t size)
