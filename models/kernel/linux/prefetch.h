// A prefetch accesses nothing.
#pragma once

#define prefetch(address) ((void)(address))
#define prefetchw prefetch
#define spin_lock_prefetch prefetch
