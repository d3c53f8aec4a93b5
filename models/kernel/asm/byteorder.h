// The machine is little-endian.
#pragma once

#include <linux/byteorder/little_endian.h>
