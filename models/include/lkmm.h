// The kernel's primitives are built in.
#pragma once

#include <pthread.h>

#define __LKMM_FENCE(kind) __LKMM_##kind()
#define __LKMM_rcu_lock rcu_read_lock
#define __LKMM_rcu_unlock rcu_read_unlock
#define __LKMM_rcu_sync synchronize_rcu
