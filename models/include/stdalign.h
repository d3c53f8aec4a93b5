// C17's names for _Alignas and _Alignof.
#pragma once

#pragma axiomatic built_in alignas alignof
#define __alignas_is_defined 1
#define __alignof_is_defined 1
