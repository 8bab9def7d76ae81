// The Coordinator's fetches: starting them, and sharing out what they bring.

#include <algorithm>
#include <chrono>

#include "absl/strings/str_cat.h"
#include "net/cache/esi.h"
#include "net/cache/gzip.h"
#include "net/cache/tags.h"
#include "net/stream/codec.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

using Kind = OriginAnswer::Kind;

// How long agents send an unshareable URL to the origin without asking. They
// stop sooner if they see it become shareable.
constexpr Duration kBypassFor = std::chrono::seconds(30);
// Purges can spoil one fetch after another; the reader must not wait for ever.
constexpr int kMaxRounds = 3;
constexpr size_t kRememberedRefusals = 1000;

double CostOf(const CoordinatorOptions& options, bool is_fragment,
              Duration took, size_t bytes) {
  const BudgetUnit unit = options.budget_unit;
  if (unit == BudgetUnit::kRequests)
    return is_fragment ? options.fragment_cost : 1;
  // No request is free, so that a plan never asks for endlessly many.
  return unit == BudgetUnit::kSeconds
             ? std::max(ToSeconds(took), 1e-4)
             : std::max(static_cast<double>(bytes), 100.0);
}

// The URLs that a template includes, each once.
std::vector<Url> FragmentsOf(const Copy& copy, const Url& url,
                             const RouteTable& routes) {
  if (!copy.is_template) return {};
  const std::string unpacked =
      IsGzipped(copy.headers)
          ? Gunzip(*copy.body, kMaxAssembledBytes).value_or("")
          : "";
  std::vector<Url> fragments;
  for (EsiInclude& include :
       ParseEsi(unpacked.empty() ? *copy.body : unpacked, url).includes) {
    if (!include.src) continue;
    routes.For(*include.src).StripIgnoredQuery(include.src->target);
    fragments.push_back(*std::move(include.src));
  }
  std::ranges::sort(fragments);
  fragments.erase(std::unique(fragments.begin(), fragments.end()),
                  fragments.end());
  return fragments;
}

CopyLifetime Remaining(const Storability& storability) {
  const Lifetime& lifetime = storability.lifetime;
  return {.fresh = lifetime.fresh - storability.age,
          .while_revalidating = lifetime.stale_while_revalidate,
          .on_error = lifetime.stale_if_error,
          .immutable = lifetime.immutable};
}

}  // namespace

Coordinator::Flight& Coordinator::StartFetch(ObjectId id, Headers headers) {
  const Instant start = scheduler_.fetch_start(id);
  const Catalog::Entry& entry = catalog_[id];
  // After a notice a 304 would be wrong, and validators with a grain of one
  // second would give one.
  const Copy* held = entry.noticed ? nullptr : entry.copy.get();
  unsent_fetches_.emplace(
      start, OriginFetch{id, OriginRequest(entry.key->url, headers, held),
                         options_.routes.For(entry.key->url).lifetime});
  catalog_.SetNoticed(id, false);
  Flight& flight = flights_[id];
  flight.began = start;
  flight.mark = recent_orders_.Begin();
  flight.headers = std::move(headers);
  return flight;
}

void Coordinator::OnFetchDone(Instant now, absl::Time wall_time, ObjectId id,
                              absl::StatusOr<HttpResponse> response) {
  Flight flight = std::move(flights_.extract(id).mapped());
  const Catalog::Entry& entry = catalog_[id];
  const Copy* held = entry.copy.get();
  Arrival arrival{.time = wall_time, .delay = now - flight.began};
  if (entry.key)
    arrival.default_lifetime = options_.routes.For(entry.key->url).lifetime;
  OriginAnswer answer =
      Interpret(std::move(response), arrival, held,
                held != nullptr && held->IsUsableOnError(now));

  const bool is_fragment =
      entry.key && catalog_.InclusionOf(entry.key->url).pages > 0;
  const double cost =
      CostOf(options_, is_fragment, arrival.delay, answer.wire_bytes);
  fetch_rate_.Add(now, 1);
  ++counters_.fetches[static_cast<size_t>(answer.kind)];
  counters_.fetch_seconds.Observe(ToSeconds(arrival.delay));

  const bool keeps =
      answer.kind == Kind::kChanged || answer.kind == Kind::kUnchanged;
  if (keeps && answer.response && !flight.orphaned) {
    // Orders that named the object by its old tags have already been applied.
    const Headers& headers = answer.response->headers;
    const std::vector<std::string> tags = TagsOf(headers);
    const Order missed = recent_orders_.StrongestSince(
        flight.mark,
        {entry.key->url, tags, headers.Get("Content-Type").value_or("")});
    flight.purged = flight.purged || missed == Order::kPurge;
    if (missed == Order::kNotice && !entry.noticed) {
      catalog_.SetNoticed(id, true);
      scheduler_.OnChange(now, id);
    }
  }
  recent_orders_.End(flight.mark);

  if (flight.purged || flight.orphaned) {
    scheduler_.OnFetchDiscarded(now, id, cost);
    if (flight.orphaned) {
      scheduler_.Forget(id);
    } else if (held != nullptr) {
      scheduler_.OnChange(now, id);  // The held copy is older still.
    }
    for (Waiter& waiter : flight.waiters) Retry(now, std::move(waiter));
  } else if (keeps) {
    Store(now, id, std::move(flight), std::move(answer), cost);
  } else if (answer.kind == Kind::kUnshareable) {
    scheduler_.OnFetchDiscarded(now, id, cost);
    GiveUpSharing(id, flight, answer);
  } else {
    Fail(now, wall_time, id, flight, answer, cost);
  }
}

void Coordinator::Store(Instant now, ObjectId id, Flight flight,
                        OriginAnswer answer, double cost) {
  HttpResponse response = std::move(answer.response).value_or(HttpResponse());
  response.headers.Remove("Age");
  response.headers.Remove("Content-Length");
  const std::shared_ptr<const Copy> held = catalog_[id].copy;
  const VaryNames names = VaryNamesOf(response.headers);
  const ObjectKey key{catalog_[id].key->url, VariantOf(names, flight.headers)};
  const bool changed = answer.kind == Kind::kChanged;
  const bool is_template =
      IsEsiTemplate(response.headers, options_.routes.For(key.url));
  const bool rekeyed = key != *catalog_[id].key;
  if (rekeyed) {
    // The response varies on other headers than we knew, so no variant of this
    // URL is filed under the right key.
    for (const ObjectId variant : catalog_.VariantsOf(key.url)) {
      if (variant != id) Drop(variant);
    }
    const bool noticed = catalog_[id].noticed;
    Unlist(id);
    catalog_.Add(id, key, flight.headers);
    catalog_.SetNoticed(id, noticed);
  }
  const auto copy = std::make_shared<Copy>(Copy{
      .version = changed || rekeyed ? next_version_++ : held->version,
      .status = response.status,
      .headers = std::move(response.headers),
      .body = changed ? std::make_shared<std::string>(std::move(response.body))
                      : held->body,
      .born = now - answer.storability.age,
      .lifetime = answer.storability.lifetime,
      .is_template = is_template});
  if (!held || copy->version != held->version ||
      is_template != held->is_template) {
    catalog_.SetFragments(id, FragmentsOf(*copy, key.url, options_.routes));
  }
  catalog_.SetCopy(id, copy);
  scheduler_.OnFetched(now, id,
                       {changed, cost, Remaining(answer.storability),
                        catalog_.InclusionOf(key.url).pages_with_others > 0});
  Publish(id);

  bool is_own = flight.for_first_waiter;
  for (Waiter& waiter : flight.waiters) {
    const bool may_share =
        copy->IsUsable(now) && VariantOf(names, waiter.headers) == key.variant;
    if (std::exchange(is_own, false) || may_share) {
      AnswerWithCopy(id, waiter);
    } else {
      Retry(now, std::move(waiter));
    }
  }
}

void Coordinator::GiveUpSharing(ObjectId id, const Flight& flight,
                                const OriginAnswer& answer) {
  RememberRefusal(catalog_[id].key->url, answer.storability.refusal);
  Drop(id);
  bool is_own = flight.for_first_waiter;
  for (const Waiter& waiter : flight.waiters) {
    v1::PullRefusal refusal;
    refusal.set_reason(std::string(answer.storability.refusal));
    Encode(kBypassFor, refusal.mutable_bypass_for());
    if (std::exchange(is_own, false) && answer.response) {
      Encode(*answer.response, refusal.mutable_private_response());
    }
    Refuse(waiter, std::move(refusal));
  }
}

void Coordinator::Fail(Instant now, absl::Time wall_time, ObjectId id,
                       const Flight& flight, const OriginAnswer& answer,
                       double cost) {
  const int status = answer.failure_status;
  FetchFailure failure{.cost = cost,
                       .overloaded = status == 429 || status == 503};
  HttpResponse error =
      TextResponse(status, "the origin failed to give this page");
  if (answer.response) {
    failure.retry_after = RetryAfter(answer.response->headers, wall_time);
  }
  if (failure.retry_after) {
    error.headers.Add("Retry-After", absl::StrCat(*failure.retry_after /
                                                  std::chrono::seconds(1)));
  }
  scheduler_.OnFetchFailed(now, id, failure);
  const Url& url = catalog_[id].key->url;
  actions_.fetch_failures.push_back(
      absl::StrCat("cannot fetch ", url.ToString(), ": ", answer.failure));

  const bool has_copy = scheduler_.HasUsableCopy(now, id);
  bool is_own = flight.for_first_waiter;
  for (const Waiter& waiter : flight.waiters) {
    if (has_copy) {
      AnswerWithCopy(id, waiter);
      continue;
    }
    // The others get an error of our own: the origin's may be personal, and
    // sending them all to a failing origin would make it worse.
    v1::PullRefusal refusal;
    refusal.set_reason("origin-error");
    Encode(error, refusal.mutable_error());
    if (std::exchange(is_own, false) && answer.response) {
      Encode(*answer.response, refusal.mutable_private_response());
    }
    Refuse(waiter, std::move(refusal));
  }
  if (!catalog_[id].copy) {
    RememberRefusal(url, "origin-error");
    Drop(id);
  }
}

void Coordinator::Retry(Instant now, Waiter waiter) {
  if (++waiter.rounds < kMaxRounds) return Dispatch(now, std::move(waiter));
  v1::PullRefusal refusal;
  refusal.set_reason("unsettled");
  Refuse(waiter, std::move(refusal));
}

void Coordinator::RememberRefusal(const Url& url, absl::string_view reason) {
  refusals_.emplace_front(url, reason);
  if (refusals_.size() > kRememberedRefusals) refusals_.pop_back();
}

std::optional<absl::string_view> Coordinator::LastRefusal(
    const Url& url) const {
  for (const auto& [refused, reason] : refusals_) {
    if (refused.target == url.target && IsOnHost(refused, url.host))
      return reason;
  }
  return std::nullopt;
}

double Coordinator::MeasuredUse(Instant now) const {
  return fetch_rate_.Rate(now) * scheduler_.Report(now).typical_cost;
}

}  // namespace freshet
