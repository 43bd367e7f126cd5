/* Sixteen 16-bit lanes. Both implementations give the same bits for every input. */
#ifndef EZW_VECTOR_H
#define EZW_VECTOR_H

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

#endif
