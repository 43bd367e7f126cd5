/* The run-time probe for AVX2. */
#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
static int ezw_has_avx2(void) {
    int words[4];
    __cpuid(words, 1);
    /* OSXSAVE, and an operating system that saves the wide registers. */
    if (!(words[2] & (1 << 27)) || (_xgetbv(0) & 6) != 6) return 0;
    __cpuidex(words, 7, 0);
    return (words[1] >> 5) & 1;
}
#elif defined(__x86_64__)
static int ezw_has_avx2(void) { return __builtin_cpu_supports("avx2") != 0; }
#else
static int ezw_has_avx2(void) { return 0; }
#endif
