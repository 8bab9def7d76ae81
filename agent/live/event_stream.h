#ifndef FRESHET_AGENT_LIVE_EVENT_STREAM_H_
#define FRESHET_AGENT_LIVE_EVENT_STREAM_H_

#include <list>
#include <memory>
#include <string>
#include <vector>

#include "agent/live/live_reader.h"
#include "http/open_stream.h"

namespace freshet {

// A whole event stream that has no event, and only has the reader come back in
// a moment. Any error status would make a browser give up for good.
HttpResponse TryAgainStream(const Headers& request);

// Sends each version of one or more pages as a server-sent event.
// docs/guides/live.md has the format.
class EventStream final : public LiveReader {
 public:
  struct Target {
    Url url;
    std::string name;  // Of its events, or empty on a stream of the page's own.
  };

  // `had` is from Last-Event-ID, and may be empty. `added` are the route's
  // `response_headers`.
  EventStream(LiveContext& context, Terms terms,
              const std::vector<Target>& targets,
              const std::vector<EventId>& had, Headers added);
  ~EventStream() override;

  void Dismiss() override;
  void Beat() override;
  void Shed() override;

 private:
  struct Followed {
    Followed(const Target& target, size_t its_index, EventStream& stream,
             EventId had)
        : following(target.url, stream.shared_request(), stream, had),
          index(its_index),
          name(target.name),
          sent(had) {}

    Following following;
    const size_t index;  // Among the targets.
    const std::string name;
    EventId sent;
    bool has_ended = false;  // The listener has been told that it is gone.
  };

  void OnNews() override;
  void Answer();
  std::optional<std::string> CommonAccess() const;
  void Flush();
  bool SendNews(Followed& page);
  std::string IdLine() const;

  std::list<Followed> pages_;
  const bool is_resumed_;
  bool is_answered_ = false;
  Headers added_;  // Until the head is sent.
  // Of the head's lines from AccessLinesOf. Zero if it had none.
  size_t access_hash_ = 0;
  std::shared_ptr<OpenStream> stream_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_EVENT_STREAM_H_
