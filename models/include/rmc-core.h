// Labels and edges are built in.
#pragma once

#define HAS_RMC 1
#define RMC_FORCE_INLINE
#define RMC_NODUPLICATE
#define RMC_NOEXCEPT
