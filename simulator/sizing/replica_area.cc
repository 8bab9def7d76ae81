#include "simulator/sizing/replica_area.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace freshet {

ReplicaArea::ReplicaArea(const SizedLog& log, size_t memory)
    : pages_(log.pages()),
      memory_(memory),
      // A 24th of the replay, or a day if that is less.
      period_(std::min(log.seconds() / 24, 86400.0)),
      period_ends_at_(period_),
      reads_(pages_.size()),
      is_held_(pages_.size()) {}

size_t ReplicaArea::OnRead(double now, PageIndex page) {
  size_t loaded = 0;
  if (now >= period_ends_at_) {
    loaded = Refill();
    period_ends_at_ = (std::floor(now / period_) + 1) * period_;
  }
  ++reads_[page];
  return loaded;
}

size_t ReplicaArea::Refill() {
  std::vector<PageIndex> read;
  for (PageIndex page = 0; page < reads_.size(); ++page) {
    if (reads_[page] > 0) read.push_back(page);
  }
  std::ranges::stable_sort(read, std::greater(),
                           [this](PageIndex page) { return reads_[page]; });
  const std::vector<bool> was_held =
      std::exchange(is_held_, std::vector<bool>(pages_.size()));
  size_t room = memory_;
  size_t loaded = 0;
  for (const PageIndex page : read) {
    reads_[page] = 0;
    const size_t bytes = pages_[page].bytes;
    if (bytes > room) continue;
    room -= bytes;
    is_held_[page] = true;
    if (!was_held[page]) loaded += bytes;
  }
  return loaded;
}

}  // namespace freshet
