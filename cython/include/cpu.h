/* The run-time probe for all that the vector kernels may use. */
#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))

#if defined(__GNUC__) || defined(__clang__) /* clang-cl defines only the second, and _MSC_VER */
#include <cpuid.h>
#define EZW_CPUID(words, leaf) __cpuid_count(leaf, 0, words[0], words[1], words[2], words[3])

/* The intrinsic would need a flag that this baseline module must not have. */
static unsigned ezw_saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#else
#include <intrin.h>
#define EZW_CPUID(words, leaf) __cpuidex((int *)words, leaf, 0)
static unsigned ezw_saved_registers(void) { return (unsigned)_xgetbv(0); }
#endif

static int ezw_has_simd(void) {
    unsigned basic = 1u << 23 | 1u << 27 | 1u << 28; /* POPCNT, OSXSAVE and AVX */
    unsigned extended = 1u << 5;                     /* AVX2 */
    unsigned words[4];
#ifdef _MSC_VER /* /arch:AVX2 also allows FMA, BMI1 and BMI2, which a virtual machine may hide */
    basic |= 1u << 12;
    extended |= 1u << 3 | 1u << 8;
#endif
    EZW_CPUID(words, 0);
    if (words[0] < 7) return 0; /* a leaf beyond the last would answer with another's bits */
    EZW_CPUID(words, 1);
    /* The operating system must save both halves of the vector registers. */
    if ((words[2] & basic) != basic || (ezw_saved_registers() & 6) != 6) return 0;
    EZW_CPUID(words, 7);
    return (words[1] & extended) == extended;
}

static int ezw_has_avx512(void) {
    unsigned extended = 1u << 16 | 1u << 30 | 1u << 31; /* F, BW and VL */
    unsigned bytes = 1u << 1 | 1u << 6;                 /* VBMI and VBMI2 */
    unsigned words[4];
    if (!ezw_has_simd() || (ezw_saved_registers() & 0xE0) != 0xE0) return 0;
    EZW_CPUID(words, 7);
    return (words[1] & extended) == extended && (words[2] & bytes) == bytes;
}

#else
static int ezw_has_avx512(void) { return 0; }
#ifdef __aarch64__ /* where every processor has NEON */
static int ezw_has_simd(void) { return 1; }
#else
static int ezw_has_simd(void) { return 0; }
#endif
#endif
