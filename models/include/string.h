// Its functions are built in.
#pragma once
