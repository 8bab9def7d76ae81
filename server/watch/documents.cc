#include "server/watch/documents.h"

#include <bit>
#include <chrono>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "cache/keys/request_headers.h"

namespace freshet {
namespace {

// A document is polled at most once a second, and for at most a quarter of the
// time, since a large one is slow to render.
ObjectRules RulesFor(Duration fetch_time) {
  const auto seconds =
      static_cast<unsigned>(std::ceil(4 * ToSeconds(fetch_time)));
  return {.watch_gap = std::chrono::seconds(std::bit_ceil(seconds))};
}

// Why the answer has no listing, if it has none.
absl::Status TroubleWith(const OriginAnswer& answer) {
  if (answer.kind == OriginAnswer::Kind::kFailed)
    return absl::UnavailableError(answer.failure.empty() ? "the origin is busy"
                                                         : answer.failure);
  if (!answer.may_be_kept())
    return absl::InvalidArgumentError(
        answer.storability.refusal == Reason::kTooLarge
            ? "it is larger than --max-object-size"
            : ExplainReason(answer.storability.refusal));
  const HttpResponse& response = *answer.response;
  if (response.status == 200) return absl::OkStatus();
  return absl::InvalidArgumentError(
      response.status / 100 == 3
          ? absl::StrCat(
                "it redirects to ",
                response.headers.Joined("Location").substr(0, 200),
                ", which is not followed; name that URL if it is right")
          : absl::StrCat("the origin answered ", response.status));
}

}  // namespace

ObjectId Documents::Add(Instant now, PublicUrl address) {
  const ObjectId id = scheduler_.Track(now, RulesFor({}));
  documents_.emplace(id, Document{std::move(address)});
  scheduler_.Check(now, id);
  return id;
}

// One that is being fetched keeps its id until that ends.
void Documents::Remove(ObjectId id) {
  documents_.erase(id);
  if (scheduler_.fetch_start(id) == kNever) scheduler_.Forget(id);
  Weigh();
}

const Documents::Document* Documents::Find(ObjectId id) const {
  const auto found = documents_.find(id);
  return found == documents_.end() ? nullptr : &found->second;
}

OpenFetch Documents::FetchOf(ObjectId id) const {
  const Document& document = documents_.at(id);
  // No reader's key has this variant, so its failures hold no reader back.
  OpenFetch fetch{id,
                  {document.address.url, "document"},
                  proxy_headers_.For(document.address)};
  fetch.is_for_owner = true;
  fetch.held = document.held;
  return fetch;
}

void Documents::Fail(Instant now, ObjectId id, absl::Status trouble,
                     const FetchFailure& failure) {
  Document& document = documents_.at(id);
  if (trouble != document.trouble)
    warnings_.push_back(absl::StrCat(
        "cannot read ", document.address.ToString(), ": ", trouble.message()));
  document.trouble = std::move(trouble);
  document.held = nullptr;
  scheduler_.OnFetchFailed(now, id, failure);
  Weigh();
}

void Documents::OnFetched(Instant now, EndedFetch& ended, double cost) {
  const ObjectId id = ended.fetch.id;
  const auto found = documents_.find(id);
  if (found == documents_.end()) {
    scheduler_.OnFetchDiscarded(now, id, cost);
    return scheduler_.Forget(id);
  }
  Document& document = found->second;
  OriginAnswer& answer = ended.answer;
  if (ended.fetch.has_left) {
    document.fetched_at = ended.fetch.began;
    scheduler_.SetRules(now, id, RulesFor(now - ended.fetch.began));
  }
  if (absl::Status trouble = TroubleWith(answer); !trouble.ok())
    return Fail(now, id, std::move(trouble),
                {.cost = cost, .retry_after = answer.retry_after});
  const bool is_same = answer.kind == OriginAnswer::Kind::kUnchanged;
  document.held = std::make_shared<Copy>(
      answer.TakeCopy(now, ended.fetch.held.get(), {}, {}));
  document.cost = cost;
  if (is_same) {
    OnListed(now, {id, document.listed});
  } else {
    jobs_.push_back(
        {id, document.address.url, document.held->body, document.listed});
  }
}

std::optional<Documents::Change> Documents::OnListed(Instant now,
                                                     ListingResult result) {
  const ObjectId id = result.id;
  const auto found = documents_.find(id);
  if (found == documents_.end()) {
    scheduler_.OnFetchDiscarded(now, id, 0);
    scheduler_.Forget(id);
    return std::nullopt;
  }
  Document& document = found->second;
  if (result.listed.ok()) {
    const auto previous = std::exchange(document.listed, *result.listed);
    Weigh();
    if (bytes_ > max_bytes_) {
      document.listed = previous;
      result.listed = absl::InvalidArgumentError(
          "sitemaps and feeds may take only an eighth of --max-memory");
    }
  }
  if (!result.listed.ok()) {
    Fail(now, id, result.listed.status(), {.cost = document.cost});
    return std::nullopt;
  }
  document.trouble = absl::OkStatus();
  const Instant before = std::exchange(document.listed_at, document.fetched_at);
  const bool changed = !result.changed_targets.empty();
  // As a folder of its own, it learns apart from the pages.
  const PageFacts facts{.target = "/(watched)/document"};
  scheduler_.OnFetched(
      now, id, {.changed = changed, .cost = document.cost, .facts = &facts});
  if (!changed) return std::nullopt;
  return Change{id, std::move(result.changed_targets), before,
                document.fetched_at};
}

void Documents::Weigh() {
  bytes_ = 0;
  for (const auto& [id, document] : documents_) {
    if (document.held) bytes_ += document.held->body->size();
    if (document.listed) bytes_ += document.listed->memory_bytes;
  }
}

}  // namespace freshet
