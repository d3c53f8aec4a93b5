/* The compiler's own header has it all, once it is told that no library lies behind it. */
#pragma push_macro("__STDC_HOSTED__")
#undef __STDC_HOSTED__
#define __STDC_HOSTED__ 0
#define _LIBC_LIMITS_H_
#include_next <limits.h>
#pragma pop_macro("__STDC_HOSTED__")
