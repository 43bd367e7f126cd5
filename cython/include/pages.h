/* Tells Linux how memory that is allocated will be used. Other systems are not told. */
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

#define release_pages(start, size) advise(start, size, MADV_DONTNEED)
#define prefer_small_pages(start, size) advise(start, size, MADV_NOHUGEPAGE)
/* As NumPy does for its arrays. Faults on small pages would take a tenth of a decode. */
#define prefer_huge_pages(start, size) \
    ((size) >= 4 << 20 ? advise(start, size, MADV_HUGEPAGE) : (void)0)
#else
#define prefer_huge_pages(start, size) ((void)0)
#define release_pages(start, size) ((void)0)
#define prefer_small_pages(start, size) ((void)0)
#endif
