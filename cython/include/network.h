/* What a network step computes with. A *run* is 16 samples of a row. `pairs` holds two signed
   16-bit values for each, and `totals` one of 32 bits. All implementations give the same bits.

   EZW_RUNS is how many runs have their sums for four units in the registers at once. */
#ifndef EZW_NETWORK_H
#define EZW_NETWORK_H

#include "vector.h"

#ifndef EZW_SIMD
#include "network_portable.h"
#elif defined(__aarch64__)
#include "network_neon.h"
#else
#include "network_x86.h"
#endif

#endif
