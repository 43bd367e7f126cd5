/* With EZW_SEPARATE_BANDS, no two bands share an array, so that AddressSanitizer sees an overrun
   from one into the next. The coder gives each an allocation of its own. The planes of a level must
   lie at even distances, so they get fences between them. */
#ifndef EZW_SANITISER_H
#define EZW_SANITISER_H

#ifdef __SANITIZE_ADDRESS__
#define EZW_SEPARATE_BANDS 1
#elif defined(__has_feature) /* Clang's way to tell */
#define EZW_SEPARATE_BANDS __has_feature(address_sanitizer)
#else
#define EZW_SEPARATE_BANDS 0
#endif

#if EZW_SEPARATE_BANDS
#include <sanitizer/asan_interface.h>
#define ezw_fence __asan_poison_memory_region
#define ezw_unfence __asan_unpoison_memory_region
#else
#define ezw_fence(start, size) ((void)(start), (void)(size))
#define ezw_unfence(start, size) ((void)(start), (void)(size))
#endif

#endif
