#ifndef FRESHET_AGENT_CACHE_HIT_FOR_PASS_H_
#define FRESHET_AGENT_CACHE_HIT_FOR_PASS_H_

#include <algorithm>
#include <chrono>
#include <string>
#include <vector>

#include "base/expiring_map.h"
#include "cache/keys/object_key.h"
#include "cache/keys/variant.h"
#include "cache/rules/storability.h"

namespace freshet {

// URLs that were lately found not to be shareable. Their readers go straight to
// the origin, rather than wait for a request to the server that cannot help
// them. A mark is for requests with the same key headers, since one scheme may
// redirect to the other. Bounded: the oldest marks go first.
class HitForPass {
 public:
  // The mark lasts for kHitForPassTime. It is only for requests that have all
  // of `own_headers`.
  void Add(Instant now, const Url& url, const Headers& request, Reason reason,
           const std::vector<absl::string_view>& own_headers = {}) {
    const ObjectKey key = KeyOf(url, request);
    size_t bytes = 2 * key.size();
    for (const absl::string_view name : own_headers)
      bytes += sizeof(std::string) + name.size();
    marks_.Put(now, key,
               {reason,
                now + kHitForPassTime,
                {own_headers.begin(), own_headers.end()}},
               bytes);
    marks_.Trim(now);
  }

  // kNone if there is no mark.
  Reason Find(Instant now, const Url& url, const Headers& request) const {
    const Mark* mark = Recall(now, url, request);
    return mark != nullptr && now < mark->until ? mark->reason : Reason::kNone;
  }
  // Whether there is one, or has been within the hour.
  bool Remembers(Instant now, const Url& url, const Headers& request) const {
    return Recall(now, url, request) != nullptr;
  }

  void Remove(const Url& url, const Headers& request) {
    if (marks_.size() > 0) marks_.Remove(KeyOf(url, request));
  }
  void DropExpired(Instant now) { marks_.Trim(now); }

 private:
  struct Mark {
    Reason reason;
    Instant until;
    std::vector<std::string> own_headers;
  };

  static ObjectKey KeyOf(const Url& url, const Headers& request) {
    return {url, VariantOf({}, request)};
  }
  const Mark* Recall(Instant now, const Url& url,
                     const Headers& request) const {
    const Mark* mark =
        marks_.size() == 0 ? nullptr : marks_.Find(now, KeyOf(url, request));
    const auto is_sent = [&](const std::string& name) {
      return request.Has(name);
    };
    return mark != nullptr && std::ranges::all_of(mark->own_headers, is_sent)
               ? mark
               : nullptr;
  }

  ExpiringMap<ObjectKey, Mark> marks_{std::chrono::hours(1), 8 << 20};
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_HIT_FOR_PASS_H_
