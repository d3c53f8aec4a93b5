// Printing evaluates its arguments, and does no more.
#pragma once

#include <linux/kern_levels.h>

static inline int printk(const char *format, ...) { return 0; }

#define no_printk(...) 0
#define pr_debug no_printk
#define pr_devel no_printk
#define dump_stack() ((void)0)

#define printk_deferred printk
#define printk_once printk
#define printk_ratelimited printk
#define pr_alert printk
#define pr_cont printk
#define pr_crit printk
#define pr_emerg printk
#define pr_err printk
#define pr_err_once printk
#define pr_err_ratelimited printk
#define pr_info printk
#define pr_info_once printk
#define pr_notice printk
#define pr_warn printk
#define pr_warn_once printk
#define pr_warn_ratelimited printk
