// size_t, ptrdiff_t and NULL are built in.
#pragma once

#include "prelude.h"

#define offsetof(type, member) __builtin_offsetof(type, member)

typedef struct { _Alignas(16) long words[4]; } max_align_t;
