#include "server/site/fetch_results.h"

#include <algorithm>
#include <memory>
#include <optional>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr size_t kRememberedRefusals = 1000;
// Published content costs the origin nothing, but a plan needs a cost to space
// its updates by. This is its share of a fetch.
constexpr double kPublishedShare = 0.01;

// For the waiter whose request the answer is to.
Refusal OwnAnswer(Reason reason, const OriginAnswer& answer) {
  return {.reason = reason,
          .private_response = answer.response,
          .had_cookies = answer.had_cookies};
}

}  // namespace

// Counts a fetch from the origin, and returns its cost in the budget's unit.
double FetchResults::Measure(Instant now, const OpenFetch& fetch,
                             const OriginAnswer& answer) {
  const double seconds = ToSeconds(now - fetch.began);
  fetch_rate_.Add(now, 1);
  ++counters_.fetches[static_cast<size_t>(answer.kind)];
  counters_.fetch_seconds.Observe(seconds);
  if (options_.budget_unit == BudgetUnit::kRequests)
    return objects_.catalog().InclusionOf(fetch.url).pages > 0
               ? options_.fragment_cost
               : 1;
  // No request is free, so that a plan never asks for endlessly many.
  return options_.budget_unit == BudgetUnit::kSeconds
             ? std::max(seconds, 1e-4)
             : std::max(static_cast<double>(answer.wire_bytes), 100.0);
}

FetchResults::Waiters FetchResults::OnAnswer(Instant now, ObjectId id,
                                             OpenFetch fetch,
                                             OriginAnswer answer,
                                             bool is_published) {
  Scheduler& scheduler = objects_.scheduler();
  Catalog& catalog = objects_.catalog();
  const double cost = is_published ? kPublishedShare * scheduler.typical_cost()
                                   : Measure(now, fetch, answer);
  if (fetch.is_spoilt || !catalog.records().Has(id))
    AnswerIfPersonal(fetch, answer);
  if (!catalog.records().Has(id)) {  // It was dropped during the fetch.
    scheduler.OnFetchDiscarded(now, id, cost);
    scheduler.Forget(id);
    return std::move(fetch.waiters);
  }
  if (fetch.missed_notice && !catalog.IsNoticed(id)) objects_.OnNotice(now, id);
  const std::shared_ptr<const Copy> held = catalog.records().CopyOf(id);
  if (fetch.is_spoilt) {
    Discard(now, id, cost);
    return std::move(fetch.waiters);
  }
  if (answer.kind == OriginAnswer::Kind::kFailed)
    return Fail(now, id, std::move(fetch), answer, cost);
  if (is_published && answer.may_be_kept())
    return Store(now, id, std::move(fetch), std::move(answer),
                 {.cost = cost, .from_origin = false});
  if (!fetch.is_refresh && ConcernsOneReader(answer.storability.refusal)) {
    Discard(now, id, cost);
    return AnswerOneReader(id, std::move(fetch), answer);
  }
  if (answer.IsInconclusive(fetch.is_refresh, held.get())) {
    scheduler.OnFetchDiscarded(now, id, cost);
    return LeaveToNextReader(now, id, std::move(fetch), answer);
  }
  if (std::optional<std::string> mismatch =
          fetch.is_refresh ? std::nullopt
                           : refreshes_.OnReadersAnswer(
                                 now, fetch.url, fetch.headers, answer)) {
    warnings_.refresh_mismatches.push_back(*std::move(mismatch));
    objects_.ApplyRules(now, fetch.url);
  }
  if (!answer.may_be_kept()) {
    scheduler.OnFetchDiscarded(now, id, cost);
    GiveUpSharing(id, fetch, answer);
    return {};
  }
  if (!held && ShareLanguage(now, id, fetch, answer, cost))
    return {fetch.waiters.begin() + 1, fetch.waiters.end()};
  return Store(now, id, std::move(fetch), std::move(answer), {.cost = cost});
}

void FetchResults::Discard(Instant now, ObjectId id, double cost) {
  objects_.scheduler().OnFetchDiscarded(now, id, cost);
  if (!objects_.catalog().records().VersionOf(id)) return;
  // The held copy is older than the discarded answer.
  objects_.catalog().SetNoticed(id, true);
  objects_.scheduler().OnChange(now, id);
}

// The page could be shared, but for something of the first waiter's. So the
// others ask again, and the object stays for them.
FetchResults::Waiters FetchResults::AnswerOneReader(
    ObjectId id, OpenFetch fetch, const OriginAnswer& answer) {
  Refusal refusal = OwnAnswer(answer.storability.refusal, answer);
  refusal.hit_for_pass = refusal.reason == Reason::kRequestHeader;
  if (refusal.reason == Reason::kUnlistedCookie) {
    objects_.catalog().SetUntried(id, false);
  } else if (objects_.catalog().IsUntried(id)) {
    RememberRefusal(fetch.url, refusal.reason);
    objects_.Drop(id);
  }
  const Waiter& first = fetch.waiters.front();
  agents_.Refuse(first.agent, first, refusal);
  return {fetch.waiters.begin() + 1, fetch.waiters.end()};
}

// No purge concerns a response that is one reader's alone, and it may be one
// that the origin gives only once.
void FetchResults::AnswerIfPersonal(OpenFetch& fetch,
                                    const OriginAnswer& answer) {
  if (answer.kind != OriginAnswer::Kind::kUnshareable || !answer.response ||
      !fetch.for_first_waiter || fetch.is_refresh)
    return;
  const Waiter& first = fetch.waiters.front();
  agents_.Refuse(first.agent, first,
                 OwnAnswer(answer.storability.refusal, answer));
  fetch.waiters.erase(fetch.waiters.begin());
}

FetchResults::Waiters FetchResults::Store(Instant now, ObjectId id,
                                          OpenFetch fetch, OriginAnswer answer,
                                          FetchResult result) {
  const std::shared_ptr<const Copy> held =
      objects_.catalog().records().CopyOf(id);
  const Headers unshared = std::move(answer.unshared_headers);
  const std::shared_ptr<const Copy> copy =
      objects_.Store(now, id, fetch, std::move(answer), result);
  if (held && copy->validators.has_lied && !held->validators.has_lied) {
    ++counters_.false_validators;
    warnings_.false_validators.push_back(
        absl::StrCat(fetch.url.host, fetch.url.path(),
                     " changed while its validators did not, so it is fetched "
                     "whole from now on"));
  }
  Waiters unanswered;
  if (fetch.waiters.empty()) return unanswered;
  const ObjectState state = objects_.StateOf(id);
  const VaryNames names = VaryNamesIn(state.key->variant);
  bool is_own = fetch.for_first_waiter;
  for (Waiter& waiter : fetch.waiters) {
    if (waiter.has_stream) waiter.held_version = copy->version;
    if (std::exchange(is_own, false)) {
      agents_.Answer(waiter.agent, waiter, state, unshared);
    } else if (waiter.has_stream ||
               (copy->IsUsable(now) &&
                VariantOf(names, waiter.headers) == state.key->variant)) {
      agents_.Answer(waiter.agent, waiter, state);
    } else {
      unanswered.push_back(std::move(waiter));
    }
  }
  return unanswered;
}

// The answer may or may not hold for others. So neither it nor the old copy is
// served, and the next reader's own request decides.
FetchResults::Waiters FetchResults::LeaveToNextReader(
    Instant now, ObjectId id, OpenFetch fetch, const OriginAnswer& answer) {
  if (fetch.is_refresh && answer.storability.refusal != Reason::kNoRoom)
    refreshes_.Doubt(now, fetch.url, objects_.catalog().KeyOf(id)->variant,
                     answer);
  if (!answer.may_be_kept())
    RememberRefusal(fetch.url, answer.storability.refusal);
  objects_.Drop(id);
  if (fetch.for_first_waiter) {
    const Waiter& first = fetch.waiters.front();
    agents_.Refuse(first.agent, first,
                   fetch.is_refresh ? Refusal{Reason::kUnsettled}
                                    : OwnAnswer(Reason::kStatus, answer));
    fetch.waiters.erase(fetch.waiters.begin());
  }
  return std::move(fetch.waiters);
}

void FetchResults::GiveUpSharing(ObjectId id, const OpenFetch& fetch,
                                 const OriginAnswer& answer) {
  RememberRefusal(fetch.url, answer.storability.refusal);
  objects_.Drop(id);
  bool is_own = fetch.for_first_waiter;
  for (const Waiter& waiter : fetch.waiters) {
    const Reason reason = answer.storability.refusal;
    Refusal refusal = std::exchange(is_own, false) ? OwnAnswer(reason, answer)
                                                   : Refusal{reason};
    refusal.hit_for_pass = reason != Reason::kNoRoom;
    agents_.Refuse(waiter.agent, waiter, refusal);
  }
}

// If another variant already has the page in the language that came, this one
// is dropped, and the first waiter gets that copy. Returns whether it was.
bool FetchResults::ShareLanguage(Instant now, ObjectId id,
                                 const OpenFetch& fetch,
                                 const OriginAnswer& answer, double cost) {
  if (!fetch.for_first_waiter || !fetch.waiters.front().takes_language_lists ||
      answer.streamed_body)
    return false;
  Catalog& catalog = objects_.catalog();
  const KeyRef key = catalog.KeyOf(id);
  if (VaryNamesOf(answer.response->headers) != VaryNamesIn(key->variant))
    return false;
  const auto shared = ShareByLanguage(now, catalog, *key, *answer.response);
  if (!shared) return false;
  const auto& [other, copy] = *shared;
  objects_.scheduler().OnFetchDiscarded(now, id, cost);
  objects_.Drop(id);
  catalog.SetCopy(other, copy, objects_.scheduler().mode(other) == Mode::kPush);
  objects_.Distribute(other);
  const Waiter& first = fetch.waiters.front();
  agents_.Answer(first.agent, first, objects_.StateOf(other),
                 answer.unshared_headers);
  return true;
}

FetchResults::Waiters FetchResults::Fail(Instant now, ObjectId id,
                                         OpenFetch fetch,
                                         const OriginAnswer& answer,
                                         double cost) {
  Scheduler& scheduler = objects_.scheduler();
  Catalog& catalog = objects_.catalog();
  const int status = answer.failure_status;
  const std::shared_ptr<const Copy> usable =
      scheduler.HasUsableCopy(now, id) ? catalog.records().CopyOf(id) : nullptr;
  const bool concerns_one_reader =
      !fetch.is_refresh && answer.MayRefuseOneClient(usable.get());
  // Only what the origin says to our own requests may pause them all.
  const bool overloaded = fetch.is_refresh && (status == 429 || status == 503);
  scheduler.OnFetchFailed(
      now, id, {cost, overloaded, answer.retry_after, concerns_one_reader});
  if (fetch.follows_notice) catalog.SetNoticed(id, true);
  counters_.last_failure = absl::StrCat("cannot fetch ", fetch.url.host,
                                        fetch.url.path(), ": ", answer.failure);
  counters_.last_failure_at = now;
  warnings_.failures.push_back(counters_.last_failure);

  const bool has_copy = scheduler.HasUsableCopy(now, id);
  if (!has_copy) {
    errors_.Add(now, catalog.SerialOf(id), fetch.headers,
                options_.rules.routes.For(fetch.url), answer);
  }
  Waiters unanswered;
  bool is_first = fetch.for_first_waiter && answer.response;
  for (Waiter& waiter : fetch.waiters) {
    const bool is_own = std::exchange(is_first, false);
    if (has_copy) {
      agents_.Answer(waiter.agent, waiter, objects_.StateOf(id));
    } else if (concerns_one_reader && !is_own) {
      unanswered.push_back(std::move(waiter));
    } else {
      Refusal refusal = ErrorFor(now, id, waiter.headers);
      if (is_own) refusal.private_response = answer.response;
      refusal.had_cookies = is_own && answer.had_cookies;
      agents_.Refuse(waiter.agent, waiter, refusal);
    }
  }
  return unanswered;
}

Refusal FetchResults::ErrorFor(Instant now, ObjectId id,
                               const Headers& request) const {
  Refusal refusal{.reason = Reason::kOriginError,
                  .held_will_do = objects_.scheduler().is_inherited(id)};
  if (const RecentErrors::Error* error =
          errors_.Find(now, objects_.catalog().SerialOf(id), request))
    (error->is_for_all ? refusal.error : refusal.private_response) =
        error->response;
  if (!refusal.error && options_.scheduler.shed)
    refusal.error = GatewayError(503);
  return refusal;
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
