#include "agent/cache/stored_copy.h"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstdint>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "cache/bodies/gzip.h"
#include "cache/rules/reader_headers.h"
#include "cache/rules/validation.h"
#include "http/body_filters.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

// A larger body is unpacked anew for each reader who needs that, as it is sent.
constexpr size_t kLargestUnpacked = 4 << 20;

int64_t WholeSeconds(Duration duration) {
  return std::chrono::floor<std::chrono::seconds>(duration).count();
}

// `body` is kept alive by `owner`.
Reply PartialReply(std::shared_ptr<const void> owner, Headers headers,
                   absl::string_view body, const RangeRequest& range) {
  HttpResponse partial =
      PartialResponse(std::move(headers), range, body.size());
  if (partial.status != 206) return Reply::From(std::move(partial));
  partial.headers.Set("Content-Length", absl::StrCat(range.length));
  const auto parts =
      std::make_shared<std::pair<std::shared_ptr<const void>, std::string>>(
          std::move(owner), SerializeHead(206, partial.headers));
  return {parts, parts->second, body.substr(range.offset, range.length)};
}

}  // namespace

StoredCopy::StoredCopy(Copy copy, const StoredCopy* earlier)
    : copy_(std::move(copy)), is_gzipped_(IsGzipped(copy_.headers)) {
  // A new version may differ in its headers alone.
  const bool same_body =
      earlier != nullptr && (earlier->copy_.version == copy_.version ||
                             *earlier->copy_.body == *copy_.body);
  if (same_body) copy_.body = earlier->copy_.body;
  const bool same_encoding = same_body && earlier->is_gzipped_ == is_gzipped_;
  Headers headers = HeadersForReaders(copy_.headers);
  if (is_gzipped_ || IsWorthCompressing(headers, copy_.body->size())) {
    if (same_encoding) other_bodies_ = earlier->other_bodies_;
    if (!other_bodies_) other_bodies_ = std::make_shared<ByCoding<OtherBody>>();
    if (!headers.ListHas("Vary", "Accept-Encoding")) {
      headers.Append("Vary", "Accept-Encoding");
    }
  }
  if (copy_.is_template) {
    // The markup points into the plain body, so it goes where that goes.
    if (same_encoding) parsed_body_ = earlier->parsed_body_;
    if (!parsed_body_) parsed_body_ = std::make_shared<ParsedBody>();
  }
  if (std::max(copy_.body->size(), PlainSize()) > kLargestSmall) {
    if (same_body) holders_ = earlier->holders_;
    if (!holders_) holders_ = std::make_shared<BodyHolders>();
  }
  original_.Prepare(copy_.status, std::move(headers), *copy_.body);
}

void StoredCopy::Representation::Prepare(int status, Headers its_headers,
                                         absl::string_view its_body) {
  headers = std::move(its_headers);
  body = its_body;
  if (StatusAllowsBody(status))
    headers.Set("Content-Length", absl::StrCat(body.size()));
  head = SerializeHead(status, headers);
}

const std::string& StoredCopy::Representation::NotModifiedHead() const {
  std::call_once(was_validated_, [this] {
    not_modified_head_ = SerializeHead(304, NotModifiedHeaders(headers));
  });
  return not_modified_head_;
}

// Zero for a body that is too large to be held unpacked.
size_t StoredCopy::PlainSize() const {
  if (!is_gzipped_) return copy_.body->size();
  const size_t claimed = UnpackedSize(*copy_.body);
  return claimed > (copy_.is_template ? kMaxAssembledBytes : kLargestUnpacked)
             ? 0
             : claimed;
}

size_t StoredCopy::MemoryBytes() const {
  // The headers are held as they came, and in two forms and a 304 for each
  // coding.
  size_t bytes = sizeof *this + copy_.body->size() +
                 copy_.refresh_headers.MemoryBytes() +
                 original_.head.capacity() * 2 / 3 * (other_bodies_ ? 3 : 1) +
                 copy_.headers.MemoryBytes() * (other_bodies_ ? 6 : 3);
  if (!other_bodies_) return bytes;
  for (const OtherBody& other : *other_bodies_)
    bytes += other.is_made && other.bytes ? other.bytes->size() : 0;
  return bytes;
}

void StoredCopy::MakeOther(Coding coding) const {
  const auto index = static_cast<size_t>(coding);
  std::optional<std::string>& bytes = (*other_bodies_)[index].bytes;
  std::call_once((*other_bodies_)[index].made, [&] {
    absl::StatusOr<std::string> made = is_gzipped_
                                           ? Gunzip(*copy_.body, PlainSize())
                                           : Compress(coding, *copy_.body);
    if (made.ok()) bytes = std::move(*made);
    (*other_bodies_)[index].is_too_large =
        absl::IsResourceExhausted(made.status());
    (*other_bodies_)[index].is_made = has_grown_ = true;
  });
  if (!bytes) return;

  Headers headers = original_.headers;
  Recode(headers, coding);
  auto representation = std::make_unique<Representation>();
  representation->Prepare(copy_.status, std::move(headers), *bytes);
  others_[index].representation = std::move(representation);
}

// The original, if the other cannot be made.
const StoredCopy::Representation& StoredCopy::In(Coding coding) const {
  if (coding == own_coding()) return original_;
  OtherRepresentation& other = others_[static_cast<size_t>(coding)];
  std::call_once(other.made, [&] { MakeOther(coding); });
  return other.representation ? *other.representation : original_;
}

Coding StoredCopy::CodingFor(const Headers& request) const {
  if (!other_bodies_) return own_coding();
  if (is_gzipped_)
    return AcceptsGzip(request) ? Coding::kGzip : Coding::kIdentity;
  // Our own codings have no ranges. If-Range comes from a reader who resumes
  // what it got before, which was one of those, so it gets the whole of it
  // again.
  if (request.Has("Range") && !request.Has("If-Range")) return own_coding();
  return PreferredCoding(request);
}

const StoredCopy::Representation& StoredCopy::Choose(
    const Headers& request) const {
  return In(CodingFor(request));
}

std::optional<Coding> StoredCopy::CodingToMake(const Headers& request) const {
  const Coding coding = holders_ ? CodingFor(request) : own_coding();
  if (coding == own_coding() ||
      (*other_bodies_)[static_cast<size_t>(coding)].is_made)
    return std::nullopt;
  return coding;
}

std::optional<absl::string_view> StoredCopy::PlainBody() const {
  if (!copy_.headers.Has("Content-Encoding")) return *copy_.body;
  const Representation& plain = Choose({});
  return &plain == &original_ ? std::nullopt : std::optional(plain.body);
}

const EsiTemplate* StoredCopy::Markup(const Url& url) const {
  if (!parsed_body_) return nullptr;
  std::call_once(parsed_body_->made, [&] {
    parsed_body_->markup = ParseEsi(PlainBody().value_or(""), url);
  });
  return &parsed_body_->markup;
}

Reply StoredCopy::Answer(std::shared_ptr<const StoredCopy> stored,
                         const Headers& request, Instant now,
                         const CacheStatus& status) {
  const Copy& copy = stored->copy_;
  const Representation& chosen = stored->Choose(request);
  std::string more_headers = AgeHeaders(copy.AgeAt(now), copy.lifetime, status);

  Reply reply;
  const bool is_plain = copy.status == 200;
  const RangeRequest range =
      is_plain && request.Has("Range") &&
              (&chosen == &stored->original_ || stored->is_gzipped_)
          ? RequestedRange(request, chosen.headers, chosen.body.size())
          : RangeRequest();
  // Only its tag follows an assembled page's changes within a second.
  const bool may_compare = !copy.is_assembled || request.Has("If-None-Match");
  if (is_plain && may_compare && ReaderHasIt(request, chosen.headers)) {
    reply = {std::move(stored), chosen.NotModifiedHead(), {}};
  } else if (stored->is_gzipped_ && &chosen == &stored->original_ &&
             !AcceptsGzip(request) && stored->IsTooLargeToUnpack()) {
    Headers headers = chosen.headers;
    Recode(headers, Coding::kIdentity);
    reply = Reply::Streamed(
        {copy.status, std::move(headers)}, std::nullopt,
        ReadOnWorkers(Gunzipping(
            std::make_shared<WholeBodySource>(copy.body, *copy.body))));
  } else if (range.kind != RangeRequest::Kind::kWhole) {
    reply = PartialReply(std::move(stored), chosen.headers, chosen.body, range);
  } else {
    reply = {std::move(stored), chosen.head, chosen.body};
  }
  reply.more_headers = std::move(more_headers);
  return reply;
}

HttpResponse PartialResponse(Headers whole, const RangeRequest& range,
                             size_t size) {
  if (range.kind == RangeRequest::Kind::kUnsatisfiable) {
    HttpResponse refusal = TextResponse(416, "the range starts past the end");
    refusal.headers.Add("Content-Range", absl::StrCat("bytes */", size));
    return refusal;
  }
  whole.Set("Content-Range",
            absl::StrCat("bytes ", range.offset, "-",
                         range.offset + range.length - 1, "/", size));
  return {206, std::move(whole)};
}

std::string AgeHeaders(Duration age, const Lifetime& lifetime,
                       const CacheStatus& status) {
  const int64_t seconds = WholeSeconds(age);
  const int64_t left = WholeSeconds(lifetime.fresh - age);
  if (status != CacheStatus())
    return absl::StrCat("Age: ", seconds,
                        "\r\nCache-Status: ", status.ToString(), "; ttl=", left,
                        "\r\n");
  // The same for a plain hit, which is worth writing without StrCat.
  std::array<char, 128> text;
  char* next = text.data();
  const auto add = [&](std::string_view label, int64_t number) {
    next += label.copy(next, label.size());
    next = std::to_chars(next, next + 20, number).ptr;
  };
  add("Age: ", seconds);
  static const std::string kHitLabel =
      absl::StrCat("\r\nCache-Status: ", CacheStatus().ToString(), "; ttl=");
  add(kHitLabel, left);
  return {text.data(), std::copy_n("\r\n", 2, next)};
}

}  // namespace freshet
