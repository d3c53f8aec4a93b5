// C17's names for _Bool and its values.
#pragma once

#pragma axiomatic built_in bool
#define true 1
#define false 0
#define __bool_true_false_are_defined 1
