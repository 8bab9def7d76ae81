#ifndef FRESHET_SIMULATOR_SIZING_REPLICA_AREA_H_
#define FRESHET_SIMULATOR_SIZING_REPLICA_AREA_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "simulator/sizing/sized_log.h"

namespace freshet {

// Memory that is set aside for the pages that were read most in the period
// before. They are loaded unasked, and always current.
class ReplicaArea {
 public:
  // `log` must outlive it.
  ReplicaArea(const SizedLog& log, size_t memory);

  bool Holds(PageIndex page) const { return is_held_[page]; }
  // Counts a read, after starting a new period if one is due. Returns the bytes
  // of the replicas that this loaded.
  size_t OnRead(double now, PageIndex page);

 private:
  size_t Refill();

  const std::vector<SizedPage>& pages_;
  size_t memory_;
  double period_;
  double period_ends_at_;
  std::vector<uint32_t> reads_;  // By page, in this period.
  std::vector<bool> is_held_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_SIZING_REPLICA_AREA_H_
