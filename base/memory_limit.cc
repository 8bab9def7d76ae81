#include "base/memory_limit.h"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cinttypes>
#include <cstdio>

#include "base/descriptor.h"
#include "base/workers.h"

namespace freshet {
namespace {

constexpr int64_t kLeastWorthTrimming = 8 << 20;
// Each pair is for usual times, and for when memory is nearly full and busy.
constexpr Duration kUpdateGap = std::chrono::milliseconds(250);
constexpr Duration kUpdateGapWhenFull = std::chrono::milliseconds(20);
constexpr Duration kTrimGap = std::chrono::seconds(1);
constexpr Duration kTrimGapWhenFull = std::chrono::milliseconds(100);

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
  TrimIfWorthIt(now, overhead, growth);
  const bool is_full = owned_ + overhead > limit_ - limit_ / 4;
  return now + (is_full && growth != 0 ? kUpdateGapWhenFull : kUpdateGap);
}

void MemoryLimit::TrimIfWorthIt(Instant now, int64_t overhead, int64_t growth) {
  least_overhead_ = std::min(least_overhead_, overhead);
  const int64_t freed = overhead - least_overhead_;
  // A trim holds the allocator's locks, and is quickest once a purge is over
  // and the free blocks have joined up. At the limit it cannot wait for that.
  const bool is_due =
      owned_ + overhead > limit_ - limit_ / 16
          ? now >= trimmed_at_ + kTrimGapWhenFull && freed >= limit_ / 32
          : now >= trimmed_at_ + kTrimGap &&
                growth > -kLeastWorthTrimming / 8 &&
                freed >= std::max(kLeastWorthTrimming, owned_ / 16);
  if (!is_due) return;
  trimmed_at_ = now;
  least_overhead_ = INT64_MAX;
  RunOnWorker(Work::kBlocks, [] { malloc_trim(0); });
}

size_t MemoryLimit::room() const {
  return std::clamp<int64_t>(limit_ - limit_ / 32 - overhead_, limit_ / 2,
                             RoomForObjects(limit_));
}

}  // namespace freshet
