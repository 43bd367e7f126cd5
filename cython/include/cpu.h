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

/* A flag such as -mavx2 lets the compiler use every extension that it implies, and a virtual
   machine may hide any one of them. These are their bits, by CPUID's leaf and register. */
enum { EZW_EBX = 1, EZW_ECX = 2 };
#define EZW_SSE3_TO_SSE4_2 (1u << 0 | 1u << 9 | 1u << 19 | 1u << 20)      /* 1, ECX */
#define EZW_POPCNT_XSAVE_AVX (1u << 23 | 1u << 26 | 1u << 27 | 1u << 28) /* 1, ECX, with OSXSAVE */
#define EZW_FMA_F16C (1u << 12 | 1u << 29)                               /* 1, ECX */
#define EZW_MOVBE (1u << 22)                                             /* 1, ECX */
#define EZW_AVX2 (1u << 5)                                               /* 7, EBX */
#define EZW_BMI1_BMI2 (1u << 3 | 1u << 8)                                /* 7, EBX */
#define EZW_AVX512_F_BW_VL (1u << 16 | 1u << 30 | 1u << 31)              /* 7, EBX */
#define EZW_AVX512_VBMI_VNNI (1u << 1 | 1u << 6 | 1u << 11)              /* 7, ECX; VBMI2 too */
#define EZW_LZCNT (1u << 5)                                              /* 0x80000001, ECX */

static int ezw_has(unsigned leaf, int word, unsigned bits) {
    unsigned words[4];
    EZW_CPUID(words, leaf & 0x80000000u);
    if (words[0] < leaf) return 0; /* a leaf beyond the last would answer with another's bits */
    EZW_CPUID(words, leaf);
    return (words[word] & bits) == bits;
}

static int ezw_has_simd(void) {
#ifdef _MSC_VER /* /arch:AVX2 allows all that came with Haswell */
    if (!ezw_has(1, EZW_ECX, EZW_FMA_F16C | EZW_MOVBE) || !ezw_has(7, EZW_EBX, EZW_BMI1_BMI2) ||
        !ezw_has(0x80000001u, EZW_ECX, EZW_LZCNT))
        return 0;
#endif
    /* The operating system must save both halves of the vector registers. */
    return ezw_has(1, EZW_ECX, EZW_SSE3_TO_SSE4_2 | EZW_POPCNT_XSAVE_AVX) &&
           (ezw_saved_registers() & 6) == 6 && ezw_has(7, EZW_EBX, EZW_AVX2);
}

static int ezw_has_avx512(void) {
    return ezw_has_simd() && (ezw_saved_registers() & 0xE0) == 0xE0 &&
           ezw_has(1, EZW_ECX, EZW_FMA_F16C) && /* to Clang, -mavx512f implies them */
           ezw_has(7, EZW_EBX, EZW_AVX512_F_BW_VL) && ezw_has(7, EZW_ECX, EZW_AVX512_VBMI_VNNI);
}

#else
static int ezw_has_avx512(void) { return 0; }
#ifdef __aarch64__ /* where every processor has NEON */
static int ezw_has_simd(void) { return 1; }
#else
static int ezw_has_simd(void) { return 0; }
#endif
#endif
