// The tree's own, after the header that an architecture's <asm/spinlock.h> would have brought.
#include <asm/qrwlock.h>
#include_next "kernel/locking/qrwlock.c"
