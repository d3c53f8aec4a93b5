// The machine has 64 bits.
#pragma once

#define __BITS_PER_LONG 64
#include <asm-generic/bitsperlong.h>
