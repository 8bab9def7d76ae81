#ifndef FRESHET_PROTOCOL_PARENT_STREAM_SENDER_H_
#define FRESHET_PROTOCOL_PARENT_STREAM_SENDER_H_

#include <algorithm>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "http/body_source.h"
#include "origin/stream_head.h"
#include "protocol/parent/message_writer.h"

namespace freshet {

// The bodies that one child is being sent as they arrive, by the ids of its
// requests. They take turns, and each goes only as far as the child's credit,
// so one that is read slowly holds up nothing else.
class StreamSender {
 public:
  // `source` must call back only while nothing else uses this object.
  void Open(uint64_t id, StreamHead head, std::shared_ptr<BodySource> source);
  // These two do nothing if it has ended.
  void OnCredit(uint64_t id, uint64_t up_to_offset);
  void Cancel(uint64_t id) { streams_.erase(id); }

  // Writes every new head, and about kPieceBytes of data. Returns the streams
  // that have ended.
  std::vector<uint64_t> Drain(Instant now, MessageWriter& message);

  bool Has(uint64_t id) const { return streams_.contains(id); }
  // Whether one that began before `time` is still open.
  bool HasAnyFrom(Instant time) const {
    return std::ranges::any_of(
        streams_, [&](const auto& entry) { return entry.second.began < time; });
  }
  bool HasNews() const { return !turns_->empty(); }

 private:
  struct Stream {
    std::shared_ptr<BodySource> source;
    uint64_t credit;
    uint64_t sent = 0;
    Instant began = Instant::min();  // When its head was written.
  };

  std::map<uint64_t, Stream> streams_;
  std::vector<std::pair<uint64_t, StreamHead>> heads_;
  // Those that may have something to send. Sources add to it, and may outlast
  // it.
  const std::shared_ptr<std::deque<uint64_t>> turns_ =
      std::make_shared<std::deque<uint64_t>>();
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_STREAM_SENDER_H_
