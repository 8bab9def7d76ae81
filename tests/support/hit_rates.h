#ifndef FRESHET_TESTS_SUPPORT_HIT_RATES_H_
#define FRESHET_TESTS_SUPPORT_HIT_RATES_H_

#include <cstddef>

#include "simulator/input/recording.h"

namespace freshet {

// Two checks on simulated edges, which share no code with them. Both read the
// log once from a cold start, and heed no changes.

// Of an LRU cache of `memory` bytes, by stack distances: a read hits if the
// distinct pages read since the last read of its page fit, with that page.
double StackDistanceHitRate(const Recording& recording, size_t memory);

// Of a real agent with this --max-memory, which gets one read at a time.
double RealHitRate(const Recording& recording, size_t memory);

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_HIT_RATES_H_
