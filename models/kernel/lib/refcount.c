// The tree's own. <linux/refcount.h> brings it in, so a test that includes it too must not get it twice.
#pragma once

#include_next "lib/refcount.c"
