#include "agent/serve/copy_sender.h"

#include <cstdint>
#include <optional>

#include "absl/strings/str_cat.h"
#include "base/bounds.h"
#include "base/workers.h"

namespace freshet {
namespace {

// A copy is busy if one thread serves it this often between two reports.
constexpr uint32_t kHitsOfABusyCopy = 2;

RequestTally::Response Describe(Instant now, const StoredCopy& stored,
                                const Reply& reply) {
  const Copy& copy = stored.copy();
  return {reply.status(), stored.body_size(),
          copy.version == 0 && !copy.is_assembled
              ? std::nullopt
              : std::optional(copy.AgeAt(now))};
}

}  // namespace

// Returns false if there is no room. A socket takes a small reply at once.
bool CopySender::Hold(const HttpRequest& request, const StoredCopy& stored,
                      Reply& reply) {
  if ((reply.body.size() <= StoredCopy::kLargestSmall && !reply.stream) ||
      stored.holders() == nullptr || request.method == "HEAD")
    return true;
  reply.owner = stored.holders()->ForReader(
      cache_.memory(), stored.MemoryBytes(), std::move(reply.owner));
  return reply.owner != nullptr;
}

bool CopySender::TrySendHit(Instant now, const HttpRequest& request,
                            const Url& url, const HitTable::Hit& hit,
                            const Responder& responder) {
  const StoredCopy& stored = *hit.stored;
  if (stored.holders() != nullptr && stored.CodingToMake(request.headers))
    return false;
  Reply reply = StoredCopy::Answer(hit.stored, request.headers, now, {});
  // A range has another owner, and is never sent from a file.
  if (reply.owner.get() == &stored)
    files_.Attach(now, stored, hit.count >= kHitsOfABusyCopy, reply);
  if (!Hold(request, stored, reply)) return false;
  if (stored.TakeGrowth()) cache_.MakeRoomSoon(url);
  tally_.Record(request, Served::kHit, {}, Describe(now, stored, reply));
  responder.Send(std::move(reply));
  return true;
}

// Returns false if there is no room for that, and the copy can go as it is.
bool CopySender::CompressFirst(const RequestRef& request,
                               const std::shared_ptr<const StoredCopy>& stored,
                               Coding coding) {
  const std::pair job(stored.get(), coding);
  if (const auto running = jobs_.find(job); running != jobs_.end()) {
    running->second.push_back(request);
    return true;
  }
  const std::shared_ptr<BodyMemory>& memory = cache_.memory();
  const size_t bytes = stored->WorkingBytes();
  if (coding != Coding::kIdentity &&
      !memory->HasRoomFor(bytes, 0, BodyHolders::kReadersShare))
    return false;
  jobs_[job] = {request};
  memory->used += bytes;
  cache_.MakeRoom(request->url);
  RunOnWorker(Work::kComputes, [=, this, post = loop_.Poster()] {
    stored->Make(coding);
    post([=, this] {
      memory->used -= bytes;
      cache_.MakeRoom(request->url);
      const auto finished = jobs_.extract(job);
      for (const RequestRef& waiting : finished.mapped()) {
        if (!waiting->departure.stop_requested()) Send(waiting, stored);
      }
    });
  });
  return true;
}

void CopySender::Send(const RequestRef& request,
                      const std::shared_ptr<const StoredCopy>& stored) {
  // Conditions and ranges on other methods were for the origin.
  const HttpRequest& http = request->http;
  Headers other;
  const Headers* headers =
      http.method == "GET" || http.method == "HEAD" ? &http.headers : &other;
  if (const std::optional<Coding> coding = stored->CodingToMake(*headers)) {
    if (CompressFirst(request, stored, *coding)) return;
    other = http.headers;
    other.Remove("Accept-Encoding");
    headers = &other;
  }
  const Instant now = Now();
  Reply reply = StoredCopy::Answer(stored, *headers, now, request->status);
  if (stored->TakeGrowth()) cache_.MakeRoomSoon(request->url);
  if (!Hold(http, *stored, reply)) {
    NoteBound(Bound::kBodyMemory);
    return on_no_room_(request, stored->copy());
  }
  for (const auto& [name, value] : request->unshared_headers)
    absl::StrAppend(&reply.more_headers, name, ": ", value, "\r\n");
  tally_.Record(http, request->served, request->status,
                Describe(now, *stored, reply));
  request->responder.Send(std::move(reply));
}

}  // namespace freshet
