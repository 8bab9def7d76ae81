#ifndef FRESHET_ORIGIN_UNLOADED_LEVEL_H_
#define FRESHET_ORIGIN_UNLOADED_LEVEL_H_

#include <array>
#include <deque>

#include "base/time.h"
#include "origin/origin_reply.h"

namespace freshet {

// How the origin answers when it is not loaded, going by fetches that left with
// no other in flight. Once known, the level moves only slowly, so that other
// traffic shows as load for minutes before it passes for the origin's nature.
class UnloadedLevel {
 public:
  void OnReply(Instant now, const OriginReply& reply);

  // The 95th percentile, in seconds, erring high while samples are few. Zero if
  // no such reply has come.
  double Latency(OriginReply::Kind kind) const { return kinds_[kind].tail; }
  double error_share() const { return error_share_; }

 private:
  struct Latencies {
    std::deque<double> recent;
    double tail = 0;
    Instant updated_at;
  };

  std::array<Latencies, OriginReply::kKinds> kinds_;
  double error_share_ = 0;
  double replies_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_UNLOADED_LEVEL_H_
