/* A leaf never calls back into its caller's file, so it leaves the static variables there alone. */
#ifdef __clang__
#define __LEAF __attribute__((__nothrow__))
#else
#define __LEAF __attribute__((__nothrow__, __leaf__))
#endif
#define __NOTHROW __attribute__((__nothrow__))
#define __NONNULL(...) __attribute__((__nonnull__(__VA_ARGS__)))

struct timespec;
struct timeval;
struct _IO_FILE;
