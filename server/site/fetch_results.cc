#include "server/site/fetch_results.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "cache/keys/selector.h"
#include "server/site/variants.h"

namespace freshet {
namespace {

using Verdict = FetchVerdict;

constexpr size_t kRememberedRefusals = 1000;
// Published content costs the origin nothing, but a plan needs a cost to space
// its updates by. This is its share of a fetch.
constexpr double kPublishedShare = 0.01;

}  // namespace

void FetchResults::OnStart(Instant now, OpenFetch& fetch) {
  counters_.queue_seconds.Observe(ToSeconds(now - fetch.due_at));
  if (fetch.is_for_owner) return;
  fetch.follows_notice = objects_.BeginFetch(fetch.id);
  fetch.held = objects_.catalog().records().CopyOf(fetch.id);
}

std::optional<VaryNames> FetchResults::VaryNamesFor(
    const OpenFetch& fetch, const Headers& response) const {
  if (!IsListed(fetch)) return std::nullopt;
  return NamesToVaryOn(objects_.catalog(), fetch.id, response);
}

// Counts a fetch, and returns its cost in the budget's unit.
double FetchResults::Measure(Instant now, const EndedFetch& ended) {
  const OpenFetch& fetch = ended.fetch;
  const OriginAnswer& answer = ended.answer;
  if (!fetch.has_left) return 0;
  if (ended.is_published)
    return kPublishedShare * objects_.scheduler().typical_cost();
  const double seconds = ToSeconds(now - fetch.began);
  fetch_rate_.Add(now, 1);
  (fetch.is_for_readers ? counters_.misses_sent : counters_.refreshes_sent) +=
      fetch.times_sent;
  if (!fetch.is_for_owner)
    log_.Add(
        {now, FetchLog::HashOf(fetch.url()), static_cast<float>(seconds),
         static_cast<uint16_t>(answer.response ? answer.response->status : 0),
         answer.kind, fetch.held != nullptr, fetch.is_for_readers});
  if (fetch.stop.stop_requested()) {
    ++counters_.cancelled_fetches;
  } else {
    ++counters_.fetches[static_cast<size_t>(answer.kind)];
    counters_.fetch_seconds.Observe(seconds);
  }
  if (options_.budget_unit == BudgetUnit::kRequests)
    return fetch.times_sent *
           (objects_.catalog().InclusionOf(fetch.url()).pages > 0
                ? options_.fragment_cost
                : 1);
  // No request is free, so that a plan never asks for endlessly many.
  return options_.budget_unit == BudgetUnit::kSeconds
             ? std::max(seconds, 1e-4)
             : std::max(static_cast<double>(answer.wire_bytes), 100.0);
}

SharedAnswer FetchResults::AnswerOf(ObjectId id,
                                    std::shared_ptr<const Copy> copy) const {
  return {id, *objects_.catalog().KeyOf(id), std::move(copy)};
}

std::optional<SharedAnswer> FetchResults::OnEnd(Instant now,
                                                EndedFetch& ended) {
  const OpenFetch& fetch = ended.fetch;
  const ObjectId id = fetch.id;
  const double cost = Measure(now, ended);
  if (fetch.is_for_owner) {
    if (probes_.Has(id)) {
      probes_.OnFetched(now, ended, cost);
    } else {
      documents_.OnFetched(now, ended, cost);
    }
    return std::nullopt;
  }
  warmer_.OnEnd(now, ended);
  if (!IsListed(fetch)) {
    objects_.Discard(now, id, cost);
    return std::nullopt;
  }
  if (fetch.missed_notice && !objects_.catalog().IsNoticed(id))
    objects_.OnNotice(now, id, Notice::kNamed);
  if (ended.verdict == Verdict::kKeep) return Store(now, ended, cost);
  if (ended.verdict == Verdict::kOvertaken) {
    SharedAnswer answer = AnswerOf(
        id, objects_.HandOut(now, fetch, std::move(ended.answer), cost));
    answer.is_kept = false;
    return answer;
  }
  if (ended.verdict == Verdict::kFailed) {
    Fail(now, ended, cost);
  } else {
    objects_.Discard(now, id, cost);
    KeepNothing(now, ended);
  }
  if ((ended.verdict != Verdict::kFailed && fetch.has_left) ||
      !HasUsableCopy(now, fetch))
    return std::nullopt;
  return AnswerOf(id, objects_.catalog().records().CopyOf(id));
}

SharedAnswer FetchResults::Store(Instant now, EndedFetch& ended, double cost) {
  const OpenFetch& fetch = ended.fetch;
  OriginAnswer& answer = ended.answer;
  if (!ended.is_published) CompareWithRefresh(now, ended);
  if (!fetch.held && !ended.is_published && !answer.streamed_body &&
      fetch.for_first_waiter && fetch.waiters.front().takes_language_lists) {
    if (const std::optional<ObjectId> other =
            objects_.ShareLanguage(now, fetch, *answer.response, cost))
      return AnswerOf(*other, objects_.catalog().records().CopyOf(*other));
  }
  std::shared_ptr<const Copy> copy =
      objects_.Store(now, fetch, std::move(answer),
                     {.cost = cost, .from_origin = !ended.is_published});
  if (fetch.held && copy->validators.has_lied &&
      !fetch.held->validators.has_lied) {
    ++counters_.false_validators;
    warnings_.false_validators.push_back(
        absl::StrCat(fetch.url().host, fetch.url().path(),
                     " changed while its validators did not, so it is fetched "
                     "whole from now on"));
  }
  return AnswerOf(fetch.id, std::move(copy));
}

void FetchResults::Fail(Instant now, const EndedFetch& ended, double cost) {
  const OpenFetch& fetch = ended.fetch;
  const int status = ended.answer.failure_status;
  if (status == 429) ++counters_.rate_limited_fetches;
  // Only what the origin says to our own requests may pause them all, and one
  // page's 503 may be that page's alone.
  objects_.Fail(
      now, fetch,
      {.cost = cost,
       .overloaded = fetch.is_refresh &&
                     (status == 429 || (status == 503 && ended.is_widespread)),
       .retry_after = ended.answer.retry_after,
       .concerns_one_reader = ended.concerns_one_reader,
       .is_rate_limit = status == 429});
  counters_.last_failure =
      absl::StrCat("cannot fetch ", fetch.url().host, fetch.url().path(), ": ",
                   ended.answer.failure);
  counters_.last_failure_at = now;
  warnings_.failures.push_back(counters_.last_failure);
}

void FetchResults::KeepNothing(Instant now, const EndedFetch& ended) {
  const OpenFetch& fetch = ended.fetch;
  const Reason reason = ended.answer.storability.refusal;
  const bool is_untried = objects_.catalog().IsUntried(fetch.id);
  bool is_dropped = true;
  switch (ended.verdict) {
    case Verdict::kOneReaders:
      // The page could be shared, so the object stays for the other readers.
      objects_.MarkStale(now, fetch.id);
      if (reason == Reason::kUnlistedCookie)
        return objects_.MarkTried(fetch.id);
      is_dropped = is_untried;
      break;
    case Verdict::kInconclusive:
      if (fetch.is_refresh && reason != Reason::kNoRoom)
        refreshes_.Doubt(now, fetch.url(), fetch.key.variant, ended.answer);
      break;
    case Verdict::kPersonal:
      CompareWithRefresh(now, ended);
      break;
    default:
      if (fetch.has_left) objects_.MarkStale(now, fetch.id);
      // No refresh may ask for a URL that only works once.
      if (is_untried && fetch.waiters.empty()) objects_.Drop(fetch.id);
      return;
  }
  if (!is_dropped) return;
  objects_.disk().Remove(fetch.url());
  if (reason != Reason::kNone) RememberRefusal(fetch.url(), reason);
  objects_.Drop(fetch.id);
}

void FetchResults::CompareWithRefresh(Instant now, const EndedFetch& ended) {
  const OpenFetch& fetch = ended.fetch;
  if (fetch.is_refresh) return;
  std::optional<std::string> mismatch =
      refreshes_.OnReadersAnswer(now, fetch.url(), fetch.headers, ended.answer);
  if (!mismatch) return;
  warnings_.refresh_mismatches.push_back(*std::move(mismatch));
  for (const ObjectId id : objects_.catalog().VariantsOf(fetch.url()))
    objects_.ApplyRules(now, id);
}

void FetchResults::Answer(const Waiter& waiter, const SharedAnswer& answer,
                          const Headers& unshared) {
  agents_.Answer(
      waiter.agent, waiter,
      {objects_.catalog().KeyOf(answer.id), answer.copy,
       answer.is_kept ? objects_.RetentionOf(answer.id) : Retention::kDiscard},
      unshared);
}

void FetchResults::Refuse(const Waiter& waiter, const ObjectKey& key,
                          Refusal refusal) {
  if (refusal.reason == Reason::kOriginBusy) ++counters_.busy_pulls;
  if (refusal.reason == Reason::kOriginError) {
    const std::optional<ObjectId> id = objects_.catalog().Find(key);
    refusal.held_will_do = id && objects_.scheduler().is_inherited(*id);
    if (!refusal.error && options_.scheduler.shed)
      refusal.error = GatewayError(503);
  }
  agents_.Refuse(waiter.agent, waiter, refusal);
}

void FetchResults::Hint(const Waiter& waiter, const Headers& hints) {
  if (Outbox* outbox = agents_.Find(waiter.agent))
    outbox->SendHints(waiter.id, hints);
}

void FetchResults::Stream(const Waiter& waiter, StreamHead head,
                          const std::shared_ptr<BodyFeed>& /*feed*/,
                          std::shared_ptr<BodySource> source) {
  if (Outbox* outbox = agents_.Find(waiter.agent))
    outbox->Stream(waiter.id, std::move(head), std::move(source));
}

void FetchResults::RememberRefusal(const Url& url, Reason reason) {
  refusals_.emplace_front(url, reason);
  if (refusals_.size() > kRememberedRefusals) refusals_.pop_back();
}

Reason FetchResults::LastRefusal(const Url& url) const {
  for (const auto& [refused, reason] : refusals_) {
    if (refused.target == url.target && IsOnHost(refused, url.host))
      return reason;
  }
  return Reason::kNone;
}

}  // namespace freshet
