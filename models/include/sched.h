// sched_yield() is built in.
#pragma once

#include <time.h>
