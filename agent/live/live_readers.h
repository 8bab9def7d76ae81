#ifndef FRESHET_AGENT_LIVE_LIVE_READERS_H_
#define FRESHET_AGENT_LIVE_LIVE_READERS_H_

#include <functional>
#include <vector>

#include "absl/status/statusor.h"
#include "agent/live/event_stream.h"
#include "agent/live/page_reader.h"

namespace freshet {

// The listeners of one serving loop. It tells them from other readers, and
// drives their feeds in slices, so that hits are served in between. Use it on
// that loop only.
class LiveReaders {
 public:
  // The first five must outlive it. `serve` is as in LiveContext.
  LiveReaders(EventLoop& loop, CacheClient& cache, PageMemo& pages,
              ListenerCount& listeners, RequestTally& tally,
              std::function<void(IncomingRequest, const Responder&)> serve);
  ~LiveReaders();

  // Returns false, with the request untouched, unless it is a listener's. `url`
  // and `rules` are the request's.
  bool Take(IncomingRequest incoming, const Url& url, const RouteRules& rules,
            const Responder& responder);

  // Has every listener, and any that still comes, go to the next process.
  void Dismiss();

 private:
  using Targets = std::vector<EventStream::Target>;

  absl::StatusOr<Targets> TargetsIn(const Url& url);
  bool IsNeverShared(const Url& url, const RouteRules& rules,
                     const HttpRequest& plain, bool is_resumed);
  bool Admit(const LiveReader::Terms& terms);
  void Refuse(const HttpRequest& request, const Responder& responder,
              HttpResponse refusal);
  void Add(LiveReader& reader);
  void Work();
  void WorkSoon();
  void Tick();

  CacheClient& cache_;
  PageReader reader_;
  Feeds feeds_;
  LiveContext context_;
  HookedList<LiveReader, &LiveReader::in_list> readers_;
  // Those whose turn it is to Beat.
  HookedList<LiveReader, &LiveReader::in_list> beating_;
  Timer ticker_;
  int ticks_ = 0;
  bool is_ticking_ = false;
  bool is_working_ = false;  // Work has been posted.
  bool is_dismissed_ = false;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_LIVE_READERS_H_
