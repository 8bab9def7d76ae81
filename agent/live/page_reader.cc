#include "agent/live/page_reader.h"

#include <algorithm>
#include <utility>

#include "agent/serve/withheld_parts.h"
#include "cache/keys/shared_request.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

using Kind = ReadResult::Kind;
using Outcome = PageReading::Outcome;

// Whether the status may be gone at the next try.
bool MayPass(int status) {
  return IsOriginFailure(status) || status == 408 || status == 425;
}

// A fragment that only waits for the budget must not be left out of its page.
bool HasFailed(const ReadResult& result) {
  return result.kind == Kind::kResponse &&
         result.status.detail != Reason::kShed;
}

// The others are not checked even during an outage.
bool IsCheckedAtOrigin(const Copy& copy) {
  return !copy.is_published &&
         !copy.headers.ListHas("Cache-Control", "immutable");
}

}  // namespace

struct PageReader::Job {
  const Url url;
  const Headers request;
  const Urgency urgency;
  Done done;  // Null once it has been called.
  PageReading reading = {.good_until = kNever};
  std::shared_ptr<const StoredCopy> page = nullptr;
  std::unique_ptr<PageAssembly> assembly = nullptr;
  std::optional<Outcome> failure = std::nullopt;
};

struct PageReader::Part {
  Url url;
  std::optional<size_t> include;
  std::shared_ptr<const RouteRules> rules;
  Headers request;
  size_t index;  // In the reading's parts.
};

void PageReader::Read(const Url& url, const Headers& request, Urgency urgency,
                      Done done) {
  const auto job =
      std::make_shared<Job>(Job{url, request, urgency, std::move(done)});
  Ask(job, url, std::nullopt);
  Advance(job);
}

void PageReader::Ask(const std::shared_ptr<Job>& job, Url url,
                     std::optional<size_t> include) {
  PageReading& reading = job->reading;
  std::shared_ptr<const RouteRules> rules = cache_.SharedRulesFor(url);
  reading.distinctions.Add(rules);
  if (rules->Bypasses(url.target) || (!include && rules->live != true)) {
    job->failure = Outcome::kGone;
    return;
  }
  Part part{std::move(url), include, std::move(rules), job->request,
            reading.parts.size()};
  if (part.url.host != job->url.host) part.request.Remove("Cookie");
  PrepareForLookUp(part.request, part.url, *part.rules);
  reading.parts.push_back({part.url});
  if (const auto hit = cache_.PeekHit(part.url, part.request))
    return Take(*job, part, *hit);
  reading.good_until = Instant::min();
  const auto take_later = [this, job, part](const ReadResult& late) {
    if (!job->done) return;
    Take(*job, part, late);
    Advance(job);
  };
  const std::optional<ReadResult> result =
      job->urgency == Urgency::kNone
          ? cache_.TryRead(part.url, part.request)
          : cache_.Read(
                part.url, part.request, take_later,
                {.is_for_listeners = job->urgency == Urgency::kWithinBudget});
  if (result) {
    Take(*job, part, *result);
  } else if (job->urgency == Urgency::kNone && !job->failure) {
    job->failure = Outcome::kTrouble;
  }
}

// Whether a reader would have had this part from the origin, as its own, for a
// reason that will last.
bool PageReader::IsUnshared(const Part& part, const ReadResult& result) {
  if (result.kind == Kind::kResponse)
    return result.is_personal && result.status.detail != Reason::kOriginError &&
           !MayPass(result.response.status);
  if (result.kind != Kind::kCopy)
    return cache_.IsHitForPass(part.url, part.request);
  if (CredentialsIn(part.request, *part.rules) != Reason::kNone &&
      !(part.include ? SuitsEveryReader(result.stored->copy())
                     : IsTemplateForAll(result.stored)))
    return true;
  return ReasonToAskForFragment(part.request, *part.rules, result) !=
         Reason::kNone;
}

void PageReader::Take(Job& job, const Part& part, const ReadResult& result) {
  PageReading& reading = job.reading;
  if (result.stored) {
    const Copy& copy = result.stored->copy();
    reading.parts[part.index].variant = result.variant;
    reading.distinctions.Add(VaryNamesIn(result.variant));
    reading.distinctions.Add(VaryNamesOf(copy.headers));
    reading.good_until =
        std::min(reading.good_until, copy.born + copy.lifetime.fresh);
    if (IsCheckedAtOrigin(copy))
      reading.checked_at = std::min(reading.checked_at, copy.born);
  }
  const int status = result.stored ? result.stored->copy().status : 0;
  if (IsUnshared(part, result) ||
      (!part.include && status >= 300 && !MayPass(status))) {
    job.failure = Outcome::kGone;
  } else if (part.include && (result.stored || HasFailed(result))) {
    job.assembly->Supply(*part.include, result.stored);
  } else if (!part.include && status / 100 == 2) {
    job.page = result.stored;
    if (job.page->copy().is_template)
      job.assembly = std::make_unique<PageAssembly>(part.url, job.page);
  } else if (!job.failure) {
    job.failure = Outcome::kTrouble;
  }
}

void PageReader::Advance(const std::shared_ptr<Job>& job) {
  while (!job->failure && job->assembly && !job->assembly->done()) {
    const std::vector<PageAssembly::Request> requests =
        job->assembly->TakeRequests();
    if (requests.empty()) return;
    for (const auto [id, url] : requests) Ask(job, *url, id);
  }
  if (job->failure || job->page) Conclude(*job);
}

void PageReader::Conclude(Job& job) {
  PageReading& reading = job.reading;
  if (job.failure || (job.assembly && !job.assembly->status().ok())) {
    reading.outcome = job.failure.value_or(Outcome::kTrouble);
    reading.good_until = Instant::min();
  } else {
    reading.outcome = Outcome::kPage;
    reading.page = job.assembly ? pages_.Finish(*job.assembly) : job.page;
    reading.position = Position::Of(
        job.assembly ? job.assembly->Parts() : std::vector{&job.page->copy()});
  }
  std::exchange(job.done, nullptr)(std::move(reading));
}

}  // namespace freshet
