#include "base/memory_limit.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cinttypes>
#include <cstdio>

#include "base/descriptor.h"

namespace freshet {
namespace {

constexpr Duration kUpdateGap = std::chrono::milliseconds(250);
// While memory is nearly full and in use.
constexpr Duration kUpdateGapWhenFull = std::chrono::milliseconds(20);

// Of the whole process.
std::atomic<int64_t> all_limits = 0;
std::atomic<int64_t> all_owned = 0;

// The file stays open, so that this works when descriptors have run out.
int64_t ResidentBytes() {
  static const Descriptor kFile(open("/proc/self/statm", O_RDONLY | O_CLOEXEC));
  std::array<char, 128> text{};
  int64_t pages = 0;
  return pread(kFile.get(), text.data(), text.size() - 1, 0) > 0 &&
                 std::sscanf(text.data(), "%*s %" SCNd64, &pages) == 1
             ? pages * getpagesize()
             : all_owned.load();
}

}  // namespace

MemoryLimit::MemoryLimit(size_t limit) : limit_(static_cast<int64_t>(limit)) {
  all_limits += limit_;
}

MemoryLimit::~MemoryLimit() {
  all_limits -= limit_;
  all_owned -= owned_;
}

Instant MemoryLimit::Update(Instant now, size_t owned) {
  const int64_t growth = static_cast<int64_t>(owned) - owned_;
  owned_ += growth;
  all_owned += growth;
  const auto overhead = static_cast<int64_t>(
      static_cast<double>(ResidentBytes() - all_owned) *
      static_cast<double>(limit_) / static_cast<double>(all_limits));
  overhead_ = std::min(overhead, limit_ / 2);
  const bool is_full = owned_ + overhead > limit_ - limit_ / 4;
  return now + (is_full && growth != 0 ? kUpdateGapWhenFull : kUpdateGap);
}

size_t MemoryLimit::room() const {
  return std::clamp<int64_t>(limit_ - limit_ / 32 - overhead_, limit_ / 2,
                             RoomForObjects(limit_));
}

}  // namespace freshet
