// Like any <assert.h>, this one may be read again with another NDEBUG.
#undef assert
#ifdef NDEBUG
#define assert(...) ((void)0)
#else
#pragma axiomatic built_in assert
#endif

#pragma axiomatic built_in static_assert
