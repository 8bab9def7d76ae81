#ifndef FRESHET_SERVER_SITE_FETCH_LOG_H_
#define FRESHET_SERVER_SITE_FETCH_LOG_H_

#include <cstdint>
#include <deque>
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
