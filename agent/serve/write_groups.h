#ifndef FRESHET_AGENT_SERVE_WRITE_GROUPS_H_
#define FRESHET_AGENT_SERVE_WRITE_GROUPS_H_

#include <cstddef>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "agent/cache/shared_cache.h"
#include "base/event_loop.h"

namespace freshet {

// Passes readers' writes on to the cache, to be purged at every edge. A round
// trip to the server costs several times as much as a request, so writes that
// come close together share one. Use it on one serving loop only.
class WriteGroups {
 public:
  // Both must outlive it.
  WriteGroups(EventLoop& loop, SharedCache& cache)
      : loop_(loop), cache_(cache), timer_(loop, [this] { Flush(); }) {}

  // `done` follows on the loop, or at once if there can be nothing to purge.
  void Add(Write write, std::function<void()> done);

 private:
  struct Group {
    Write write;
    std::vector<std::function<void()>> writers;
  };

  void Flush();

  EventLoop& loop_;
  SharedCache& cache_;
  Timer timer_;
  std::map<std::string, Group> groups_;  // By host.
  size_t bytes_ = 0;                     // Of their targets and tags.
  int writes_ = 0;
  Duration gathering_{};
  Instant next_flush_ = Instant::min();
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_WRITE_GROUPS_H_
