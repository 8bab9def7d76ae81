// Protobuf merges a field that comes twice, so an Update can be written in
// parts: what is common, what is this agent's, and the body.

#include "protocol/parent/message_writer.h"

#include <google/protobuf/io/coded_stream.h>

#include <algorithm>
#include <array>

#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "base/check.h"
#include "protocol/codec.h"

namespace freshet {
namespace {

using Coder = google::protobuf::io::CodedOutputStream;

// A few fields, written by hand.
class Fields {
 public:
  template <int field>
  void AddNumber(uint64_t number) {
    Add<field << 3>(number);
  }
  template <int field>
  void AddLength(size_t length) {
    static_assert(field < 16, "FramedSize counts one byte for the tag");
    Add<field << 3 | 2>(length);
  }

  absl::string_view bytes() const {
    return {reinterpret_cast<const char*>(bytes_.data()), size_};
  }

 private:
  template <int tag>
  void Add(uint64_t number) {
    size_ = Coder::WriteVarint32ToArray(tag, &bytes_[size_]) - bytes_.data();
    size_ = Coder::WriteVarint64ToArray(number, &bytes_[size_]) - bytes_.data();
  }

  std::array<uint8_t, 64> bytes_{};
  size_t size_ = 0;
};

size_t FramedSize(size_t length) {
  return 1 + Coder::VarintSize64(length) + length;
}

v1::Update::Retention RetentionFor(Retention state) {
  switch (state) {
    case Retention::kServe:
      return v1::Update::RETENTION_SERVE;
    case Retention::kInvalid:
      return v1::Update::RETENTION_INVALID;
    case Retention::kDiscard:
      break;
  }
  return v1::Update::RETENTION_DISCARD;
}

std::string CommonFields(const SharedState& shared) {
  v1::Update update;
  update.set_same_body(true);  // So that the body is left out.
  Encode(*shared.key, update.mutable_key());
  Encode(shared.copy->born, *shared.copy, &update);
  update.clear_same_body();
  update.clear_age();
  return update.SerializeAsString();
}

void AddAge(Duration age, Fields& fields) {
  using Wire = google::protobuf::Duration;
  constexpr uint64_t kNanosPerSecond = 1'000'000'000;
  const auto nanos = static_cast<uint64_t>(std::max(age, Duration()).count());
  fields.AddLength<v1::Update::kAgeFieldNumber>(
      2 + Coder::VarintSize64(nanos / kNanosPerSecond) +
      Coder::VarintSize64(nanos % kNanosPerSecond));
  fields.AddNumber<Wire::kSecondsFieldNumber>(nanos / kNanosPerSecond);
  fields.AddNumber<Wire::kNanosFieldNumber>(nanos % kNanosPerSecond);
}

}  // namespace

SharedState::SharedState(ObjectState state)
    : ObjectState(std::move(state)),
      serial(key->serial),
      version(copy ? copy->version : 0),
      body_size(copy ? copy->body->size() : 0),
      size(copy ? body_size + copy->headers.text_size() + key->size() : 0) {}

void MessageWriter::Share(std::shared_ptr<const std::string> bytes,
                          size_t events) {
  FRESHET_CHECK(events_ == 0);
  message_.shared = std::move(bytes);
  events_ = events;
}

void MessageWriter::Add(const v1::Event& event) {
  Fields frame;
  frame.AddLength<v1::ServerMessage::kEventsFieldNumber>(event.ByteSizeLong());
  absl::StrAppend(&wire_, frame.bytes());
  event.AppendToString(&wire_);
  ++events_;
}

void MessageWriter::AddUpdate(Instant now, const SharedState& shared,
                              Retention retention, Body body,
                              const std::optional<PackedBody>& packed,
                              absl::Span<const uint64_t> request_ids) {
  FRESHET_CHECK(shared.copy != nullptr);
  if (shared.common_fields.empty()) shared.common_fields = CommonFields(shared);
  std::string answers;
  for (const uint64_t id : request_ids) {
    Fields answer;
    answer.AddNumber<v1::Update::kPullIdsFieldNumber>(id);
    absl::StrAppend(&answers, answer.bytes());
  }
  Fields own;
  own.AddNumber<v1::Update::kRetentionFieldNumber>(RetentionFor(retention));
  AddAge(shared.copy->AgeAt(now), own);
  if (packed)
    own.AddNumber<v1::Update::kPackedAgainstFieldNumber>(packed->base_version);
  absl::string_view content;
  if (body == Body::kIncluded) {
    content = packed ? *packed->bytes : *shared.copy->body;
    own.AddLength<v1::Update::kResponseFieldNumber>(FramedSize(content.size()));
    own.AddLength<v1::Response::kBodyFieldNumber>(content.size());
  } else if (body == Body::kSame) {
    own.AddNumber<v1::Update::kSameBodyFieldNumber>(1);
  } else {
    own.AddNumber<v1::Update::kBodyInPiecesFieldNumber>(1);
  }
  const size_t length = shared.common_fields.size() + answers.size() +
                        own.bytes().size() + content.size();
  Fields frame;
  frame.AddLength<v1::ServerMessage::kEventsFieldNumber>(FramedSize(length));
  frame.AddLength<v1::Event::kUpdateFieldNumber>(length);
  for (const absl::string_view part :
       {frame.bytes(), absl::string_view(shared.common_fields),
        absl::string_view(answers), own.bytes(), content}) {
    wire_.append(part.data(), part.size());
  }
  ++events_;
}

}  // namespace freshet
