/* Sixteen 16-bit lanes. Both implementations give the same bits for every input. */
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

#ifdef EZW_AVX2
#include "vector_avx2.h"
#else
#include "vector_portable.h"
#endif

/* The mask of the lanes from `first`, which is 0 to 16. */
EZW_INLINE vec v_from(ptrdiff_t first) {
    static const uint64_t window[8] = {0, 0, 0, 0, UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    return v_load((const char *)window + 32 - 2 * first);
}

#endif
