/* Operations on sixteen 16-bit lanes (v_), on their 32 bytes (b_), and on 32 such lanes (w_).
   All implementations give the same bits. */
#ifndef EZW_VECTOR_H
#define EZW_VECTOR_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "a lane's low byte must come first in memory"
#endif

#ifdef _MSC_VER
#define EZW_INLINE static __forceinline
#else
#define EZW_INLINE static inline __attribute__((always_inline))
#endif

/* Where the target is neither of the two, cpu.h picks no vector build, so one need only compile. */
#if !defined(EZW_SIMD) || !(defined(__aarch64__) || defined(__x86_64__) || defined(_M_X64))
#include "vector_portable.h"
#include "wide_halves.h"
#elif defined(__aarch64__)
#include "vector_neon.h"
#include "wide_halves.h"
#elif defined(EZW_AVX512)
#include "vector_avx2.h"
#include "wide_avx512.h"
#else
#include "vector_avx2.h"
#include "wide_avx2.h"
#include "wide_halves.h"
#endif

/* A hint that `offset` bytes from `base` will be read soon. They need not exist. */
EZW_INLINE void v_prefetch(const void *base, ptrdiff_t offset) {
#ifdef __GNUC__
    __builtin_prefetch((const void *)((uintptr_t)base + offset));
    __asm__ volatile(""); /* or GCC drops a function that does nothing else */
#elif defined(EZW_SIMD)
    _mm_prefetch((const char *)((uintptr_t)base + offset), _MM_HINT_T0);
#endif
}

/* The mask of the lanes from `first`, which is 0 to 16. */
EZW_INLINE vec v_from(ptrdiff_t first) {
    static const uint64_t window[8] = {0, 0, 0, 0, UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    return v_load((const char *)window + 32 - 2 * first);
}

/* The mask of the bytes before `end`, which is 0 to 32. */
EZW_INLINE vec b_before(ptrdiff_t end) {
    static const uint64_t window[8] = {UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    return v_load((const char *)window + 32 - end);
}

#endif
