/* Operations on sixteen 16-bit lanes (v_), on their 32 bytes (b_), and on 32 such lanes (w_).
   All three implementations give the same bits for every input. */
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

#ifndef EZW_SIMD
#include "vector_portable.h"
#elif defined(__aarch64__)
#include "vector_neon.h"
#else
#include "vector_avx2.h"
#endif

/* Taking the two halves in turns keeps the processor busy with one while the other waits. */
#define EZW_BOTH(name)                                               \
    EZW_INLINE wide w_##name(wide a, wide b) {                       \
        wide r = {v_##name(a.low, b.low), v_##name(a.high, b.high)}; \
        return r;                                                    \
    }

EZW_BOTH(add)
EZW_BOTH(sub)
EZW_BOTH(min)
EZW_BOTH(max)
EZW_BOTH(and)
EZW_BOTH(or)
EZW_BOTH(mulhi)
EZW_BOTH(avg)

EZW_INLINE wide w_of(vec low, vec high) { wide r = {low, high}; return r; }
EZW_INLINE wide w_all(int value) { return w_of(v_all(value), v_all(value)); }

/* Bytes as the low or the high halves of lanes, and a mask of bytes as one of lanes. */
EZW_INLINE wide w_low(vec bytes) { return w_join(bytes, v_all(0)); }
EZW_INLINE wide w_high(vec bytes) { return w_join(v_all(0), bytes); }
EZW_INLINE wide w_mask(vec mask) { return w_join(mask, mask); }

/* The lanes that are equal, as a mask of bytes. */
EZW_INLINE vec w_same(wide a, wide b) {
    return w_bytes(w_of(v_equal(a.low, b.low), v_equal(a.high, b.high)));
}

/* A hint that `offset` bytes from `base` will be read soon. They need not exist. */
EZW_INLINE void v_prefetch(const void *base, ptrdiff_t offset) {
#ifdef __GNUC__
    __builtin_prefetch((const void *)((uintptr_t)base + offset));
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
