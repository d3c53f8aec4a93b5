// Read before every test. It is what the kernel's build puts before every file.
#pragma once

#include <linux/kconfig.h>
#include <linux/compiler.h>
#include <linux/types.h>
#include <linux/export.h>

#define KBUILD_MODNAME "harness"
