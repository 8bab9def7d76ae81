#ifndef FRESHET_AGENT_LIVE_LIVE_READER_H_
#define FRESHET_AGENT_LIVE_LIVE_READER_H_

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>

#include "agent/live/feeds.h"
#include "agent/live/listener_count.h"
#include "agent/serve/request_tally.h"
#include "http/server.h"

namespace freshet {

// A request that is held, and may yet be answered as any other.
struct HeldRequest {
  HttpRequest http;
  std::string peer;
  Responder responder;
};

// What the listeners of one serving loop share.
struct LiveContext {
  EventLoop& loop;
  Feeds& feeds;
  ListenerCount& listeners;
  RequestTally& tally;
  // Answers a request as if no route were live.
  std::function<void(IncomingRequest, const Responder&)> serve;
  uint64_t events = 0;  // That are not yet in `listeners`.
};

// One reader who listens, by an event stream or a long poll. Once made, it owns
// itself, and holds its places in the ListenerCount until it ends.
class LiveReader : public Follower {
 public:
  struct Terms {
    HeldRequest request;
    Headers shared_request;  // As for a plain GET of the page.
    std::string site;        // As given to ListenerCount::Enter.
    int places;
  };

  LiveReader(LiveContext& context, Terms terms);
  LiveReader(const LiveReader&) = delete;
  LiveReader& operator=(const LiveReader&) = delete;
  virtual ~LiveReader() { context_.listeners.Leave(site_, places_); }

  // Each of these may end it.
  // Has the reader come back later.
  virtual void Dismiss() = 0;
  // Keeps its connection from looking idle.
  virtual void Beat() {}
  // Frees any outdated event that the reader is slow to take.
  virtual void Shed() {}

  ListHook in_list;

 protected:
  LiveContext& context() const { return context_; }
  const Headers& shared_request() const { return shared_request_; }
  // Null once the request has been answered.
  HeldRequest* held() const { return held_ ? &held_->request : nullptr; }
  // From now on, the reader's leaving no longer ends it.
  HeldRequest Release();
  // Ends it, and has its request answered as if no route were live.
  void ServePlainly();
  void End() { delete this; }

 private:
  struct Held {
    explicit Held(HeldRequest its_request) : request(std::move(its_request)) {}

    HeldRequest request;
    std::optional<std::stop_callback<std::function<void()>>> on_departure;
  };

  LiveContext& context_;
  const Headers shared_request_;
  const std::string site_;
  const int places_;
  std::unique_ptr<Held> held_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_LIVE_READER_H_
