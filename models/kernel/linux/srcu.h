// SRCU is a primitive. These are its other names.
#pragma once

#include <linux/mutex.h>
#include <linux/rcupdate.h>

#define init_srcu_struct(domain) 0
#define cleanup_srcu_struct(domain) ((void)0)
#define srcu_read_lock_held(domain) 1
#define srcu_read_lock_nmisafe srcu_read_lock
#define srcu_read_unlock_nmisafe srcu_read_unlock
#define srcu_dereference_check(pointer, domain, condition) srcu_dereference(pointer, domain)
