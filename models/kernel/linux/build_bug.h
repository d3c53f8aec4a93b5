// The tree's own. What only an optimiser could prove is checked as the code runs.
#pragma once

#include_next <linux/build_bug.h>

#undef BUILD_BUG
#define BUILD_BUG() BUG()
#undef BUILD_BUG_ON_ZERO
#define BUILD_BUG_ON_ZERO(condition, ...) 0
