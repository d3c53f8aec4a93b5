// assert() is built in. Like any <assert.h>, this one may be read again with another NDEBUG.
#undef assert
#ifdef NDEBUG
#define assert(...) ((void)0)
#endif
