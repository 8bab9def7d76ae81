#ifndef FRESHET_BASE_BOUNDS_H_
#define FRESHET_BASE_BOUNDS_H_

#include <cstdint>

#include "base/metrics.h"

namespace freshet {

// The tables and stocks that can run out. At each bound the safe thing happens,
// and NoteBound says so.
enum class Bound : uint8_t {
  kConnections,
  kListeners,
  kPlaces,
  kBodyMemory,
  kPendingWrites,
  kDirectReads,
  kInvalidations,
};

// Counts one such event for the whole process, and logs what was done about it,
// at most once in ten seconds. Thread-safe.
void NoteBound(Bound bound);

void WriteBoundMetrics(MetricsPage& page);

}  // namespace freshet

#endif  // FRESHET_BASE_BOUNDS_H_
