#include "protocol/parent/stream_sender.h"

#include <algorithm>

#include "protocol/codec.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

void AddOnce(uint64_t id, std::deque<uint64_t>& turns) {
  if (std::ranges::find(turns, id) == turns.end()) turns.push_back(id);
}

}  // namespace

void StreamSender::Open(uint64_t id, StreamHead head,
                        std::shared_ptr<BodySource> source) {
  streams_[id] = {std::move(source), kFirstCredit};
  heads_.emplace_back(id, std::move(head));
  turns_->push_front(id);
}

void StreamSender::OnCredit(uint64_t id, uint64_t up_to_offset) {
  const auto found = streams_.find(id);
  if (found == streams_.end()) return;
  found->second.credit = std::max(found->second.credit, up_to_offset);
  AddOnce(id, *turns_);
}

std::vector<uint64_t> StreamSender::Drain(Instant now, MessageWriter& message) {
  for (const auto& [id, head] : std::exchange(heads_, {})) {
    v1::Event event;
    event.mutable_stream_head()->set_pull_id(id);
    Encode(now, head, event.mutable_stream_head());
    message.Add(event);
    if (const auto open = streams_.find(id); open != streams_.end())
      open->second.began = now;
  }
  std::vector<uint64_t> ended;
  for (const size_t limit = message.bytes() + kPieceBytes;
       HasNews() && message.bytes() < limit;) {
    const uint64_t id = turns_->front();
    turns_->pop_front();
    const auto found = streams_.find(id);
    if (found == streams_.end()) continue;
    Stream& stream = found->second;
    BodyPiece piece =
        stream.source->Read(std::min(stream.credit - stream.sent, kPieceBytes),
                            [id, weak = std::weak_ptr(turns_)] {
                              if (const auto turns = weak.lock())
                                AddOnce(id, *turns);
                            });
    if (piece.is_pending()) continue;
    stream.sent += piece.bytes.size();
    v1::Event event;
    v1::StreamData& data = *event.mutable_stream_data();
    data.set_pull_id(id);
    data.set_data(std::move(piece.bytes));
    if (piece.end) {
      data.set_end(piece.end->ok() ? v1::StreamData::END_WHOLE
                                   : v1::StreamData::END_CUT_SHORT);
      streams_.erase(found);
      ended.push_back(id);
    } else {
      AddOnce(id, *turns_);
    }
    message.Add(event);
  }
  return ended;
}

}  // namespace freshet
