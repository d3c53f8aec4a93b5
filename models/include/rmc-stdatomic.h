// RMC's stand-in for a C library that has no <stdatomic.h>.
#pragma once

#include <stdatomic.h>
