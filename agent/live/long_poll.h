#ifndef FRESHET_AGENT_LIVE_LONG_POLL_H_
#define FRESHET_AGENT_LIVE_LONG_POLL_H_

#include <optional>

#include "agent/live/live_reader.h"

namespace freshet {

// The time in a `Prefer: wait` (RFC 7240, 4.3), if the request has one.
std::optional<Duration> PreferredWait(const Headers& request);
void RemovePreferredWait(Headers& request);

// Holds a conditional GET for as long as its answer would be a 304. It is then
// served as any other, so it gets exactly what a GET of its own would.
class LongPoll final : public LiveReader {
 public:
  LongPoll(LiveContext& context, Terms terms, Url url, Duration wait);

  void Dismiss() override;

 private:
  void OnNews() override;

  Following following_;
  Timer timer_;
  bool has_had_page_ = false;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_LONG_POLL_H_
