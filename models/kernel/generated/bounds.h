// What the kernel's build computes.
#pragma once

#define SPINLOCK_SIZE 4
