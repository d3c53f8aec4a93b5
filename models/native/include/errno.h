#pragma once

#include <bits/axiomatic.h>

#include "../../include/errno.h"

extern int *__errno_location(void) __LEAF __attribute__((__const__));
