// The atomics are primitives.
#pragma once

#include <linux/types.h>
#include <asm/barrier.h>
