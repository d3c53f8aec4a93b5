// For programs written for GenMC. Its annotations only speed up its own search, so here they say nothing.
#pragma once

#include <pthread.h>
#include <stdbool.h>

typedef pthread_t __VERIFIER_thread_t;

#define __VERIFIER_local_write(...) do { __VA_ARGS__; } while (0)
#define __VERIFIER_final_write __VERIFIER_local_write
#define __VERIFIER_helped_CAS __VERIFIER_local_write
#define __VERIFIER_helping_CAS __VERIFIER_local_write
#define __VERIFIER_speculative_read(...) (__VA_ARGS__)
#define __VERIFIER_confirming_read(...) (__VA_ARGS__)
#define __VERIFIER_confirming_CAS(...) (__VA_ARGS__)
#define __VERIFIER_final_CAS(...) (__VA_ARGS__)
#define __VERIFIER_optional(...) do { if (__VERIFIER_nondet_bool()) { __VA_ARGS__; __VERIFIER_assume(0); } } while (0)
