#ifndef FRESHET_ORIGIN_DOWNLOAD_H_
#define FRESHET_ORIGIN_DOWNLOAD_H_

#include <chrono>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>

#include "http/body_feed.h"
#include "origin/origin_exchange.h"
#include "origin/stream_head.h"

namespace freshet {

// A shared fetch whose head has come and whose body is on its way. It says who
// may have the body as it arrives, and when the fetch is over as far as the
// cache goes. The body itself may go on to its readers after that.
class Download {
 public:
  // A body of no stated length that takes longer counts as endless.
  static constexpr Duration kLongest = std::chrono::minutes(1);

  Download(Instant now, HttpResponse head, std::optional<uint64_t> length,
           Arrival arrival, size_t max_object_size,
           std::shared_ptr<BodyMemory> memory);

  // Whether any reader whom it suits may have it as it arrives.
  bool IsShared() const { return streams_ && refusal_ == Reason::kNone; }
  // Call it once, with what the reader whose request this is can take, if there
  // is one. It returns a source if the body is for that reader alone and
  // streams.
  std::unique_ptr<BodySource> OpenIfUnshared(
      Instant now, std::optional<Streaming> first_reader);
  // `variant` matters only if it is shared.
  StreamHead HeadFor(std::string variant) const;

  bool IsOver(Instant now) const {
    return feed_->end() || !feed_->is_kept() || now >= give_up_at_;
  }
  Instant give_up_at() const { return give_up_at_; }
  // As Interpret. A body that has not ended is no longer kept.
  OriginAnswer Conclude(Instant now, const Copy* held,
                        bool held_is_usable) const;

  const HttpResponse& head() const { return head_; }
  const std::shared_ptr<BodyFeed>& feed() const { return feed_; }

 private:
  Reason WhyNotKept(Instant now) const;

  HttpResponse head_;
  Arrival arrival_;
  Storability storability_;
  Instant born_;
  size_t max_object_size_;
  Reason refusal_;
  bool streams_;
  Instant give_up_at_;
  std::shared_ptr<BodyFeed> feed_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_DOWNLOAD_H_
