// A check fails if the kernel can panic.
#pragma once

#define panic(...) BUG()
