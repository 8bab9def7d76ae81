#ifndef FRESHET_SERVER_SITE_UNKEPT_TARGETS_H_
#define FRESHET_SERVER_SITE_UNKEPT_TARGETS_H_

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "base/time.h"
#include "cache/rules/routes.h"
#include "protocol/messages.h"
#include "server/site/catalog.h"

namespace freshet {

// Beacons and APIs are written all the time and never cached. For such a target
// the server promises to fetch no copy for a moment, so that its writers need
// not wait for a purge. Should a reader come after all, it is the reader who
// waits. A promise holds on all of a site's hosts. It takes `now`, and is
// bounded.
class UnkeptTargets {
 public:
  // `catalog` must outlive it.
  explicit UnkeptTargets(const Catalog& catalog) : catalog_(catalog) {}

  // Counts a write that has been purged, and returns those of its targets that
  // are now promised.
  std::vector<std::string> Promise(Instant now, const Write& write,
                                   const RouteTable& routes);

  // When a first fetch of the target may begin. No promise is renewed past
  // that.
  Instant Withdraw(Instant now, const std::string& target);
  // Poll calls `task` at `time`.
  void Defer(Instant time, std::function<void(Instant)> task) {
    deferred_.emplace(time, std::move(task));
  }
  // Returns when to call it again.
  Instant Poll(Instant now);

 private:
  struct Entry {
    // Whether a write now would add to `writes`.
    bool IsRecent(Instant now) const;

    Instant written_at = Instant::min();
    int writes = 0;  // In quick succession.
    Instant promised_until = Instant::min();
    Instant barred_until = Instant::min();
  };

  const Catalog& catalog_;
  absl::flat_hash_map<std::string, Entry> entries_;  // By canonical target.
  std::multimap<Instant, std::function<void(Instant)>> deferred_;
  Instant tidy_at_ = Instant::min();
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_UNKEPT_TARGETS_H_
