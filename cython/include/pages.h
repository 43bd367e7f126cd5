/* Gives memory back to the system while it stays allocated. Elsewhere than on Linux it is kept. */
#include <stddef.h>
#include <stdint.h>

#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>

static inline void advise(char *start, size_t size, int advice) {
    uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE), end = (uintptr_t)start + size;
    uintptr_t first = ((uintptr_t)start + page - 1) / page * page, last = end / page * page;
    if (first < last)
        madvise((void *)first, last - first, advice);
}

#define give_back(start, size) advise(start, size, MADV_DONTNEED)
#define take_in_small_pages(start, size) advise(start, size, MADV_NOHUGEPAGE)
#else
#define give_back(start, size) ((void)0)
#define take_in_small_pages(start, size) ((void)0)
#endif
