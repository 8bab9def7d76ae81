#include "origin/fetch_delivery.h"

#include <optional>
#include <string>

#include "cache/keys/variant.h"

namespace freshet {
namespace {

using Verdict = FetchVerdict;

// For the waiter whose request the answer is to.
Refusal OwnAnswer(Reason reason, const OriginAnswer& answer) {
  return {.reason = reason,
          .private_response = answer.response,
          .had_cookies = answer.had_cookies};
}

// If the origin refuses everybody, the copy may be served in place of that. A
// refresh shows whether it does.
bool NeedsRefresh(Instant now, const EndedFetch& ended) {
  return ended.concerns_one_reader && ended.fetch.HasStandIn(now);
}

}  // namespace

FetchVerdict FetchDelivery::Judge(const EndedFetch& ended) {
  const OpenFetch& fetch = ended.fetch;
  const OriginAnswer& answer = ended.answer;
  const Verdict shareable =
      fetch.is_overtaken ? Verdict::kOvertaken : Verdict::kKeep;
  if (answer.kind == OriginAnswer::Kind::kFailed) return Verdict::kFailed;
  if (ended.is_published && answer.may_be_kept()) return shareable;
  if (!fetch.is_refresh && ConcernsOneReader(answer.storability.refusal))
    return Verdict::kOneReaders;
  if (answer.IsInconclusive(fetch.is_refresh, fetch.held.get()))
    return Verdict::kInconclusive;
  return answer.may_be_kept() ? shareable : Verdict::kPersonal;
}

void FetchDelivery::Deliver(Instant now, EndedFetch ended) {
  OpenFetch& fetch = ended.fetch;
  if (ended.verdict == Verdict::kFailed) {
    ended.concerns_one_reader =
        !fetch.is_refresh &&
        ended.answer.MayRefuseOneClient(fetch.HasStandIn(now) ? fetch.held.get()
                                                              : nullptr);
    if (!NeedsRefresh(now, ended))
      ended.is_widespread = failures_.Add(
          now, fetch, rules_.routes.For(fetch.url()), ended.answer);
  } else if (ended.verdict < Verdict::kFailed && !ended.is_published) {
    failures_.OnSuccess(fetch.key);
  }
  const Headers unshared = std::move(ended.answer.unshared_headers);
  const std::optional<SharedAnswer> shared = owner_.OnEnd(now, ended);

  for (Waiter& waiter : fetch.waiters) {
    if (shared && ended.verdict >= Verdict::kFailed) {
      owner_.Answer(waiter, *shared, {});
    } else if (waiter.is_late) {
      AskAgain(fetch, waiter);
    } else if (shared) {
      Share(fetch, waiter, *shared, unshared);
    } else {
      Withhold(now, ended, waiter);
    }
  }
}

void FetchDelivery::Share(const OpenFetch& fetch, Waiter& waiter,
                          const SharedAnswer& shared, const Headers& unshared) {
  // Readers from after the purge may be among those of such a request.
  if (fetch.is_overtaken && !waiter.closes_at_barriers)
    return owner_.Refuse(waiter, fetch.key, {Reason::kUnsettled});
  if (waiter.has_stream) waiter.held_version = shared.copy->version;
  const std::string& variant = shared.key.variant;
  if (fetch.IsOwn(waiter)) {
    owner_.Answer(waiter, shared, unshared);
  } else if (waiter.has_stream ||
             (!shared.copy->lifetime.IsZero() &&
              VariantOf(VaryNamesIn(variant), waiter.headers) == variant)) {
    owner_.Answer(waiter, shared, {});
  } else {
    AskAgain(fetch, waiter);
  }
}

// There is no copy for the waiter.
void FetchDelivery::Withhold(Instant now, const EndedFetch& ended,
                             Waiter& waiter) {
  const OpenFetch& fetch = ended.fetch;
  const Reason reason = ended.answer.storability.refusal;
  const bool is_own = fetch.IsOwn(waiter);
  std::optional<Refusal> refusal;
  switch (ended.verdict) {
    case Verdict::kFailed:
      return Fail(now, ended, waiter);
    case Verdict::kPersonal:
      refusal = is_own ? OwnAnswer(reason, ended.answer) : Refusal{reason};
      refusal->hit_for_pass = reason != Reason::kNoRoom && !fetch.is_overtaken;
      break;
    case Verdict::kOneReaders:
      if (!is_own) break;
      refusal = OwnAnswer(reason, ended.answer);
      refusal->hit_for_pass = reason == Reason::kRequestHeader;
      break;
    case Verdict::kInconclusive:
      // An agent asks for a refresh on no reader's behalf.
      if (is_own)
        refusal = fetch.is_refresh ? Refusal{Reason::kUnsettled}
                                   : OwnAnswer(Reason::kStatus, ended.answer);
      break;
    case Verdict::kNeverLeft:
      if (fetch.is_first_read && !ended.is_over_quota)
        refusal = {.reason = Reason::kOriginBusy,
                   .error = BusyError(),
                   .held_will_do = true};
      break;
    default:
      break;
  }
  if (!refusal) return AskAgain(fetch, waiter);
  owner_.Refuse(waiter, fetch.key, *std::move(refusal));
}

void FetchDelivery::Fail(Instant now, const EndedFetch& ended, Waiter& waiter) {
  const OpenFetch& fetch = ended.fetch;
  const std::optional<HttpResponse>& response = ended.answer.response;
  if (NeedsRefresh(now, ended)) {
    waiter.wants_refresh = true;
    return AskAgain(fetch, waiter);
  }
  Refusal refusal = failures_.RefusalFor(now, fetch.key, waiter.headers);
  if (fetch.IsOwn(waiter) && response) {
    refusal.private_response = response;
    refusal.had_cookies = ended.answer.had_cookies;
  } else if (ended.concerns_one_reader ||
             (response && !refusal.error && !refusal.private_response &&
              IsShareableError(*response))) {
    return AskAgain(fetch, waiter);
  }
  owner_.Refuse(waiter, fetch.key, std::move(refusal));
}

void FetchDelivery::AskAgain(const OpenFetch& fetch, Waiter& waiter) {
  // Its readers have had part of a body, so only the agent can ask for the
  // rest of them.
  if (waiter.has_stream)
    return owner_.Refuse(waiter, fetch.key, {Reason::kUnsettled});
  unanswered_.push_back(std::move(waiter));
}

}  // namespace freshet
