#include "agent/serve/write_groups.h"

#include <algorithm>
#include <memory>
#include <utility>

namespace freshet {
namespace {

// The next group gathers for this long for each write in the last, so a lone
// writer hardly waits. The time falls only gradually, or one early write would
// split the next burst.
constexpr Duration kGatheringPerWrite = std::chrono::microseconds(500);
constexpr Duration kLongestGathering = std::chrono::milliseconds(3);
constexpr size_t kMostBytes = 16 << 10;

// Returns how many bytes it moved.
size_t MoveNames(std::vector<std::string>& from, std::vector<std::string>& to) {
  size_t bytes = 0;
  for (std::string& name : from)
    bytes += to.emplace_back(std::move(name)).size();
  return bytes;
}

}  // namespace

void WriteGroups::Add(Write write, std::function<void()> done) {
  // Any other write waits for its purge, so a promise would only keep readers
  // waiting, such as those of the page that it redirects to.
  const bool can_use_promise = write.targets.size() == 1 && write.tags.empty();
  if (can_use_promise && cache_.OnUnkeptWrite({write.host, write.targets[0]}))
    return done();
  Group& group = groups_[write.host];
  group.write.takes_promises =
      can_use_promise && (group.writers.empty() || group.write.takes_promises);
  group.write.host = std::move(write.host);
  bytes_ += MoveNames(write.targets, group.write.targets) +
            MoveNames(write.tags, group.write.tags);
  group.writers.push_back(std::move(done));
  ++writes_;
  if (bytes_ >= kMostBytes || Now() >= next_flush_) return Flush();
  timer_.Set(next_flush_);
}

void WriteGroups::Flush() {
  timer_.Set(kNever);
  bytes_ = 0;
  gathering_ = std::clamp(kGatheringPerWrite * std::exchange(writes_, 0),
                          gathering_ * 3 / 4, kLongestGathering);
  cache_.With([this](Instant now, Shards& shards) {
    next_flush_ = now + gathering_;
    for (auto& [host, group] : std::exchange(groups_, {})) {
      const auto writers = std::make_shared<std::vector<std::function<void()>>>(
          std::move(group.writers));
      shards.OnWrite(now, group.write, [&loop = loop_, writers] {
        loop.Post([writers] {
          for (const std::function<void()>& done : std::exchange(*writers, {}))
            done();
        });
      });
    }
  });
}

}  // namespace freshet
