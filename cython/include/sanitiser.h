/* With EZW_SEPARATE_BANDS, each array of the coder is an allocation of its own, so that
   AddressSanitizer sees an overrun from one into the next. */
#ifndef EZW_SEPARATE_BANDS
#ifdef __SANITIZE_ADDRESS__
#define EZW_SEPARATE_BANDS 1
#elif defined(__has_feature) /* Clang's way to tell */
#define EZW_SEPARATE_BANDS __has_feature(address_sanitizer)
#else
#define EZW_SEPARATE_BANDS 0
#endif
#endif
