#include "origin/download.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "cache/bodies/esi.h"
#include "cache/rules/credential.h"
#include "cache/rules/reader_headers.h"

namespace freshet {
namespace {

// For a body that cannot be shared, and whose reader can take it only whole.
// Past this, that reader asks the origin itself.
constexpr Duration kPatienceWithoutStream = std::chrono::seconds(1);

}  // namespace

Download::Download(Instant now, HttpResponse head,
                   std::optional<uint64_t> length, Arrival arrival,
                   size_t max_object_size, std::shared_ptr<BodyMemory> memory)
    : head_(std::move(head)),
      arrival_(std::move(arrival)),
      max_object_size_(max_object_size),
      // An error may give way to an old copy, and a template is still to be
      // assembled. Text is searched for the operator's key.
      streams_(head_.status / 100 == 2 &&
               (arrival_.credential == Headers() ||
                !MayEchoCredential(head_.headers)) &&
               !IsEsiTemplate(head_.headers, arrival_.rules)),
      give_up_at_(length ? kNever : now + kLongest) {
  if (!head_.headers.Has("Date"))
    head_.headers.Add("Date", FormatHttpDate(arrival_.time));
  storability_ = JudgeResponse(head_, arrival_);
  born_ = now - storability_.age;
  refusal_ = storability_.refusal;
  if (refusal_ == Reason::kNone && length > max_object_size)
    refusal_ = Reason::kTooLarge;
  feed_ = std::make_shared<BodyFeed>(
      BodyFeed::Terms{length, max_object_size, std::move(memory)});
}

std::unique_ptr<BodySource> Download::OpenIfUnshared(
    Instant now, std::optional<Streaming> first_reader) {
  if (!streams_ || IsShared()) return nullptr;
  // A range of a large file is better had from the origin.
  const Streaming needed =
      refusal_ == Reason::kTooLarge ? Streaming::kShared : Streaming::kOwn;
  std::unique_ptr<BodySource> source =
      first_reader >= needed ? feed_->Open() : nullptr;
  if (source || !first_reader || refusal_ == Reason::kStreaming)
    feed_->StopKeeping();
  give_up_at_ = now + kPatienceWithoutStream;
  return source;
}

StreamHead Download::HeadFor(std::string variant) const {
  StreamHead head{head_, feed_->length(), refusal_, arrival_.had_cookies()};
  if (refusal_ != Reason::kNone) return head;
  Headers& headers = head.response.headers;
  head.variant = std::move(variant);
  head.born = born_;
  head.lifetime = storability_.lifetime;
  head.unshared_headers = TakeUnsharedHeaders(headers);
  headers.Remove("Age");
  NoteRouteHeaders(headers, arrival_.rules);
  return head;
}

Reason Download::WhyNotKept(Instant now) const {
  if (refusal_ != Reason::kNone) return refusal_;
  if (feed_->size() > max_object_size_) return Reason::kTooLarge;
  return now >= give_up_at_ ? Reason::kStreaming : Reason::kNoRoom;
}

OriginAnswer Download::Conclude(Instant now, const Copy* held,
                                bool held_is_usable) const {
  if (std::shared_ptr<const std::string> body = feed_->Whole()) {
    OriginAnswer answer =
        Interpret(head_, arrival_, held, held_is_usable, std::move(body));
    answer.storability.age = now - born_;
    return answer;
  }
  if (const auto end = feed_->end(); end && feed_->is_kept())
    return Interpret(*end, arrival_, held, held_is_usable);
  feed_->StopKeeping();
  const Reason reason = WhyNotKept(now);
  OriginAnswer answer{.wire_bytes = feed_->length().value_or(feed_->size())};
  if (IsOriginFailure(head_.status)) {
    answer.failure_status = head_.status;
    answer.failure = absl::StrCat("the origin answered ", head_.status);
  } else if (reason == Reason::kNoRoom && held_is_usable) {
    answer.failure = "there is no room for its body under --max-memory";
  } else {
    answer.kind = OriginAnswer::Kind::kUnshareable;
    answer.storability.refusal = reason;
  }
  return answer;
}

}  // namespace freshet
