#include "../../include/inttypes.h"
