// Its functions are built in.
#pragma once

#include <rmc-core.h>
#include <stdatomic.h>
