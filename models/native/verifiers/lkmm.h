#include "../../include/lkmm.h"
