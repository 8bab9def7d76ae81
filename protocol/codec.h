// Converts between the messages of edge.proto and our own types. Decoding
// checks all that could later break an HTTP message, since the peer may be at
// fault.

#ifndef FRESHET_PROTOCOL_CODEC_H_
#define FRESHET_PROTOCOL_CODEC_H_

#include "absl/status/statusor.h"
#include "base/time.h"
#include "cache/copy.h"
#include "cache/keys/object_key.h"
#include "freshet/v1/edge.pb.h"
#include "http/message.h"
#include "protocol/messages.h"

namespace freshet {

using WireHeaders = google::protobuf::RepeatedPtrField<v1::Header>;
using WireNames = google::protobuf::RepeatedPtrField<std::string>;

inline void EncodeNames(const std::vector<std::string>& names,
                        WireNames* wire) {
  wire->Assign(names.begin(), names.end());
}
inline std::vector<std::string> DecodeNames(const WireNames& wire) {
  return {wire.begin(), wire.end()};
}

void Encode(const Url& url, v1::Url* wire);
void Encode(const ObjectKey& key, v1::Key* wire);
void Encode(const Headers& headers, WireHeaders* wire);
void Encode(const HttpResponse& response, v1::Response* wire);
void Encode(Duration duration, google::protobuf::Duration* wire);
// Leaves out the tags, and the body if `wire` says that it comes another way.
// REQUIRES: `wire` has its key.
void Encode(Instant now, const Copy& copy, v1::Update* wire);

void Encode(const Hello& hello, v1::Hello* wire);
void Encode(const AcceptedWrites& writes, v1::AcceptedWrites* wire);
void Encode(const Refusal& refusal, v1::PullRefusal* wire);
void Encode(Instant now, const StreamHead& head, v1::StreamHead* wire);

absl::StatusOr<Url> Decode(const v1::Url& wire);
absl::StatusOr<Headers> Decode(const WireHeaders& wire);
// These three take the bodies out of `wire`.
absl::StatusOr<HttpResponse> Decode(v1::Response* wire);
absl::StatusOr<Copy> Decode(Instant now, v1::Update* wire);
absl::StatusOr<Refusal> Decode(v1::PullRefusal* wire);
absl::StatusOr<ChildMessage> Decode(const v1::AgentMessage& wire);
absl::StatusOr<StreamHead> Decode(Instant now, v1::StreamHead* wire);
// These two are only ever compared or shown, so they need no check.
ObjectKey Decode(const v1::Key& wire);
Hello Decode(const v1::Hello& wire);
// What is past a limit is left out.
AcceptedWrites Decode(const v1::AcceptedWrites& wire);
// Never negative.
Duration Decode(const google::protobuf::Duration& wire);

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_CODEC_H_
