#include "agent/cache/pending_requests.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <utility>

#include "base/check.h"

namespace freshet {
namespace {

using Kind = ReadResult::Kind;

constexpr Duration kPatienceWithRefusals = std::chrono::seconds(10);

// Whether the readers beside the first should ask again. Going to the origin
// instead would flood it, and it may lack a page that was published.
bool MayYetBeShared(const Refusal& refusal) {
  const std::optional<HttpResponse>& response = refusal.private_response;
  return ConcernsOneReader(refusal.reason) ||
         (refusal.reason == Reason::kOriginError && response &&
          !refusal.error &&
          (response->status == 429 || IsShareableError(*response)));
}

bool Suits(const Copy& copy, const std::string& variant, const Reader& reader) {
  return Suits(copy, variant, VariantOf(VaryNamesIn(variant), reader.headers),
               reader.headers, reader.takes_language_lists);
}

// After a stream was interrupted, the request was made again. If that has
// brought the same body, its readers get the rest and notice nothing.
void Continue(const SharedStream& stream, const Copy& copy) {
  const HttpResponse& head = stream.head->response;
  const auto is_same = [&](const char* name) {
    return head.headers.Joined(name) == copy.headers.Joined(name);
  };
  if (head.status != copy.status || !is_same("ETag") ||
      !is_same("Last-Modified") || !is_same("Content-Encoding") ||
      !stream.feed->IsStartOf(*copy.body))
    return;
  stream.feed->Append(
      absl::string_view(*copy.body).substr(stream.feed->size()));
  stream.feed->End(absl::OkStatus());
}

// An unsettled refusal starts the reader's patience running.
bool AsksAgain(Instant now, Reason reason, bool may_yet_be_shared,
               Instant& patient_until) {
  if (reason != Reason::kUnsettled) return may_yet_be_shared;
  patient_until = std::min(patient_until, now + kPatienceWithRefusals);
  return now < patient_until;
}

}  // namespace

CacheStatus::Source CauseOfMiss(const CopyStore::Lookup& lookup) {
  using Source = CacheStatus::Source;
  if (lookup.slot != nullptr) return Source::kStale;
  return lookup.knows_url ? Source::kVaryMiss : Source::kUriMiss;
}

UpstreamRequest PendingRequest::ToUpstream() const {
  return {id,
          key.url,
          headers,
          held ? held->copy().version : 0,
          for_first_reader && readers.front().takes_language_lists,
          for_first_reader && !readers.front().has_stream && !stream
              ? readers.front().streaming
              : Streaming::kNone,
          static_cast<uint32_t>(readers.size()),
          cookies,
          true,
          for_first_reader && readers.front().is_for_listeners};
}

void PendingRequest::Hint(const Headers& hints) {
  if (!for_first_reader) return;
  if (const Reader& first = readers.front();
      first.streaming != Streaming::kNone && !first.has_stream)
    first.done({.kind = Kind::kHints, .response = {103, hints}});
}

void PendingRequest::StreamToFirst(StreamHead head,
                                   std::shared_ptr<BodySource> source) {
  if (!for_first_reader || std::exchange(readers.front().has_stream, true))
    return;
  readers.front().done({.kind = Kind::kStream,
                        .status = {.source = cause, .detail = head.refusal},
                        .head = std::make_shared<StreamHead>(std::move(head)),
                        .source = std::move(source)});
}

uint32_t PendingRequest::ShareStream(size_t first) {
  if (!stream || stream->is_interrupted) return 0;
  const StreamHead& head = *stream->head;
  const VaryNames names = VaryNamesIn(head.variant);
  uint32_t reads = 0;
  for (size_t index = first; index < readers.size(); ++index) {
    Reader& reader = readers[index];
    const bool is_own = for_first_reader && index == 0;
    if (reader.has_stream || !head.Suits(reader.streaming, is_own) ||
        VariantOf(names, reader.headers) != head.variant)
      continue;
    std::shared_ptr<BodySource> source = stream->feed->Open();
    if (!source) break;
    reader.has_stream = true;
    reads += reader.is_child ? 0 : 1;
    reader.done({.kind = Kind::kStream,
                 .status = {.source = cause,
                            .stored = stream->feed->is_kept(),
                            .collapsed = !is_own},
                 .unshared_headers = is_own ? head.unshared_headers : Headers(),
                 .head = stream->head,
                 .source = std::move(source)});
  }
  return reads;
}

PendingRequest::Outcome PendingRequest::Answer(
    const std::string& variant, const std::shared_ptr<const StoredCopy>& stored,
    bool is_kept) {
  if (stream && stream->is_interrupted && stored)
    Continue(*stream, stored->copy());
  const Kind kind_for_streams = stored ? Kind::kCopy : Kind::kOrigin;
  Outcome outcome;
  bool is_first = for_first_reader;
  for (Reader& reader : readers) {
    const bool is_own = std::exchange(is_first, false);
    if (reader.has_stream) {
      if (reader.is_child)
        reader.done({.kind = kind_for_streams,
                     .stored = stored,
                     .variant = variant,
                     .was_streamed = stored && StreamedBody() &&
                                     *StreamedBody() == *stored->copy().body});
      continue;
    }
    const bool fits = stored && Suits(stored->copy(), variant, reader);
    if (fits && (is_own || !stored->copy().lifetime.IsZero())) {
      if (!reader.is_child) ++outcome.reads;
      reader.done(
          {.kind = Kind::kCopy,
           .status = {.source = cause, .stored = is_kept, .collapsed = !is_own},
           .stored = stored,
           .variant = variant,
           .unshared_headers = is_own ? unshared_headers : Headers()});
    } else if (!stored || (!fits && !is_own)) {
      outcome.to_retry.push_back(std::move(reader));
    } else {
      reader.done({Kind::kOrigin,
                   {.source = cause,
                    .detail = fits ? Reason::kNoCache : Reason::kUnsettled}});
    }
  }
  return outcome;
}

PendingRequest::Outcome PendingRequest::Refuse(Instant now, Refusal refusal,
                                               const CopyStore::Slot* slot) {
  if (stream && stream->writer) stream->feed->StopKeeping();
  const CacheStatus status{.source = cause, .detail = refusal.reason};
  const bool has_copy = refusal.held_will_do && slot != nullptr &&
                        slot->copy().IsUsableOnError(now);
  // An identical request would get the same error.
  const bool may_repeat = refusal.private_response &&
                          refusal.reason == Reason::kOriginError &&
                          IsShareableError(*refusal.private_response);
  const bool may_yet_be_shared = !has_copy && MayYetBeShared(refusal);
  Outcome outcome;
  bool is_first = for_first_reader;
  for (Reader& reader : readers) {
    const bool is_own =
        std::exchange(is_first, false) ||
        (may_repeat && !refusal.had_cookies && reader.headers == headers);
    if (reader.has_stream) {
      if (reader.is_child) reader.done({Kind::kOrigin, status});
      continue;
    }
    if (AsksAgain(now, refusal.reason, !is_own && may_yet_be_shared,
                  reader.patient_until)) {
      outcome.to_retry.push_back(std::move(reader));
      continue;
    }
    if (has_copy && !reader.is_child &&
        Suits(slot->copy(), slot->variant, reader)) {
      reader.done({Kind::kCopy, status, slot->stored});
      continue;
    }
    std::optional<HttpResponse> response;
    if (is_own)
      response = may_repeat
                     ? refusal.private_response
                     : std::exchange(refusal.private_response, std::nullopt);
    const bool is_personal = response.has_value();
    if (!response) response = refusal.error;
    reader.done({response ? Kind::kResponse : Kind::kOrigin, status, nullptr,
                 std::move(response).value_or(HttpResponse()), is_personal,
                 refusal.held_will_do, is_personal && refusal.had_cookies});
  }
  return outcome;
}

PendingRequest& PendingRequests::Open(Instant now, const ObjectKey& key,
                                      const Headers& headers,
                                      const CopyStore::Lookup& lookup) {
  uint64_t& id = newest_[key];
  if (PendingRequest* newest = Find(id)) {
    const std::optional<SharedStream>& stream = newest->stream;
    if (stream && !stream->is_interrupted ? !stream->head->HasExpired(now)
                                          : id > closed_until_)
      return *newest;
  }
  id = ++last_id_;
  return requests_
      .emplace(id, PendingRequest{id, key, headers, CauseOfMiss(lookup), now,
                                  lookup.slot == nullptr ? nullptr
                                                         : lookup.slot->stored})
      .first->second;
}

void PendingRequests::Unlist(const PendingRequest& request) {
  if (const auto found = newest_.find(request.key);
      found != newest_.end() && found->second == request.id)
    newest_.erase(found);
}

void PendingRequests::Close(const Url& url) {
  for (auto next = newest_.lower_bound({url});
       next != newest_.end() && next->first.url == url;)
    next = newest_.erase(next);
}

void PendingRequests::BeginStream(PendingRequest& request,
                                  SharedStream stream) {
  if (request.id <= closed_until_) Unlist(request);
  request.stream = std::move(stream);
}

void PendingRequests::DropAbandoned(Instant now) {
  const auto has_left = [](const Reader& reader) {
    return reader.departure.stop_requested();
  };
  for (auto next = requests_.begin(); next != requests_.end();) {
    PendingRequest& request = (next++)->second;
    std::vector<Reader>& readers = request.readers;
    if (readers.empty()) continue;
    // The first stays, so that no other is taken for the one who asked.
    readers.erase(std::remove_if(readers.begin() + 1, readers.end(), has_left),
                  readers.end());
    if (readers.size() > 1 || !has_left(readers.front()) || request.stream)
      continue;
    if (request.id <= last_sent_)
      abandoned_.push_back({request.id, request.key.url, 0, true});
    End(now, request.id);
  }
}

PendingRequest& PendingRequests::Join(Instant now, Reader reader,
                                      const CopyStore::Lookup& lookup) {
  const uint64_t before = last_id_;
  PendingRequest& request =
      Open(now, {reader.url, lookup.variant}, reader.headers, lookup);
  if (last_id_ != before) {
    request.for_first_reader = true;
    request.cookies = reader.cookies;
    if (reader.is_for_listeners) Unlist(request);
  }
  request.readers.push_back(std::move(reader));
  if (request.id <= last_sent_ && !request.stream &&
      std::has_single_bit(request.readers.size()))
    crowded_.insert(request.id);
  return request;
}

std::vector<Crowd> PendingRequests::TakeCrowds() {
  std::vector<Crowd> crowds = std::exchange(abandoned_, {});
  for (const uint64_t id : std::exchange(crowded_, {})) {
    if (const PendingRequest* request = Find(id))
      crowds.push_back({id, request->key.url,
                        static_cast<uint32_t>(request->readers.size())});
  }
  return crowds;
}

void PendingRequests::MarkAllUnsent() {
  last_sent_ = 0;
  abandoned_.clear();
  for (auto& [id, request] : requests_) {
    if (!request.stream) continue;
    request.stream->is_interrupted = true;
    // The origin goes on writing a body that we fetched ourselves.
    if (!request.stream->writer) request.stream.reset();
  }
}

PendingRequest* PendingRequests::Find(uint64_t id) {
  const auto found = requests_.find(id);
  return found == requests_.end() ? nullptr : &found->second;
}

std::optional<PendingRequest> PendingRequests::End(Instant now, uint64_t id) {
  auto node = requests_.extract(id);
  if (node.empty()) return std::nullopt;
  Unlist(node.mapped());
  durations_.Observe(ToSeconds(now - node.mapped().began));
  return std::move(node.mapped());
}

const PendingRequest& PendingRequests::TakeUnsent() {
  FRESHET_CHECK(HasUnsent());
  const PendingRequest& request = requests_.upper_bound(last_sent_)->second;
  last_sent_ = request.id;
  return request;
}

std::vector<Reader> PendingRequests::TakeReaders() {
  std::vector<Reader> readers;
  for (auto& [id, request] : std::exchange(requests_, {})) {
    std::erase_if(request.readers,
                  [](const Reader& reader) { return reader.has_stream; });
    std::ranges::move(request.readers, std::back_inserter(readers));
  }
  newest_.clear();
  return readers;
}

}  // namespace freshet
