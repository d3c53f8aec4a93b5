// Labels and edges are built in.
#pragma once

#define RMC_FORCE_INLINE
#define RMC_NODUPLICATE
#define RMC_NOEXCEPT
