// There are no modules. A parameter keeps its initial value, and a harness calls any init function itself.
#pragma once

#include <linux/init.h>
#include <linux/kernel.h>
#include <linux/list.h>

#define MODULE_AUTHOR(text)
#define MODULE_DESCRIPTION(text)
#define MODULE_LICENSE(text)
#define MODULE_ALIAS(text)
#define MODULE_VERSION(text)
#define MODULE_IMPORT_NS(space)
#define MODULE_PARM_DESC(name, text)
#define module_param(name, type, mode)
#define module_param_named(name, variable, type, mode)
#define core_param(name, variable, type, mode)
#define module_init(function)
#define module_exit(function)
