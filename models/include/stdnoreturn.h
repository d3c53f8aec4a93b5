// C11's name for _Noreturn.
#pragma once

#define noreturn _Noreturn
