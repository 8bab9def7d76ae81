#ifndef FRESHET_SERVER_SITE_FETCH_LOG_H_
#define FRESHET_SERVER_SITE_FETCH_LOG_H_

#include <algorithm>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "absl/hash/hash.h"
#include "base/time.h"
#include "cache/keys/object_key.h"
#include "origin/origin_exchange.h"

namespace freshet {

// A site's latest fetches, so that an operator can see those of one URL.
class FetchLog {
 public:
  struct Entry {
    Instant time;
    size_t url_hash;
    float seconds;
    uint16_t status;  // Zero if no response came.
    OriginAnswer::Kind result;
    bool had_copy;
    bool was_for_reader;
  };

  static size_t HashOf(const Url& url) { return absl::Hash<Url>()(url); }

  void Add(const Entry& entry) {
    if (entries_.size() == kMostKept) entries_.pop_front();
    entries_.push_back(entry);
  }
  // The status with which the origin has refused each of the last few fetches,
  // if it is 401 or 403.
  std::optional<int> StandingRefusal() const {
    constexpr size_t kFew = 3;
    if (entries_.size() < kFew) return std::nullopt;
    const int status = entries_.back().status;
    const bool is_standing =
        std::all_of(entries_.end() - kFew, entries_.end(),
                    [&](const Entry& entry) { return entry.status == status; });
    return is_standing && (status == 401 || status == 403)
               ? std::optional(status)
               : std::nullopt;
  }
  // At most `most`, the newest first, over all variants.
  std::vector<Entry> Of(const Url& url, size_t most) const {
    std::vector<Entry> found;
    const size_t hash = HashOf(url);
    for (auto entry = entries_.rbegin();
         entry != entries_.rend() && found.size() < most; ++entry) {
      if (entry->url_hash == hash) found.push_back(*entry);
    }
    return found;
  }

 private:
  static constexpr size_t kMostKept = 8192;

  std::deque<Entry> entries_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_FETCH_LOG_H_
