#ifndef FRESHET_AGENT_BYPASS_MARKS_H_
#define FRESHET_AGENT_BYPASS_MARKS_H_

#include <cstddef>
#include <deque>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "net/cache/object_key.h"
#include "scheduler/time.h"

namespace freshet {

// URLs that were lately found not to be shareable. Their readers go straight to
// the origin, rather than wait for a pull that cannot help them. Bounded: the
// oldest marks go first.
class BypassMarks {
 public:
  void Add(const Url& url, std::string reason, Instant until) {
    marks_[url] = {std::move(reason), until};
    order_.emplace_back(url, until);
    bytes_ += SizeOf(url);
    while (bytes_ > kMaxBytes) DropOldest();
  }

  // The reason, or null if there is no mark.
  const std::string* Find(Instant now, const Url& url) const {
    const auto found = marks_.find(url);
    return found != marks_.end() && now < found->second.until
               ? &found->second.reason
               : nullptr;
  }

  void Remove(const Url& url) { marks_.erase(url); }

  void DropExpired(Instant now) {
    while (!order_.empty() && order_.front().second <= now) DropOldest();
  }

 private:
  static constexpr size_t kMaxBytes = 8 << 20;

  struct Mark {
    std::string reason;
    Instant until;
  };

  static size_t SizeOf(const Url& url) {
    return 2 * (sizeof(Url) + url.host.size() + url.target.size()) +
           sizeof(Mark);
  }

  void DropOldest() {
    const auto& [url, until] = order_.front();
    if (const auto found = marks_.find(url);
        found != marks_.end() && found->second.until == until) {
      marks_.erase(found);
    }
    bytes_ -= SizeOf(url);
    order_.pop_front();
  }

  absl::flat_hash_map<Url, Mark> marks_;
  std::deque<std::pair<Url, Instant>> order_;
  size_t bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_BYPASS_MARKS_H_
